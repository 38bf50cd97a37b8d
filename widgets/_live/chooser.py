"""The file chooser, with a preview and the settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as ipw

from ... import datasets
from ..._core.files import PathLike
from ...analysis import Analysis, Settings, analyze, case_in, prepare
from ...tracks import Tracks
from .._backends.markup import heading, remark, styled
from .._backends.notebook import Paper
from .controls import SaveControl, Status, beside, button, input_files, labelled, notice, row
from .form import SettingsForm, folder_entries, in_form
from .picture import LiveView


class FileChooser(Paper):
    """Choose a file or folder, look at its tracks, set the settings, and analyse it.

    Parameters
    ----------
    source : a file or glob to begin with, a folder to look in, or `Tracks`.
    settings : what the form begins with.
    analysed : called with each new result.

    Attributes
    ----------
    tracks, result : of the last preview and the last analysis; None before.
    """

    def __init__(
        self,
        source: PathLike | Tracks | None = None,
        settings: Settings | None = None,
        *,
        analysed: Callable[[Analysis], None] | None = None,
    ) -> None:
        super().__init__()
        self.tracks: Tracks | None = None
        self.result: Analysis | None = None
        self._given = source if isinstance(source, Tracks) else None
        self._analysed, self.status = analysed, Status(wording=in_form)
        start = (
            Path() if source is None or isinstance(source, Tracks) else Path(source).expanduser()
        )
        empty = "the tracks that were given" if self._given else "the example tank"
        self.path = ipw.Text(
            "" if start == Path() else str(start),
            placeholder=f"A file, a folder or run/B*.dat. Empty: {empty}",
            layout={"width": "98%"},
        )
        self.entries = ipw.Select(rows=7, layout={"width": "98%"})
        self._form = form = SettingsForm(settings or Settings(), _text, _menu)
        self.fields = form.fields
        self.preview_button = button("Preview", self.preview)
        self.analyze_button = button("Analyse", self.analyze, main=True)
        self.view, self.summary = LiveView(), ipw.HTML()
        self.save = SaveControl(lambda: self.settings, lambda: input_files(self.tracks))
        groups = [ipw.VBox([ipw.HTML(heading(title)), row(*fs)]) for title, fs in form.more.items()]
        more = ipw.Accordion([ipw.VBox([*groups, self.save])], titles=["More settings"])
        self.hold(
            ipw.HTML(heading("Tracks")),
            self.path,
            self.entries,
            ipw.HTML(heading("Settings") + remark("What you leave empty is chosen from the data.")),
            row(*form.main),
            more,
            row(self.preview_button, self.analyze_button),
            self.status,
            beside(self.view, self.summary),
        )
        with self.status.doing():
            self._list(start if start.is_dir() else start.parent)
        self.entries.observe(self._picked, "value")

    @property
    def settings(self) -> Settings:
        """The settings as the form has them."""
        return self._form.settings

    def preview(self) -> None:
        """Read the tracks and show them."""
        with self.status.doing("Reading the tracks…"):
            self._forget()
            if (case := case_in(self._source(), self.settings)) is None:
                self.tracks = prepare(self._source(), self.settings)
            data: Any = case or self.tracks
            self.summary.value = styled(data._repr_html_(), "font-size:12px")
            self.view.draw(data.plot().panels[0])

    def analyze(self) -> None:
        """Read the tracks and analyse them."""
        with self.status.doing("Reading and analysing the tracks…"):
            self._forget()
            self.result = None
            self.result = analyze(self._source(), self.settings)
            self.tracks = self.result.tracks
            if self._analysed:
                self._analysed(self.result)
            else:
                self.status.value = notice("Done. The analysis is this widget's .result.", "done")

    def _forget(self) -> None:
        """A preview must never outlive the choice that it showed."""
        self.tracks, self.summary.value, self.view.children = None, "", []

    def _source(self) -> Any:
        if text := self.path.value.strip().strip('"'):
            return str(Path(text).expanduser())
        return self._given or datasets.stirred_tank()

    def _list(self, folder: Path) -> None:
        listed = list(folder_entries(folder.resolve()).items())
        self.entries.index = None
        self.entries.options = listed
        self.entries.index = None

    def _picked(self, change: Any) -> None:
        if change.new is None:
            return
        self.path.value = str(change.new)
        if not change.new.is_dir():
            self.preview()
            return
        with self.status.doing():
            self._forget()
            self._list(change.new)


def _text(label: str, value: str, example: str, about: str) -> Any:
    return labelled(ipw.Text, label, value=value, placeholder=example, tooltip=about)


def _menu(label: str, value: Any, choices: dict[str, Any], about: str) -> Any:
    return labelled(ipw.Dropdown, label, options=list(choices.items()), value=value, tooltip=about)
