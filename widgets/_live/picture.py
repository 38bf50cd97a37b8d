"""Views that are redrawn in place, and that say where they were clicked."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import anywidget
import ipywidgets as ipw
import numpy as np
import traitlets

from ..._core.frozen import Array
from .._backends.markup import script
from .._figure import Figure
from .._geometry import as_shapes
from ..layers import Chart, Layer, Panel, Scene, Surface


class Picture(anywidget.AnyWidget):
    """A figure's print version. `clicked` gets the (x, y) of a click on its first chart."""

    _esm = script("_picture.js")
    source = traitlets.Unicode().tag(sync=True)
    description = traitlets.Unicode().tag(sync=True)
    width = traitlets.Int().tag(sync=True)
    clickable = traitlets.Bool().tag(sync=True)
    cursor = traitlets.List(traitlets.Float(), [0.0, 0.0, 0.0]).tag(sync=True)

    def __init__(self, clicked: Callable[[Array], None] | None = None) -> None:
        super().__init__(clickable=clicked is not None)
        self._axes: Any = None
        if clicked:
            self.on_msg(lambda _, at, __: clicked(self._to_data.transform([at["x"], at["y"]])))

    def draw(self, figure: Figure, *, size: float = 1.0) -> None:
        """Show `figure`, with its panels at `size` times their usual one."""
        from .._backends.print import draw, png

        sheet = draw(figure.panels, figure.title, figure.caption, figure.columns, size)
        source = "data:image/png;base64," + png(sheet, 150)
        self._axes = sheet.axes[0]
        with self.hold_sync():
            self.source = source
            self.width, self.description = round(96 * sheet.get_figwidth()), figure.title

    def point_at(self, x: float) -> None:
        """Put the cursor line at `x` on the first chart."""
        box, at = self._axes.get_position(), self._to_data.inverted().transform([x, 0])[0]
        self.cursor = [float(min(at, box.x1)), float(box.y0), float(box.y1)]

    @property
    def _to_data(self) -> Any:
        """From shares of the picture's width and height to the chart's own coordinates."""
        return self._axes.figure.transFigure + self._axes.transData.inverted()


class LiveView(ipw.VBox):
    """One panel at a time. A 3-D view keeps its camera, and resends only what has changed.

    `clicked` gets the point of a click: on a chart as it is drawn, in a scene just inside the box.
    """

    def __init__(self, clicked: Callable[[Array], None] | None = None, geometry: Any = None):
        super().__init__()
        self.panel: Panel | None = None
        self.plot: Any = None
        self._clicked, self._shapes = clicked, as_shapes(geometry)
        self._drawn: dict[Layer, list[Any]] = {}
        self._fixed: tuple[Layer, ...] = ()
        self._picture: Picture | None = None

    def draw(self, panel: Panel) -> None:
        """Show `panel` in place of the last."""
        if isinstance(panel, Chart):
            self._picture = self._picture or Picture(self._clicked)
            self._picture.draw(Figure((panel,)))
            self.children = [self._picture]
        else:
            self._draw_scene(panel)
            self.children = [self.plot]
        self.panel = panel

    def _draw_scene(self, scene: Scene) -> None:
        from .._backends import k3d as _k3d

        if not isinstance(self.panel, Scene) or self.panel.vessel != scene.vessel:
            self._fixed = tuple(shape.surface(scene.vessel, scene.units) for shape in self._shapes)
            if self.plot is not None:
                _k3d.release(self.plot)
            self.plot, self._key = _k3d.empty_plot(scene), _k3d.key_object({}, None)
            self._drawn = {}
            self.plot.mode = "callback" if self._clicked else "view"
        before, self._drawn = self._drawn, {}
        for layer in (*scene.layers, *self._fixed, *scene.rulers):
            twin = layer if layer in before else next((o for o in before if _same(o, layer)), None)
            if twin is None:
                self._drawn[layer] = _k3d.objects_of(layer, scene)
                if self._clicked and isinstance(layer, Surface) and layer.rows is not None:
                    self._drawn[layer][0].click_callback = self._hit
            else:
                self._drawn[layer] = before.pop(twin)
                if twin is not layer and isinstance(layer, Surface):
                    self._drawn[layer][0].colors = _k3d.vertex_colours(layer)
        self._key.text = _k3d.key_html(scene.legend, scene.bar)
        objects = [*(o for drawn in self._drawn.values() for o in drawn), self._key]
        self.plot.objects, self.plot.object_ids = objects, [o.id for o in objects]
        for stale in (o for drawn in before.values() for o in drawn):
            stale.close()

    def _hit(self, event: dict[str, Any]) -> None:
        assert self._clicked and isinstance(self.panel, Scene)
        depth = 1e-4 * self.panel.vessel.extent.max()  # a face belongs to two boxes
        self._clicked(np.array(event["position"]) - depth * np.array(event["normal"]))


def _same(old: Layer, new: Layer) -> bool:
    """Whether two surfaces differ in their colours at most."""
    both = isinstance(old, Surface) and isinstance(new, Surface)
    return both and np.array_equal(old.corners, new.corners)  # type: ignore[attr-defined]


def bare(figure: Figure) -> Figure:
    """A figure without its title and caption."""
    return replace(figure, title="", caption="")
