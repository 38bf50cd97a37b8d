"""Figures in a running notebook."""

import base64
import io
import json
from typing import TYPE_CHECKING, Any

import anywidget
import ipywidgets as ipw
import traitlets

from . import _page
from .layers import Chart

if TYPE_CHECKING:
    from ._figure import Figure


class ChartWidget(anywidget.AnyWidget):
    """A chart that needs no notebook extension of its own and no network."""

    _esm = _page.script("_chart.js")
    item = traitlets.Unicode().tag(sync=True)

    def __init__(self, chart: Chart, among: int = 1) -> None:
        from ._holoviews import item_of

        super().__init__(item=json.dumps(item_of(chart, among)))
        self.on_msg(lambda *_: self.send("library", [_page.library("bokeh")]))


def native(figure: "Figure") -> Any:
    """The plotting library's own object where one holds the whole figure, else a box of them."""
    charts = [panel for panel in figure.panels if isinstance(panel, Chart)]
    if len(charts) == len(figure.panels):
        from ._holoviews import layout_of
        from ._print import grid_shape

        return layout_of(charts, grid_shape(len(charts), 1.4 * charts[0].aspect, figure.columns)[1])
    if len(figure.views) == 1:
        from ._k3d import plot_of

        return plot_of(figure.panels)  # type: ignore[arg-type]
    return widget(figure)


def widget(figure: "Figure") -> ipw.Widget:
    """The figure with its title and caption."""
    views = [
        ChartWidget(view[0], len(figure.panels)) if isinstance(view[0], Chart) else _scene(view)
        for view in figure.views
    ]
    row = ipw.Box(views, layout={"flex_flow": "row wrap"})
    texts = (ipw.HTML(_page.heading(figure.title)), ipw.HTML(_page.remark(figure.caption)))
    return on_paper([texts[0], row, texts[1]])


def on_paper(children: list[ipw.Widget]) -> ipw.VBox:
    """A column that stays white under a dark theme, as the pictures in it are."""
    colours = {"layout-color0": "#fff", "layout-color1": "#fff", "layout-color2": "#eee"}
    for name in ("color", "label-color", "readout-color", "input-color"):
        colours[f"widgets-{name}"] = "#22303c"
    colours |= {"ui-font-color0": "#000", "ui-font-color1": "#22303c", "ui-font-color2": "#66727e"}
    colours |= {"content-font-color1": "#22303c", "widgets-input-background-color": "#fff"}
    rules = "".join(f"--jp-{name}:{value};" for name, value in colours.items())
    css = f"<style>.lagkit-paper{{background:#fff;color:#22303c;padding:4px 8px;{rules}}}</style>"
    box = ipw.VBox([*children, ipw.HTML(css, layout={"display": "none"})])
    box.add_class("lagkit-paper")
    return box


def bundle(figure: "Figure") -> dict[str, Any]:
    """The live figure, and a picture of it for viewers that have no kernel."""
    from ._print import write

    picture = io.BytesIO()
    write(figure.static(), picture, "png", 100)
    return {
        **widget(figure)._repr_mimebundle_(),
        "image/png": base64.b64encode(picture.getvalue()).decode(),
        "text/plain": repr(figure),
    }


def _scene(frames: Any) -> ipw.Widget:
    from ._k3d import plot_of

    plot = plot_of(frames)
    top: ipw.Widget = ipw.HTML(_page.remark(frames[0].title))
    if len(frames) > 1:
        title, slider = top, ipw.IntSlider(max=len(frames) - 1, readout=False)

        def turn(change: Any) -> None:
            plot.time, title.value = change.new, _page.remark(frames[change.new].title)

        slider.observe(turn, "value")
        top = ipw.HBox([slider, title])
    return ipw.VBox([top, plot], layout={"flex": "1 1 380px", "max_width": "760px"})
