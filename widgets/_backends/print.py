"""The matplotlib backend. It leaves pyplot and the user's settings alone."""

import base64
import html
import io
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure as Sheet
from matplotlib.patches import Patch as Swatch

from .._colours import INK, MUTED, PALE, RULE, Scale, to_rgb
from ..layers import Band, Bars, Chart, Curve, Image, Layer, Lines, Marks, Panel, Patch, Rule, Scene
from .print_scene import FONT, draw_scene, literal, scene_aspect, write_marks

_STYLE: Any = {
    "font.size": FONT,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.edgecolor": RULE,
    "axes.labelcolor": INK,
    "axes.facecolor": "white",
    "axes.titlesize": FONT + 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": False,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
}
_WIDEST = 10.5  # inches


def draw(
    panels: Sequence[Panel],
    title: str = "",
    caption: str = "",
    columns: int | None = None,
    size: float = 1.0,
) -> Sheet:
    """Panels on one sheet, at `size` times their usual one."""
    rulers = len(panels) <= 3
    aspect = max(scene_aspect(p, rulers) if isinstance(p, Scene) else p.aspect for p in panels)
    rows, columns = grid_shape(len(panels), aspect, columns)
    spatial = all(isinstance(p, Scene) or p.to_scale for p in panels)
    height = (4.6 if rows == 1 else 3.0) if spatial else (3.4 if len(panels) == 1 else 2.1)
    if len(panels) == 1 and isinstance(panels[0], Chart) and not panels[0].x:
        height = 5.8  # a diagram, whose lettering needs the room
    width = min(height * aspect, 6.6, _WIDEST / columns)
    width, height = size * width, max(size * width / aspect, 0.8)
    bars = {p.bar for p in panels}
    legend = {name: colour for p in panels for name, colour in p.legend.items()}
    with mpl.rc_context(_STYLE):
        axis_room = 0.6 * any(isinstance(p, Chart) and bool(p.x) for p in panels)
        total = columns * (width + axis_room + 0.8 * (len(bars) > 1)) + 0.9 * (bars != {None})
        total = max(total + 0.3, 4.6 * size)
        title = textwrap.fill(title, int(total * 10))
        caption = textwrap.fill(caption, int(total * 15.5))
        longest = max(map(len, legend), default=0)
        across = max(1, min(len(legend), int(total / (0.45 + 0.07 * longest))))
        key_rows = -(-len(legend) // across)
        top = 0.08 + 0.24 * len(title.splitlines())
        under = 0.08 + 0.15 * len(caption.splitlines())
        bottom = under + 0.2 * key_rows + 0.08 * bool(legend)
        tall = rows * (height + 0.8 * axis_room + 0.25 * any(p.title for p in panels)) + 0.1
        tall += top + bottom
        sheet = Sheet((total, tall), facecolor="white")
        FigureCanvasAgg(sheet)
        sheet.set_layout_engine(
            "compressed", rect=(0.01, bottom / tall, 0.98, 1 - (top + bottom) / tall)
        )
        places = sheet.subplots(rows, columns, squeeze=False).ravel()
        for axes in places[len(panels) :]:
            axes.remove()
        for axes, panel in zip(places, panels, strict=False):
            draw_panel(axes, panel, rulers=rulers)
            if panel.bar and len(bars) > 1:
                _colour_bar(sheet, [axes], panel.bar)
        if len(bars) == 1 and panels[0].bar:
            _colour_bar(sheet, list(places[: len(panels)]), panels[0].bar)
        left = 0.12 / total
        sheet.text(left, 1 - 0.1 / tall, literal(title), size=FONT + 2.5, weight="bold", va="top")
        sheet.text(left, 0.08 / tall, literal(caption), size=FONT - 1, color=MUTED, va="bottom")
        if legend:
            sheet.legend(
                [Swatch(color=colour, linewidth=0) for colour in legend.values()],
                [literal(name) for name in legend],
                loc="lower center",
                bbox_to_anchor=(0.5, (under + 0.05) / tall),
                ncols=-(-len(legend) // key_rows),
                handlelength=0.9,
                handleheight=0.9,
                handletextpad=0.5,
                borderaxespad=0,
            ).set_in_layout(False)
    return sheet


def write(sheet: Sheet, target: Any, kind: str, dpi: float) -> None:
    """Save to a path or stream. Text stays editable, and the same figure gives the same bytes."""
    undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    options: Any = {"svg.fonttype": "none", "svg.hashsalt": "lagkit", "pdf.fonttype": 42}
    with mpl.rc_context({**_STYLE, **options, "savefig.bbox": None}):
        where = str(target) if isinstance(target, Path) else target
        sheet.savefig(where, format=kind, dpi=dpi, metadata=undated)


def png(sheet: Sheet, dpi: float) -> str:
    """A PNG file of the sheet, in base 64."""
    write(sheet, data := io.BytesIO(), "png", dpi)
    return base64.b64encode(data.getvalue()).decode()


def image_tag(frame: Panel, *, hidden: bool = False) -> str:
    """One frame of a film, without its title, as an HTML image."""
    sheet = draw([replace(frame, title="")])
    return (
        f'<img alt="{html.escape(frame.title)}" width="{96 * sheet.get_figwidth():.0f}" '
        f'style="max-width:100%;height:auto;display:{"none" if hidden else "block"}" '
        f'src="data:image/png;base64,{png(sheet, 130)}">'
    )


def grid_shape(count: int, aspect: float, columns: int | None) -> tuple[int, int]:
    """Rows and columns for `count` panels of one aspect."""
    fewest = 1 + (count > 3) + (count > 8)
    rows = -(-count // (columns or int(np.clip(4.6 / aspect, fewest, 5))))
    return rows, min(count, columns or -(-count // rows))


def draw_panel(axes: Any, panel: Panel, *, rulers: bool = True) -> None:
    """One panel, without its legend and colour bar."""
    axes.set_title(literal(panel.title))
    if isinstance(panel, Scene):
        draw_scene(axes, panel, rulers)
        return
    for order, layer in enumerate(panel.layers):
        _draw_layer(axes, layer, panel.scale, {"alpha": layer.opacity, "zorder": 2 + order / 1e4})
    axes.set(xlabel=literal(panel.x), ylabel=literal(panel.y))
    for name, log, limits in (("x", panel.log_x, panel.x_range), ("y", panel.log_y, panel.y_range)):
        if log:
            axes.set(**{f"{name}scale": "log"})
            getattr(axes, f"{name}axis").set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        else:  # no steps of 2.5, which suit no count
            getattr(axes, f"{name}axis").get_major_locator().set_params(steps=[1, 2, 5, 10])
        if limits:
            axes.set(**{f"{name}lim": limits})
    if panel.x_ticks:
        axes.set_xticks(list(panel.x_ticks), [literal(text) for text in panel.x_ticks.values()])
    axes.set_aspect("equal" if panel.to_scale else "auto")
    if not panel.to_scale:
        axes.grid(axis="y", color=PALE, linewidth=0.7)
    if not (panel.x or panel.y):
        axes.set_axis_off()


def _draw_layer(axes: Any, layer: Layer, scale: Scale | None, common: dict[str, Any]) -> None:
    colour = layer.colour
    if isinstance(layer, Curve):
        style = {"ls": "--" if layer.dashed else "-", "marker": "o" if layer.dots else ""}
        axes.plot(layer.x, layer.y, color=colour, lw=layer.width, ms=4.5, **style, **common)
    elif isinstance(layer, Band):
        axes.fill_between(layer.x, layer.low, layer.high, color=colour, lw=0, **common)
    elif isinstance(layer, Bars):
        axes.stairs(layer.heights, layer.edges, fill=True, color=colour, **common)
    elif isinstance(layer, Rule):
        line, at = (axes.axhline, layer.y) if layer.x is None else (axes.axvline, layer.x)
        line(at, color=colour, lw=1, ls=(0, (4, 3)), **common)
    elif isinstance(layer, Marks):
        write_marks(axes, layer, np.asarray(layer.points, float).reshape(-1, 2))
    elif isinstance(layer, Lines):
        shades = scale.rgb(layer.values) / 255 if scale and layer.values is not None else colour
        lines = LineCollection(list(layer.segments), colors=shades, lw=layer.width, **common)
        axes.add_collection(lines)
        axes.autoscale_view()
    elif isinstance(layer, Patch):
        axes.fill(*layer.points.T, fc=colour, ec=layer.edge or "none", lw=1.6, **common)
    elif isinstance(layer, Image):
        rgba = np.empty((*layer.values.shape, 4), np.uint8)
        rgba[..., :3] = scale.rgb(layer.values) if scale and not colour else to_rgb(colour or PALE)
        rgba[..., 3] = 255 * ~np.isnan(layer.values)
        extent = (layer.lower[0], layer.upper[0], layer.lower[1], layer.upper[1])
        options = {"origin": "lower", "extent": extent, "interpolation": "nearest"}
        axes.imshow(rgba.swapaxes(0, 1), **options, **common)


def _colour_bar(sheet: Sheet, axes: list[Any], scale: Scale) -> None:
    norm = (colors.LogNorm if scale.log else colors.Normalize)(scale.low, scale.high)
    shades = ScalarMappable(norm, colors.ListedColormap(scale.table() / 255))
    shrink = min(0.85, 3.4 / sheet.get_figheight())
    bar = sheet.colorbar(shades, ax=axes, shrink=shrink, aspect=24, pad=0.03)
    ticks = scale.ticks()
    bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.minorticks_off()
    bar.set_label(literal(textwrap.fill(scale.title, 42)))
    bar.ax.spines["outline"].set_visible(False)
