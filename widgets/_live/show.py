"""All the live widgets together."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw

from ..._core.files import PathLike
from ...analysis import Analysis, Settings
from ...errors import LagkitError
from ...tracks import Tracks
from .._backends.markup import styled
from .._backends.notebook import Paper
from .._figure import Figure
from .._geometry import as_shapes
from .._plots.charts import mixing_plot, residence_histograms
from .._plots.diagram import transition_diagram
from .chooser import FileChooser
from .controls import SaveControl, Status, input_files, labelled, notice
from .explorers import DyeExplorer, FieldExplorer, SetsExplorer
from .form import in_form
from .picture import Picture
from .session import Session

_CHARTS: dict[str, Callable[[Analysis], Figure]] = {
    "flow rates": lambda result: transition_diagram(result, values="flow"),
    "transition probabilities": transition_diagram,
    "residence times": residence_histograms,
    "mixing curves": mixing_plot,
}


def show(
    source: Analysis | Tracks | PathLike | None = None,
    settings: Settings | None = None,
    *,
    geometry: Any = None,
) -> "Workbench":
    """Explore an analysis in a notebook. Make it a cell's last line, or pass it to `display`.

    Parameters
    ----------
    source : a result of `lk.analyze`. Tracks, a path or nothing open the file chooser first.
    settings : what the file chooser begins with.
    geometry : an `Impeller`, `Baffles`, `Stl` or a list of them, for every 3-D view.

    Returns
    -------
    A widget, whose `result` is the analysis with the sets and the feeds that you have chosen.
    """
    return Workbench(source, settings, geometry)


class Workbench(Paper):
    """Tabs on one analysis. Each is built when it is first opened."""

    def __init__(self, source: Any, settings: Settings | None, geometry: Any) -> None:
        super().__init__()
        self._geometry, self.status = as_shapes(geometry), Status()
        self._session: Session | None = None
        self._refreshers: dict[str, Callable[[], None]] = {}
        self.pages: dict[str, Any] = {}
        self.tabs, self._warnings = ipw.Tab(), ipw.HTML()
        self._slots: dict[str, ipw.VBox] = {}
        self.save = SaveControl(self._settings, self._inputs)
        self.hold(self._warnings, self.tabs, self.save)
        if isinstance(source, Analysis):
            self._begin(source)
        elif source is None or isinstance(source, Tracks | str) or hasattr(source, "__fspath__"):
            self.pages["Data"] = FileChooser(source, settings, analysed=self._begin)
            self._lay_out(["Data"])
            self.save.layout.display = "none"
        else:
            raise LagkitError(
                f"Cannot explore a {type(source).__name__}. Give a result of lk.analyze, tracks or "
                "a path; or draw it with one of the figures of lagkit.widgets."
            )
        self.tabs.observe(self._turned, "selected_index")

    @property
    def result(self) -> Analysis | None:
        """The analysis as it now stands, or None before the first."""
        return self._session.result if self._session else None

    def turn_to(self, title: str) -> Any:
        """Turn to a tab, and return its widget."""
        if title not in self._slots:
            raise LagkitError(f"There is no tab {title!r}. There are: {', '.join(self._slots)}.")
        self.tabs.selected_index = list(self._slots).index(title)
        return self.pages.get(title)

    def _begin(self, result: Analysis) -> None:
        session = Session(result)
        first = SetsExplorer(session, geometry=self._geometry)
        for title in [title for title in self.pages if title != "Data"]:
            self.pages.pop(title).close()
        self._session, self._refreshers, self.pages["Compartments"] = session, {}, first
        self._lay_out(["Compartments", "Dye", "Inside", "Charts", "Summary", "Data"])
        self.save.layout.display = None
        self._warn()
        session.listeners.append(self._warn)

    def _lay_out(self, titles: list[str]) -> None:
        self._slots = {t: ipw.VBox([self.pages[t]] if t in self.pages else []) for t in titles}
        self.tabs.children, self.tabs.titles = list(self._slots.values()), titles
        self.tabs.selected_index = 0

    def _warn(self) -> None:
        assert self.result is not None
        beside_the_sets = self.result.sets.warnings
        texts = [text for text in self.result.warnings if text not in beside_the_sets]
        self._warnings.value = "".join(notice(text, "warning", in_form) for text in texts)

    def _turned(self, change: Any) -> None:
        if change.new is None or self._session is None:
            return
        title = list(self._slots)[change.new]
        if "Dye" in self.pages:
            self.pages["Dye"].play.playing = False
        if title in self.pages and title not in self._refreshers:
            return
        slot = self._slots[title]
        slot.children = [self.status]
        with self.status.doing("Drawing…"):
            if title not in self.pages:
                self.pages[title] = self._page(title, self._session)
            self._refreshers.get(title, lambda: None)()
            slot.children = [self.pages[title]]

    def _page(self, title: str, session: Session) -> ipw.Widget:
        if title in ("Dye", "Inside"):
            kind = DyeExplorer if title == "Dye" else FieldExplorer
            return kind(session, geometry=self._geometry)
        if title == "Data":
            # Only what was given is carried over: a box chosen for these tracks fits no others.
            result = session.result
            names = {*result.reasons, *(["origin"] if "box" in result.reasons else [])}
            if result.settings.pace == ("tracks" if "lag" in names else "model"):
                names.add("pace")  # it followed from the lag, and should again
            auto = {n: getattr(Settings(), n) for n in names if hasattr(Settings, n)}
            return FileChooser(
                result.case.source.path if result.case else result.tracks,
                result.settings.replace(**auto),
                analysed=self._begin,
            )
        page, status = Paper(), Status()
        if title == "Summary":
            text = ipw.HTML()
            page.hold(text)

            def refresh() -> None:
                text.value = styled(session.result._summary().worded(in_form).html())
        else:
            choice, picture = labelled(ipw.Dropdown, "Show", options=list(_CHARTS)), Picture()
            page.hold(choice, status, picture)
            choice.observe(lambda _: refresh(), "value")

            def refresh() -> None:
                with status.doing("Drawing…"):
                    picture.draw(_CHARTS[choice.value](session.result))

        self._refreshers[title] = refresh
        return page

    def _settings(self) -> Settings:
        assert self.result is not None
        return self.result.settings

    def _inputs(self) -> tuple[str, ...]:
        return input_files(self.result and (self.result.case or self.result.tracks))
