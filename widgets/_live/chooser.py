"""The file chooser, with a preview and the settings."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as ipw

from ... import datasets
from ..._core.files import PathLike
from ...analysis import Analysis, Settings, analyze
from ...analysis._pipeline import prepare
from ...analysis._settings import METHODS
from ...errors import LagkitError
from ...tracks import Tracks
from .._backends.notebook import Paper
from .._backends.page import heading, remark, styled
from .._plots.tracks import tracks_view
from .controls import SaveControl, Status, beside, button, input_files, labelled, notice, row
from .picture import LiveView

# Each setting's label, and an example of it or its choices.
_FIELDS: dict[str, tuple[str, str | tuple[str, ...]]] = {
    "rpm": ("Stirrer [rpm]", "252"),
    "up": ("Vertical axis", tuple("xyz")),
    "length_unit": ("Unit of length", "mm"),
    "time_unit": ("Unit of time", "s"),
    "lag": ("Lag", "1 rot or 0.25 s"),
    "box": ("Box size", "4 mm"),
    "diffusion": ("Diffusion radius", "4 mm, or 0"),
    "sets": ("Number of sets", "5"),
    "method": ("Kind of sets", METHODS),
    "liquid_volume": ("Liquid volume", "2.7 L"),
    "start": ("From the time", "10 s"),
    "stop": ("To the time", "20 s"),
    "dt": ("Frame spacing", "2 ms"),
    "columns": ("Columns", "id=A,time=B,x=C,y=D,z=E"),
    "part": ("Sheet or cloud", "Sheet2"),
    "feeds": ("Feeds", "top=point:90,200,64; low=…"),
}
_ALWAYS_SHOWN = 8
_MOST_LISTED = 500


class FileChooser(Paper):
    """Choose a file or folder, look at its tracks, set the settings, and analyse it.

    Parameters
    ----------
    source : a file or glob to begin with, a folder to look in, or `Tracks`.
    settings : what the form begins with. Those that it has no field for are kept.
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
        self._base, self._analysed, self.status = settings or Settings(), analysed, Status()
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
        self.fields = {name: self._field(name) for name in _FIELDS}
        self._initial = {name: field.value for name, field in self.fields.items()}
        self.preview_button = button("Preview", self.preview)
        self.analyze_button = button("Analyse", self.analyze, main=True)
        self.view, self.summary = LiveView(), ipw.HTML()
        self.save = SaveControl(lambda: self.settings, lambda: input_files(self.tracks))
        fields = list(self.fields.values())
        more = ipw.Accordion([row(*fields[_ALWAYS_SHOWN:], self.save)], titles=["More settings"])
        self.hold(
            ipw.HTML(heading("Tracks")),
            self.path,
            self.entries,
            ipw.HTML(heading("Settings") + remark("What you leave empty is chosen from the data.")),
            row(*fields[:_ALWAYS_SHOWN]),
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
        changes: dict[str, Any] = {}
        for name, field in self.fields.items():
            if field.value != self._initial[name]:
                text = (field.value or "").strip()
                changes[name] = text.strip(";").split(";") if name == "feeds" else text
                if not text:
                    changes[name] = getattr(Settings(), name)
        return self._base.replace(**changes)

    def preview(self) -> None:
        """Read the tracks and show them."""
        with self.status.doing("Reading the tracks…"):
            self._forget()
            self.tracks = prepare(self._source(), self.settings)
            self.summary.value = styled(self.tracks._repr_html_(), "font-size:12px")
            self.view.draw(tracks_view(self.tracks).panels[0])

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

    def _field(self, name: str) -> Any:
        label, example = _FIELDS[name]
        value = self._base.to_dict().get(name)
        if isinstance(example, tuple):
            choices = example if name == "method" else ("", *example)
            return labelled(ipw.Dropdown, label, options=choices, value=value or "")
        if isinstance(value, dict):
            value = (";" if name == "feeds" else ",").join(f"{k}={v}" for k, v in value.items())
        parts = value if isinstance(value, list) else [] if value in (None, "auto") else [value]
        text = ", ".join(f"{part:.9g}" if isinstance(part, float) else str(part) for part in parts)
        return labelled(ipw.Text, label, value=text, placeholder=f"such as {example}")

    def _list(self, folder: Path) -> None:
        folder = folder.resolve()
        try:
            with os.scandir(folder) as scan:
                found = sorted((not e.is_dir(), e.name) for e in scan if not e.name.startswith("."))
        except OSError as error:
            raise LagkitError(f"Cannot list {folder}: {error.strerror}. Choose another.") from None
        listed = [(name + "/" * (not file), folder / name) for file, name in found[:_MOST_LISTED]]
        if len(found) > _MOST_LISTED:
            listed.append((f"… and {len(found) - _MOST_LISTED:,} more: type the name", folder))
        self.entries.index = None
        self.entries.options = [("../", folder.parent), *listed]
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
