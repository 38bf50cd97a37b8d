"""One description of a picture, and the ways to show it."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .._core.files import PathLike, write_text
from ..errors import LagkitError, one_of, positive
from ._geometry import as_shapes
from .layers import Chart, Panel, Scene


@dataclass(frozen=True, eq=False, repr=False)
class Figure:
    """Charts and 3-D scenes under one title. It shows itself in a notebook.

    Attributes
    ----------
    caption : a line on how to read the picture.
    name : the stem of the files that `display_offline` saves; by default from the title.
    columns : panels in a row; by default as many as fit.
    frames : the scenes are moments of one view: on screen a slider steps through them.
    slider : maps get that slider too, in place of standing side by side.
    """

    panels: tuple[Panel, ...]
    _: KW_ONLY
    title: str = ""
    caption: str = ""
    name: str = ""
    columns: int | None = None
    frames: bool = False
    slider: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "panels", tuple(self.panels))
        if not self.panels or not all(isinstance(panel, Panel) for panel in self.panels):
            raise LagkitError("A figure needs at least one panel. Give Charts or Scenes.")

    def with_geometry(self, *shapes: Any) -> "Figure":
        """The figure with an `Stl`, `Impeller` or `Baffles`, or an STL file, in each 3-D view."""
        if not (chosen := as_shapes(shapes)):
            return self
        scenes = [panel for panel in self.panels if isinstance(panel, Scene)]
        if not scenes:
            raise LagkitError("This figure has no 3-D view. Lay geometry over one that has.")
        added = tuple(shape.surface(scenes[0].vessel, scenes[0].units) for shape in chosen)
        panels = (replace(p, layers=p.layers + added) if p in scenes else p for p in self.panels)
        return replace(self, panels=tuple(panels))

    def with_text(self, *, title: str | None = None, caption: str | None = None) -> "Figure":
        """The figure under another title or caption; "" leaves one out."""
        return replace(
            self,
            title=self.title if title is None else title,
            caption=self.caption if caption is None else caption,
        )

    def static(self) -> Any:
        """A matplotlib Figure, for print."""
        from ._backends.print import draw

        return draw(self.panels, self.title, self.caption, self.columns)

    def interactive(self) -> Any:
        """A k3d Plot for one 3-D view, a HoloViews object for charts, else an ipywidgets box.

        The frames of an animation are the plot's `time` 0, 1, ...
        """
        from ._backends.notebook import native

        return native(self)

    def html(self) -> str:
        """A fragment for an offline page, which must hold `page_assets()` once."""
        from ._backends.page import fragment

        return fragment(self)

    def save(self, path: PathLike, *, dpi: float = 200) -> Path:
        """Write a PNG, SVG or PDF file for print, or an HTML page that works offline."""
        from ._backends.filing import PRINT_FORMATS, save_drawn
        from ._backends.page import page

        target = Path(path).expanduser()
        kind = one_of(target.suffix[1:].lower(), "file's ending", (*PRINT_FORMATS, "html"))
        if kind == "html":
            write_text(target, page(self))
        else:
            save_drawn(self, [target], positive(dpi, "resolution (dpi)"))
        return target

    @property
    def views(self) -> list[tuple[Panel, ...]]:
        """The panels as they are grouped on screen: each alone, or all the frames of one view."""
        if self.frames and (self.slider or all(isinstance(p, Scene) for p in self.panels)):
            return [self.panels]
        *others, last = self.panels
        # Charts side by side share the last one's key, where it is theirs too.
        shared = isinstance(last, Chart) and all(p.scale == last.scale for p in others)
        own = (replace(p, keyed=False) if shared and isinstance(p, Chart) else p for p in others)
        return [(panel,) for panel in (*own, last)]

    def __repr__(self) -> str:
        return f"Figure({self.title!r})"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if folder := os.environ.get("LAGKIT_OFFLINE_FIGURES"):
            from ._backends.filing import offline_bundle

            return offline_bundle(self, folder)
        from ._backends.notebook import bundle

        return bundle(self)


def display_offline(
    folder: PathLike | None = None, *, formats: Sequence[str] = ("png", "svg"), on: bool = True
) -> None:
    """From now on, show figures as `Figure.html()` fragments, for a page with `page_assets()`.

    Each figure that is shown is also saved in `folder`, never over another file. Setting the
    environment variable LAGKIT_OFFLINE_FIGURES to a folder does the same.
    """
    from IPython import get_ipython

    from ._backends.filing import PRINT_FORMATS, offline_bundle

    kinds = [one_of(kind, "format", PRINT_FORMATS) for kind in formats]
    if shell := get_ipython():  # the choice belongs to the notebook that made it
        formatter = shell.display_formatter.mimebundle_formatter
        formatter.pop(Figure, None)
        if on:
            formatter.for_type(Figure, partial(offline_bundle, folder=folder, formats=kinds))
