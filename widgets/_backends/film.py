"""Maps as the frames of one view, under a slider."""

import base64
import html
import io
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from .._figure import Figure
from . import page as _page


def film_widget(frames: Sequence[Any]) -> Any:
    """For a notebook. Each frame is drawn when it is first asked for."""
    import ipywidgets as ipw

    slider = ipw.IntSlider(max=len(frames) - 1, readout=False)
    title, picture = ipw.HTML(), ipw.HTML()
    image = cache(lambda index: _image(frames[index]))

    def turn(*_: Any) -> None:
        title.value, picture.value = _page.remark(frames[slider.value].title), image(slider.value)

    slider.observe(turn, "value")
    turn()
    return ipw.VBox([ipw.HBox([slider, title]), picture])


def film_html(frames: Sequence[Any]) -> str:
    """For an offline page."""
    images = (_image(frame, hidden=index > 0) for index, frame in enumerate(frames))
    return f'<div class="lagkit-film">{_page.slider(frames)}{"".join(images)}</div>'


def _image(frame: Any, *, hidden: bool = False) -> str:
    from .print import draw, write

    sheet, data = draw(Figure((replace(frame, title=""),))), io.BytesIO()
    write(sheet, data, "png", 130)
    return (
        f'<img alt="{html.escape(frame.title)}" width="{96 * sheet.get_figwidth():.0f}" '
        f'style="max-width:100%;height:auto;display:{"none" if hidden else "block"}" '
        f'src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'
    )
