"""Where things go: one box's contents, the feeds, and dye as it spreads."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..._core.display import counted
from ..._core.frozen import Array
from ...errors import LagkitError, one_of, whole
from ...mixing import Mixing, stepping
from ...transfer import Operator
from .._colours import ACCENT, FEEDS, Scale, nth
from .._figure import Figure
from ..layers import Marks
from .fields import CUT_AWAY
from .sources import feeds_of, operator_of, position_of
from .space import Space, on_page

DYE = Scale("concentration", "final = 1", 0.0, 2.0, "dye", clipped=(False, True))


def feed_colours(names: Sequence[str]) -> dict[str, str]:
    """The colour that every figure gives to each feed."""
    return {name: nth(FEEDS, i) for i, name in enumerate(names)}


def concentration(operator: Operator, amounts: Array) -> Array:
    """`amounts` (n,) of a unit of dye, as multiples of what each box holds in the end."""
    final = operator.stationary
    return np.asarray(amounts / np.where(final > 0, final, np.nan))


def step_view(operator: Any, start: Any = None) -> Figure:
    """Where the contents of the box at the point `start` are one lag later.

    By default the box is one whose contents move far, away from the walls.
    """
    source, operator = operator, operator_of(operator)
    vessel, units = operator.vessel, operator.units
    ends = operator.grid.centres(operator.end_cells)
    if start is None:
        moved = np.linalg.norm(operator._backward @ ends - operator.centres, axis=1)
        moved *= operator.occupancy >= np.median(operator.occupancy)
        row = int(np.argsort(moved, kind="stable")[int(0.98 * len(moved))])
    else:
        point = position_of(source, start, "start")
        row = int(operator.boxes_in(tuple(point), name="start").argmax())
    shares = 100 * operator.scale[row] * operator.weights[[row]].toarray()[0]
    shares = np.where(shares > 0, shares, np.nan)
    scale = Scale.of(shares, "share of the box's contents", "%", log=True)
    centre = operator.centres[row]
    mark = Marks(on_page([centre], vessel), ("start",), colour=ACCENT)
    space, hidden, cut = Space(operator, operator.end_cells), np.zeros((), bool), ""
    if vessel.dim == 3 and np.isfinite(shares).sum() > 27:
        hidden, cut = space.wedge(ends[np.nanargmax(shares)]), " " + CUT_AWAY
    return Figure(
        (space.panel(shares, scale, hidden=hidden, extra=[mark]),),
        title="Where one box's contents go",
        caption=f"One row of the matrix: from {vessel.describe(centre, units)}, they reach "
        f"{counted(int(np.isfinite(shares).sum()), 'box')} in {units.show_time(operator.lag)}."
        + cut,
    )


def feeds_view(mixing: Any) -> Figure:
    """The boxes that each feed fills at the start."""
    feeds = feeds_of(mixing)
    operator = operator_of(next(iter(feeds.values()), mixing))
    vessel, colours = operator.vessel, feed_colours(list(feeds))
    labels, marks, places = np.full(len(operator), np.nan), [], []
    for number, (name, feed) in enumerate(feeds.items()):
        labels[feed.amounts > 0] = number
        marks.append(Marks(on_page([feed.centre], vessel), (name,), colour=colours[name], size=5))
        places.append(f"{name} is at {vessel.describe(feed.centre, operator.units)}.")
    panel = Space(operator).panel(labels, Scale.named(colours) if feeds else None, extra=marks)
    return Figure((panel,), title="Feeds", caption=" ".join(places) or "There are no feeds.")


def dye_view(mixing: Any, feed: str | None = None, *, steps: Sequence[int] | None = None) -> Figure:
    """Dye from one feed as it spreads, by default from the first, at five moments until mixed."""
    feeds = feeds_of(mixing)
    if not feeds:
        raise LagkitError("There is no feed to follow. Give the result of lk.mixing_time.")
    name = next(iter(feeds)) if feed is None else one_of(feed, "feed", feeds)
    chosen = feeds[name]
    operator, space = chosen.operator, Space(chosen.operator)
    if steps is None:
        steps = np.ceil(last_step(chosen) * np.array([0, 0.04, 0.12, 0.35, 1])).tolist()
    wanted = sorted({whole(step, "step", least=0) for step in steps})
    hidden: Any = False
    caption = "1 is the concentration once all is mixed."
    if operator.vessel.dim == 3:
        axis = max(operator.vessel.across)
        hidden = space.in_front(axis, chosen.centre[axis])
        caption += " The vessel is cut open through the feed."
    history = islice(stepping(operator, chosen.amounts[:, None]), max(wanted, default=-1) + 1)
    panels = [
        space.panel(
            concentration(operator, block[:, 0]),
            DYE,
            hidden=hidden,
            title=operator.units.show_time(step * chosen.step_time),
        )
        for step, block in enumerate(history)
        if step in wanted
    ]
    title = f"Dye from {name}: {chosen.outcome}"
    return Figure(tuple(panels), title=title, caption=caption, name="dye", frames=True)


def last_step(mixing: Mixing) -> int:
    """How far to follow a feed: until it is mixed, or for a while if it never is."""
    return max(1, int(mixing.steps) if mixing.mixed else max(len(mixing.curve) - 1, 100))
