"""Live widgets on one analysis: sets under two sliders, dye by a click, and a cut-away plane."""

import html
from collections.abc import Mapping
from typing import Any

import ipywidgets as ipw
import numpy as np

from ..._core.frozen import Array
from ...analysis import Analysis, tables
from ...errors import LagkitError
from ...regions import Point
from .._backends.markup import heading, remark, styled, swatch
from .._backends.notebook import Paper
from .._colours import ACCENT, INK, MUTED, PALE, Scale, compartment_colours
from .._plots.charts import mixing_plot, spectrum_plot
from .._plots.dye import DYE
from .._plots.fields import firmness, per_box
from .._plots.sets import NO_SETS, sets_panel
from .._plots.space import on_page
from ..layers import Marks
from .controls import CutControl, Status, beside, button, labelled, notice, row
from .form import in_form
from .picture import LiveView, Picture, bare
from .session import Dye, Session


class Explorer(Paper):
    """A live view of a session. `result` is the analysis as it now stands."""

    def __init__(self, result: Analysis | Session) -> None:
        super().__init__()
        self.session = result if isinstance(result, Session) else Session(result)
        solid = self.result.operator.vessel.dim == 3
        self.status = Status("Drag to turn the vessel. Ctrl and the wheel zoom." * solid)

    @property
    def result(self) -> Analysis:
        """The analysis with the sets and the feeds that have been chosen."""
        return self.session.result


class SetsExplorer(Explorer):
    """Sliders for the number of sets and the cut, which redraw without solving again."""

    def __init__(self, result: Analysis | Session, *, geometry: Any = None) -> None:
        super().__init__(result)
        settings, slow = self.result.settings, {"continuous_update": False}
        limits: Any = {"value": settings.sets or 1, "min": 1, "max": self.session.most_sets}
        self.number = labelled(ipw.IntSlider, "Number of sets", **limits, **slow)
        limits = {"value": settings.threshold, "min": 0, "max": max(0.99, settings.threshold)}
        self.threshold = labelled(ipw.FloatSlider, "Threshold", step=0.01, **limits, **slow)
        self.plane = CutControl(self.session.space, self._cut, on=False)
        self.view, self.table, self._spectrum = LiveView(None, geometry), ipw.HTML(), Picture()
        self.table.add_class("lagkit-sets")
        self._ringed = -1  # how many values the picture of the spectrum marks as in use
        controls = (self.number, self.threshold, self.plane, self.table, self._spectrum)
        self.hold(self.status, beside(self.view, *controls))
        self._draw()
        for slider in (self.number, self.threshold):
            slider.observe(self._choose, "value")

    def _choose(self, _: Any) -> None:
        with self.status.doing("Finding the sets…"):
            self.session.choose_sets(self.number.value, self.threshold.value)
            self._draw()

    def _cut(self) -> None:
        with self.status.doing():
            self._draw_sets()

    def _draw_sets(self) -> None:
        space, sets = self.session.space, self.result.sets
        self.view.draw(sets_panel(space, sets, sets.labels, hidden=self.plane.cut.hidden(space)))

    def _draw(self) -> None:
        self._draw_sets()
        self.table.value = _sets_table(self.result)
        if self._ringed != len(self.result.sets):
            self._spectrum.draw(bare(spectrum_plot(self.result)), size=0.5)
            self._ringed = len(self.result.sets)


def _sets_table(result: Analysis) -> str:
    if not len(result.sets):
        return remark(f"{NO_SETS} Raise the number of sets to look for weaker ones.")
    places = tables.places(result, result.sets.centroids).texts  # the picture shows those
    columns = tables.without(tables.compartments(result).texts, "boxes", *places)
    colours = compartment_colours(result.sets)
    rows = [[f'<span style="color:{MUTED}">{html.escape(text)}</span>' for text in columns]]
    for name, *texts in zip(*columns.values(), strict=True):
        mark = f'<span style="white-space:nowrap">{swatch(colours[name])}{html.escape(name)}</span>'
        rows.append([mark, *map(html.escape, texts)])
    cell = f'<td style="padding:2px 5px;border-bottom:1px solid {PALE};text-align:left">{{}}</td>'
    body = "".join(f"<tr>{''.join(map(cell.format, cells))}</tr>" for cells in rows)
    table = f'<table style="border-collapse:collapse;width:100%;font-size:12px">{body}</table>'
    warnings = (notice(text, "warning", in_form) for text in result.sets.warnings)
    return styled(table) + "".join(warnings)


class DyeExplorer(Explorer):
    """Click in the tank to drop dye, watch it spread, and read its mixing time.

    `dye.mixing` is the result for the last drop.
    """

    def __init__(self, result: Analysis | Session, *, geometry: Any = None) -> None:
        super().__init__(result)
        self.dye: Dye | None = None
        self._marks: list[Marks] = []
        self.view, self._curve = LiveView(self._clicked, geometry), Picture()
        self.plane = CutControl(self.session.space, self._redraw)
        example = ", ".join(f"{value:.3g}" for value in self.result.operator.vessel.centre)
        self.place = labelled(ipw.Text, "Drop at", placeholder=example, continuous_update=False)
        self.feed = labelled(
            ipw.Dropdown, "or at a feed", options=[*self.result.mixing], value=None
        )
        self.play = ipw.Play(max=0, interval=150, disabled=True, show_repeat=False)
        self.step = ipw.IntSlider(max=0, readout=False, disabled=True, layout={"width": "220px"})
        self.clock = ipw.HTML()
        self.reading = ipw.HTML(heading("Click in the tank to drop dye."))
        self.reading.add_class("lagkit-reading")
        self.keep = button("Keep as a feed", self._keep)
        self.keep.layout.display = self._curve.layout.display = "none"
        ipw.jslink((self.play, "value"), (self.step, "value"))
        self.step.add_class("lagkit-step")
        self.step.observe(lambda _: self.dye and self._redraw(), "value")
        self.place.observe(self._typed, "value")
        self.feed.observe(self._picked, "value")
        side = (self.reading, row(self.play, self.step), self.clock, self._curve, self.plane)
        self.hold(self.status, beside(self.view, *side, self.place, self.feed, row(self.keep)))
        self._draw()

    def drop(self, where: Any) -> None:
        """Drop dye at a point or over a region, as a click does."""
        with self.status.doing("Following the dye…"):
            dye, operator = Dye(self.result, where), self.result.operator
            self.dye = None  # so that rewinding the old dye draws nothing
            self.play.playing, self.step.value = False, 0
            self.play.disabled = self.step.disabled = True
            self.keep.layout.display, self._curve.layout.visibility = "none", "hidden"
            self._marks = [Marks(on_page([dye.centre], operator.vessel), ("feed",), colour=ACCENT)]
            self.plane.move_to(dye.centre)
            spot = remark(f"Dye at {operator.vessel.describe(dye.centre, operator.units)}")
            self.reading.value = heading("…") + spot
            self._show(dye.frame(0))
            outcome = dye.mixing.outcome
            self.reading.value = heading(outcome[0].upper() + outcome[1:]) + spot
            self._curve.draw(bare(mixing_plot(dye.mixing)), size=0.5)
            self.dye = dye
            self.play.max = self.step.max = dye.last_frame
            self.play.disabled = self.step.disabled = False
            self.keep.layout.display = self._curve.layout.display = None
            self._curve.layout.visibility = None
            self._tell_time()

    def _clicked(self, point: Array) -> None:
        operator = self.result.operator
        point = on_page(point, operator.vessel)
        row = int(operator.locate(point[None])[0])
        self.feed.value, self.place.value = None, ""
        self.drop(Point(operator.centres[row] if row >= 0 else point))

    def _typed(self, change: Any) -> None:
        if change.new.strip():
            self.feed.value = None
            self.drop(change.new)

    def _picked(self, change: Any) -> None:
        if change.new is not None:
            self.place.value = ""
            self.drop(self.result.mixing[change.new].region)

    def _keep(self) -> None:
        with self.status.doing():
            assert self.dye is not None
            name = self.session.keep(self.dye)
            self.feed.options, self.feed.value = [*self.result.mixing], None
            self.status.value = notice(f"It is the feed '{name}' in the settings.", "done")

    def _redraw(self) -> None:
        far = self.dye is not None and self.dye.steps_until(self.step.value) > 20
        with self.status.doing("Following the dye…" * far):
            self._draw()

    def _draw(self) -> None:
        if self.dye is None:
            self._show(np.zeros(len(self.result.operator)))
        else:
            self._show(self.dye.frame(self.step.value))
            self._tell_time()

    def _show(self, values: Array) -> None:
        space = self.session.space
        self.view.draw(
            space.panel(values, DYE, hidden=self.plane.cut.hidden(space), extra=self._marks)
        )

    def _tell_time(self) -> None:
        assert self.dye is not None
        units = self.result.units
        time = self.step.value * self.dye.stride * self.dye.mixing.step_time
        self.clock.value = styled(html.escape(f"After {units.show_time(time)}"), f"color:{INK}")
        self._curve.point_at(time * units.time_scale()[0])


class FieldExplorer(Explorer):
    """A cut-away plane through any value that each box has.

    Parameters
    ----------
    fields : further values (n,) by their name with its unit, such as ``{"age [s]": age}``.
    """

    def __init__(
        self,
        result: Analysis | Session,
        fields: Mapping[str, Any] | None = None,
        *,
        geometry: Any = None,
    ) -> None:
        super().__init__(result)
        if not isinstance(fields, Mapping | None):
            raise LagkitError("Give the fields by name, such as {'age [s]': age}.")
        operator = self.result.operator
        self._own = {str(name): per_box(operator, v) for name, v in (fields or {}).items()}
        self.field = labelled(ipw.Dropdown, "Show", options=list(self._fields()))
        self.view = LiveView(None, geometry)
        self.plane = CutControl(self.session.space, self._redraw)
        self.hold(self.status, beside(self.view, self.field, self.plane))
        self._draw()
        self.field.observe(lambda _: self._redraw(), "value")
        self.session.listeners.append(self._redraw)

    def _fields(self) -> dict[str, Array]:
        result = self.result
        factor, unit = result.units.time_scale()
        fields = {
            f"residence time [{unit}]": result.residence.time * factor,
            "largest SEBA vector [0 to 1]": firmness(result.sets),
            "tracers in a box [count]": result.operator.occupancy,
        }
        if result.case:  # every merged cell has as many tracers
            del fields["tracers in a box [count]"]
            speed = result.operator.grid.mean(np.linalg.norm(result.case.velocity, axis=1))  # type: ignore[attr-defined]
            fields[f"speed [{result.units.length}/{result.units.time}]"] = speed[
                result.operator.cells
            ]
        for number, vector in enumerate(result.spectrum.vectors.T[1:], 2):
            fields[f"eigenvector {number} [largest = 1]"] = vector / np.abs(vector).max()
        if not len(result.sets):  # the first two would show nothing
            fields = {name: fields[name] for name in [*fields][2:] + [*fields][:2]}
        return self._own | {name: v for name, v in fields.items() if name not in self._own}

    def _redraw(self) -> None:
        with self.status.doing():
            self._draw()

    def _draw(self) -> None:
        name, space = self.field.value, self.session.space
        values = np.asarray(self._fields()[name], float)
        signed = name not in self._own and bool((values < 0).any())  # an eigenvector
        scale = Scale(name, "", -1, 1, "RdBu_r") if signed else Scale.of(values, name)
        self.view.draw(space.panel(values, scale, hidden=self.plane.cut.hidden(space)))
