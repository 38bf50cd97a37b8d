"""Figures in a running notebook."""

import json
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import anywidget
import ipywidgets as ipw
import traitlets

from .._colours import INK, MUTED
from ..layers import Chart
from .markup import heading, library, remark, script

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

    _esm = script("_chart.js")
    item = traitlets.Unicode().tag(sync=True)

    def __init__(self, chart: Chart, among: int = 1) -> None:
        from .holoviews import item_of

        super().__init__(item=json.dumps(item_of(chart, among)))
        self.on_msg(lambda *_: self.send("library", [library("bokeh")]))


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
    texts = (ipw.HTML(heading(figure.title)), ipw.HTML(remark(figure.caption)))
    return Paper(texts[0], row, texts[1])


def bundle(figure: "Figure") -> dict[str, Any]:
    """The live figure, and a picture of it for viewers that have no kernel."""
    from .print import png

    return {
        **widget(figure)._repr_mimebundle_(),
        "image/png": png(figure.static(), 100),
        "text/plain": repr(figure),
    }


def _view(frames: Any, among: int) -> ipw.Widget:
    if not isinstance(frames[0], Chart):
        return _scene(frames)
    return _film(frames) if len(frames) > 1 else ChartWidget(frames[0], among)


def _film(frames: Any) -> ipw.Widget:
    """Maps under a slider. Each is drawn when it is first asked for."""
    from .print import image_tag

    image = cache(lambda index: image_tag(frames[index]))
    picture = ipw.HTML(image(0))
    return ipw.VBox([_slider(frames, lambda i: setattr(picture, "value", image(i))), picture])


def _scene(frames: Any) -> ipw.Widget:
    from .k3d import plot_of

    plot = plot_of(frames)
    top = _slider(frames, lambda index: setattr(plot, "time", index))
    return ipw.VBox([top, plot], layout={"flex": "1 1 380px", "max_width": "760px"})


def _slider(frames: Any, show: Callable[[int], None]) -> ipw.Widget:
    """The title of the frame on show; if there are several, beside a slider that picks it."""
    title = ipw.HTML(remark(frames[0].title))
    if len(frames) == 1:
        return title

    def turn(change: Any) -> None:
        show(change.new)
        title.value = remark(frames[change.new].title)

    slider = ipw.IntSlider(max=len(frames) - 1, readout=False)
    slider.observe(turn, "value")
    return ipw.HBox([slider, title])
