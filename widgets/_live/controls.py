"""The parts that live widgets share: messages, the cut-away plane, and saving the settings."""

import html
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ipywidgets as ipw

from ..._core.findings import Wording, for_python, worded
from ...analysis import Settings
from ...errors import LagkitError, LagkitWarning
from ...vessel import AXES
from .._backends.markup import styled
from .._colours import MUTED
from .._plots.space import Space
from .session import Cut

_TONES = {
    "busy": ("#0072b2", "#eaf4fb"),
    "done": ("#009e73", "#eaf8f3"),
    "warning": ("#e69f00", "#fdf5e3"),
    "mistake": ("#d55e00", "#fdeee3"),
}


def notice(text: Any, tone: str, wording: Wording = for_python) -> str:
    """Plain `text`, a finding or an error, as a coloured note."""
    line, ground = _TONES[tone]
    bar = '<progress style="width:70px;height:10px;margin-right:8px"></progress>' * (tone == "busy")
    style = f"border-left:3px solid {line};background:{ground};padding:4px 10px;color:#22303c"
    return styled(bar + html.escape(worded(text, wording)), style)


class Status(ipw.HTML):
    """A line for progress, warnings and mistakes, or else a `hint`. Its room is always kept."""

    def __init__(self, hint: str = "", wording: Wording = for_python) -> None:
        self._wording = wording
        self._hint = styled(html.escape(hint), f"padding:4px 0;color:{MUTED}")
        super().__init__(self._hint, layout={"min_height": "36px"})
        self.add_class("lagkit-status")

    @contextmanager
    def doing(self, what: str = "") -> Iterator[None]:
        """Show `what` during some work, and then whatever went wrong in it."""
        self.value = busy = notice(what, "busy") if what else self._hint
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LagkitWarning)
            try:
                yield
            except LagkitError as error:
                self.value = notice(error, "mistake", self._wording)
            except KeyboardInterrupt:
                self.value = notice("Stopped.", "warning")
            except Exception as error:  # a callback's traceback would go to a log that nobody sees
                self.value = notice(f"That failed: {type(error).__name__}: {error}", "mistake")
        if self.value == busy:
            ours = (w.message for w in caught if issubclass(w.category, LagkitWarning))
            notices = dict.fromkeys(notice(message, "warning", self._wording) for message in ours)
            self.value = "".join(notices) or self._hint


def labelled(kind: Any, label: str, width: int = 330, **traits: Any) -> Any:
    """A control whose label lines up with the others'."""
    look = {"style": {"description_width": "112px"}, "layout": {"width": f"{width}px"}}
    return kind(description=label, **look, **traits)


def button(label: str, action: Callable[[], None], *, main: bool = False) -> ipw.Button:
    """A button that calls `action`."""
    made = ipw.Button(description=label, button_style="primary" * main, layout={"width": "auto"})
    made.on_click(lambda _: action())
    return made


def row(*children: ipw.Widget) -> ipw.Box:
    """Widgets side by side, wrapped where the page is narrow."""
    return ipw.Box(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def beside(view: ipw.Widget, *side: ipw.Widget) -> ipw.Box:
    """A view, and a column of controls and readings next to it."""
    view.layout.flex, view.layout.min_width = "3 1 440px", "0"
    return row(view, ipw.VBox(side, layout={"flex": "1 1 340px", "max_width": "520px"}))


class CutControl(ipw.VBox):
    """The cut-away plane. 2-D data needs none, so there it is hidden."""

    def __init__(self, space: Space, changed: Callable[[], None], *, on: bool = True) -> None:
        self._space, self._changed, self._quiet = space, changed, False
        vessel = space.operator.vessel
        choices = {"nothing": ""} | {f"across {axis}": axis for axis in AXES[: vessel.dim]}
        first = AXES[max(vessel.across)] if on else ""
        self.axis = labelled(ipw.Dropdown, "Cut away", 216, options=choices, value=first)
        self.flip = ipw.Checkbox(
            description="other side", indent=False, layout={"width": "100px", "margin": "4px"}
        )
        self.position = labelled(ipw.SelectionSlider, "", options=[0.0])
        super().__init__([row(self.axis, self.flip), self.position])
        self.layout.display = "none" if vessel.dim == 2 else None
        self.move_to(vessel.centre)
        self.axis.observe(self._turned, "value")
        for control in (self.flip, self.position):
            control.observe(lambda _: None if self._quiet else changed(), "value")

    @property
    def cut(self) -> Cut:
        """The plane as it is set."""
        return Cut(self.axis.value or None, self.position.value, self.flip.value)

    def move_to(self, point: Any) -> None:
        """Put the plane through `point`, without a call to `changed`."""
        space, name = self._space, self.axis.value
        self.position.layout.visibility = self.flip.layout.visibility = None if name else "hidden"
        if name:
            axis, self._quiet = AXES.index(name), True
            self.position.description = f"at {name} [{space.operator.units.length_label}]"
            self.position.options = [(f"{at:.5g}", at) for at in space.along(axis).ravel().tolist()]
            self.position.index = space.layer_at(axis, point[axis])
            self._quiet = False

    def _turned(self, _: Any) -> None:
        self.move_to(self._space.operator.vessel.centre)
        self._changed()


class SaveControl(ipw.VBox):
    """Writes the settings as the TOML file that ``--config`` reads."""

    def __init__(self, settings: Callable[[], Settings], inputs: Callable[[], Iterable[str]]):
        self._settings, self._inputs = settings, inputs
        self._agreed: Path | None = None
        self.path = labelled(ipw.Text, "Settings file", value="lagkit.toml")
        self.button, self.status = button("Save settings", self._save), Status()
        self.status.layout.min_height = "0"
        super().__init__([row(self.path, self.button), self.status])

    def _save(self) -> None:
        with self.status.doing():
            path = Path(self.path.value.strip()).expanduser().absolute()
            if path.suffix.lower() != ".toml":
                raise LagkitError("Give a file name that ends in .toml, such as lagkit.toml.")
            settings = self._settings()
            if path.exists() and path != self._agreed:
                self._agreed = path
                self.status.value = notice(f"{path} exists. Press again to replace it.", "warning")
                return
            settings.save(path, inputs=self._inputs())
            self.status.value = notice(f"Saved {path}. Use it with --config.", "done")


def input_files(tracks: Any) -> tuple[str, ...]:
    """The files that `tracks` were read from, if any."""
    return tuple(tracks.source.files) if tracks is not None and tracks.source else ()
