"""Figures in a running notebook."""

import base64
import io
import json
from typing import TYPE_CHECKING, Any

import anywidget
import ipywidgets as ipw
import traitlets

from .._colours import INK, MUTED
from ..layers import Chart
from . import page as _page

if TYPE_CHECKING:
    from .._figure import Figure


_THEME = {
    "#fff": ("layout-color0", "layout-color1", "widgets-input-background-color"),
    "#eee": ("layout-color2",),
    INK: (
        *("ui-font-color0", "ui-font-color1", "content-font-color1", "widgets-color"),
        *("widgets-label-color", "widgets-readout-color", "widgets-input-color"),
    ),
    MUTED: ("ui-font-color2",),
}


class Paper(ipw.VBox):
    """A column that stays white under a dark theme, as the pictures in it are."""

    def __init__(self, *children: ipw.Widget) -> None:
        super().__init__()
        theme = "".join(f"--jp-{name}:{c};" for c, names in _THEME.items() for name in names)
        css = (
            f".lagkit-paper{{background:#fff;color:{INK};{theme}}}"
            ".lagkit-paper .lagkit td,.lagkit-paper .lagkit th{padding:1px 6px;vertical-align:top}"
        )
        self._style = ipw.HTML(f"<style>{css}</style>", layout={"display": "none"})
        self.add_class("lagkit-paper")
        self.hold(*children)

    def hold(self, *children: ipw.Widget) -> None:
        """Show `children`, one below the other."""
        self.children = [*children, self._style]

    def close(self) -> None:
        """Close all that it holds too, so that their data and WebGL contexts are freed."""
        waiting = list(self.children)
        while waiting:
            child = waiting.pop()
            waiting += [*getattr(child, "children", ()), *getattr(child, "objects", ())]
            ipw.Widget.close(child)
        super().close()


class ChartWidget(anywidget.AnyWidget):
    """A chart that needs no notebook extension of its own and no network."""

    _esm = _page.script("_chart.js")
    item = traitlets.Unicode().tag(sync=True)

    def __init__(self, chart: Chart, among: int = 1) -> None:
        from .holoviews import item_of

        super().__init__(item=json.dumps(item_of(chart, among)))
        self.on_msg(lambda *_: self.send("library", [_page.library("bokeh")]))


def native(figure: "Figure") -> Any:
    """The plotting library's own object where one holds the whole figure, else a box of them."""
    charts = [view[0] for view in figure.views if isinstance(view[0], Chart)]
    if len(charts) == len(figure.panels):
        from .holoviews import layout_of
        from .print import grid_shape

        return layout_of(charts, grid_shape(len(charts), 1.4 * charts[0].aspect, figure.columns)[1])
    if len(figure.views) == 1 and not charts:
        from .k3d import plot_of

        return plot_of(figure.panels)  # type: ignore[arg-type]
    return widget(figure)


def widget(figure: "Figure") -> ipw.Widget:
    """The figure with its title and caption."""
    views = [_view(view, len(figure.panels)) for view in figure.views]
    row = ipw.Box(views, layout={"flex_flow": "row wrap"})
    texts = (ipw.HTML(_page.heading(figure.title)), ipw.HTML(_page.remark(figure.caption)))
    return Paper(texts[0], row, texts[1])


def bundle(figure: "Figure") -> dict[str, Any]:
    """The live figure, and a picture of it for viewers that have no kernel."""
    from .print import write

    picture = io.BytesIO()
    write(figure.static(), picture, "png", 100)
    return {
        **widget(figure)._repr_mimebundle_(),
        "image/png": base64.b64encode(picture.getvalue()).decode(),
        "text/plain": repr(figure),
    }


def _view(frames: Any, among: int) -> ipw.Widget:
    from .film import film_widget

    if not isinstance(frames[0], Chart):
        return _scene(frames)
    return film_widget(frames) if len(frames) > 1 else ChartWidget(frames[0], among)


def _scene(frames: Any) -> ipw.Widget:
    from .k3d import plot_of

    plot = plot_of(frames)
    top: ipw.Widget = ipw.HTML(_page.remark(frames[0].title))
    if len(frames) > 1:
        title, slider = top, ipw.IntSlider(max=len(frames) - 1, readout=False)

        def turn(change: Any) -> None:
            plot.time, title.value = change.new, _page.remark(frames[change.new].title)

        slider.observe(turn, "value")
        top = ipw.HBox([slider, title])
    return ipw.VBox([top, plot], layout={"flex": "1 1 380px", "max_width": "760px"})
