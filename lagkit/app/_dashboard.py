"""The dashboard: choose a file, set the settings, explore, and download the report."""

import asyncio
import html
import io
import logging
import tempfile
from collections.abc import Callable, Coroutine
from typing import Any

import panel as pn

from .. import widgets
from .._core.findings import worded
from ..analysis import Settings
from ..errors import LagkitError
from ..notebooks import Study, write_report
from ..regions import spell_region
from ..widgets import Dye, Session, as_shapes
from ._form import Form
from ._views import VIEWS, framed

_WIDE = {"sizing_mode": "stretch_width", "margin": (4, 0)}
_FONT = {"font-family": "system-ui, sans-serif", "color": "#22303c"}
_COLOURS = {"note": ("#0b6aa2", "#f4f7f9"), "error": ("#b3261e", "#fdf1f0")}
_WELCOME = (
    "Choose a file of particle tracks on the left, or leave the path empty for the example tank. "
    "Preview shows whether it was read properly. Analyse finds where the vessel mixes badly."
)


class Dashboard:
    """One browser tab's state. `page` is what Panel serves.

    Slow work runs in a thread, one job at a time, so that the page keeps answering.
    """

    def __init__(self, path: str | None, settings: Settings, *, geometry: str | None) -> None:
        self.form, self._stl = Form(path, settings), geometry
        self._shapes = tuple(as_shapes(geometry))
        self.session: Session | None = None
        self._path: str | None = None
        self._given = settings  # what made the result on show: the form, then sliders and dye
        self._turn = asyncio.Lock()

        self.status = pn.pane.HTML(css_classes=["lagkit-status"], **_WIDE)
        self.view = pn.pane.HTML(**_WIDE)
        self.tabs = pn.widgets.RadioButtonGroup(
            options=list(VIEWS), color="primary", variant="outline", visible=False, **_WIDE
        )
        self.tabs.param.watch(self._job("Drawing…", self._drawn), "value")
        self.number = pn.widgets.IntSlider(label="Number of sets", start=1, end=12, width=240)
        self.cut = pn.widgets.FloatSlider(
            label="Threshold", start=0, end=0.99, step=0.01, width=240
        )
        for slider in (self.number, self.cut):
            slider.param.watch(self._job("Finding the sets…", self._resliced), "value_throttled")
        self.place = pn.widgets.TextInput(label="Drop dye at", width=260)
        drop = self._button("Drop dye", "Following the dye…", self._dropped)
        drop.param.update(sizing_mode=None, width=110, align="end", margin=5)
        self._controls = {
            "Compartments": pn.Row(self.number, self.cut, visible=False),
            "Mixing": pn.Row(self.place, drop, visible=False),
        }
        preview = self._button("Preview", "Reading the tracks…", self._previewed)
        analyse = self._button("Analyse", "Reading and analysing the tracks…", self._analysed)
        preview.margin, analyse.color = (4, 10, 4, 0), "primary"
        self.write = self._button("Write the report", "Writing the report…", self._reported)
        self.report = pn.widgets.FileDownload(
            label="Download report.html", filename="report.html", color="success", **_WIDE
        )
        self.toml = pn.widgets.FileDownload(
            label="Download the settings", filename="lagkit.toml", callback=self._toml, **_WIDE
        )
        side = pn.Column(
            pn.pane.HTML('<b style="font-size:24px;color:#0b6aa2">lagkit</b>', **_WIDE),
            self.form.choice,
            pn.pane.HTML("<b>Settings.</b> Empty ones are chosen from the data.", **_WIDE),
            self.form.options,
            pn.Row(preview, analyse, **_WIDE),
            self.write,
            self.report,
            self.toml,
            width=370,
            margin=0,
            styles={
                "border-right": "1px solid #dde3e8",
                "padding": "14px 18px",
                "min-height": "100vh",
            },
        )
        main = pn.Column(
            self.tabs,
            *self._controls.values(),
            self.status,
            self.view,
            sizing_mode="stretch_width",
            max_width=1140,
            margin=(16, 24),
        )
        self.page = pn.Row(side, main, sizing_mode="stretch_width", styles=_FONT)
        self._show("")
        self._say(_WELCOME)

    def _button(self, label: str, doing: str, work: Callable[[], str | None]) -> Any:
        button = pn.widgets.Button(label=label, **_WIDE)
        button.on_click(self._job(doing, work))
        return button

    def _job(
        self, doing: str, work: Callable[[], str | None]
    ) -> Callable[[Any], Coroutine[Any, Any, None]]:
        """A callback that runs `work`, and shows the view that it returns, or its mistake."""

        async def run(_: Any) -> None:
            async with self._turn:
                self._say(doing)
                self.view.loading, view = True, None
                try:
                    view = await asyncio.to_thread(work)
                    self._say("")
                except LagkitError as error:
                    self._say(worded(error, widgets.in_form), "error")
                except MemoryError:
                    self._say("Out of memory. Use larger boxes or a shorter time window.", "error")
                except Exception as error:  # a page that waits for ever would be worse
                    logging.getLogger(__name__).exception(doing)
                    self._say(f"lagkit failed: {type(error).__name__}: {error}", "error")
                self.view.loading = False
                self._show(view)

        return run

    def _say(self, text: str, kind: str = "note") -> None:
        line, fill = _COLOURS[kind]
        style = f"padding:10px 14px;border-left:3px solid {line};background:{fill};font-size:14px"
        box = f'<div role="status" style="{style};white-space:pre-line">{html.escape(text)}</div>'
        self.status.param.update(object=box, visible=bool(text))

    def _show(self, view: str | None) -> None:
        ready = self.session is not None
        if view is not None or not ready:
            self.view.object = view or ""
        self.tabs.visible = self.write.visible = self.toml.visible = ready
        self.report.visible = ready and self.report.file is not None
        for title, controls in self._controls.items():
            controls.visible = ready and title == self.tabs.value

    def _study(self) -> Study:
        """The form's study. The result on show goes first, since it is of an earlier choice."""
        self.session = self.report.file = None
        return Study(self.form.source, self.form.settings, self._shapes)

    def _previewed(self) -> str:
        data = self._study().data
        return framed([data.plot(), data], self._shapes)

    def _analysed(self) -> str | None:
        study = self._study()
        result = study.result
        self.session, self._path, self._given = Session(result), study.path, study.settings
        self.number.param.update(end=max(2, self.session.most_sets), value=len(result.sets) or 1)
        self.cut.value = min(result.settings.threshold, self.cut.end)
        self.place.param.update(
            label=f"Drop dye at {', '.join('xyz'[: result.operator.grid.dim])} "
            f"[{result.units.length_label}]",
            value=", ".join(f"{value:.4g}" for value in result.operator.vessel.centre),
        )
        return self._drawn()

    def _drawn(self) -> str | None:
        if self.session is None:
            return None
        return framed(VIEWS[self.tabs.value](self.session.result, self._shapes), self._shapes)

    def _resliced(self) -> str | None:
        if self.session is not None:
            sets, threshold = self.number.value or 1, self.cut.value or 0.0
            self.session.choose_sets(sets, threshold)
            self._change(sets=sets, threshold=threshold)
        return self._drawn()

    def _dropped(self) -> str | None:
        if self.session is not None:
            dye = Dye(self.session.result, self.place.value)
            spell_region(dye.region)  # refuses a compartment, which the settings file cannot hold
            self.session.keep(dye)
            self._change(feeds=self.session.result.settings.feeds)
        return self._drawn()

    def _change(self, **settings: Any) -> None:
        self._given, self.report.file = self._given.replace(**settings), None

    def _reported(self) -> None:
        if self.session is None:
            return
        with tempfile.TemporaryDirectory(prefix="lagkit-") as folder:
            written = write_report(
                self._path,
                folder,
                self._given,
                geometry=self._stl,
                on_step=lambda step: self._say(f"Writing the report: {step}"),
            )
            self.report.file = io.BytesIO(written.page.read_bytes())
        self.report.label = "Download report.html"

    def _toml(self) -> io.BytesIO:
        return io.BytesIO(self._given.to_toml().encode())
