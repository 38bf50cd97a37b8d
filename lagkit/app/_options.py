"""The settings, as options that the commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..analysis import Settings

Decorator = Callable[[Any], Any]

_READING = [
    click.option("--rpm", metavar="R", help="The stirrer's speed."),
    click.option("--up", metavar="x|y|z", help="The vertical axis."),
    click.option("--dt", metavar="T", help="The time between frames, where the file counts them."),
    click.option("--length-unit", metavar="U", help="The unit of the file's positions."),
    click.option("--time-unit", metavar="U", help="The unit of the file's times."),
    click.option("--from", "start", metavar="T", help="Use the data from this time on."),
    click.option("--to", "stop", metavar="T", help="Use the data up to this time."),
    click.option(
        "--drop-stuck", is_flag=True, default=None, help="Leave out tracks that come to rest."
    ),
    click.option("--format", metavar="NAME", help="The file's format, if it is not recognised."),
    click.option("--columns", metavar="id=A,time=B,x=C,y=D,z=E", help="Name the columns by hand."),
    click.option("--part", metavar="NAME", help="The sheet, cloud or variable to read."),
    click.option("--decimal", metavar=".|,", help="The decimal mark, where it is ambiguous."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
    click.option("--axes", metavar="A,B", help="An array's axes in order, such as track,time."),
    click.option("--repeats", metavar="refuse|split|mean", help="For an id in two places at once."),
    click.option(
        "--stream/--no-stream",
        default=None,
        help="Read frame by frame (from 20 million positions).",
    ),
    click.option("--liquid", metavar="NAME|all", help="A field's array that marks the liquid."),
    click.option("--holes", metavar="refuse|fill|solid", help="For a field's missing velocities."),
    click.option("--boundary", metavar="walls|open", help="What the edges of a field's grid are."),
    click.option("--spacing", metavar="H", help="That of the grid onto which a mesh is resampled."),
    click.option(
        "--config", metavar="FILE.toml", help="Settings from a file; options overrule it."
    ),
]
_METHOD = [
    click.option("--lag", metavar="T", help='The model\'s time step, such as "1 rot" or "0.5 s".'),
    click.option("--box", metavar="H[,H,H]", help="The width of the boxes."),
    click.option("--origin", metavar="X,Y,Z", help="A point where box faces meet."),
    click.option("--periodic", metavar="x=LOW,HIGH", multiple=True, help="An axis that wraps."),
    click.option(
        "--diffusion", metavar="EPS", help="The radius of the diffusion ball; 0 for none."
    ),
    click.option("--diffusion-points", metavar="M", help="Its points along each axis (5)."),
    click.option("--starts", metavar="adjacent|every|N", help="The frames at which pairs start."),
    click.option(
        "--keep", metavar="connected|all", help="The boxes to keep; all, as the paper does."
    ),
    click.option(
        "--method", metavar="invariant|coherent|network", help="The kind of compartments."
    ),
    click.option(
        "--network", metavar="graph|cells|layers", help="The form of --method network, by hand."
    ),
    click.option("--sets", metavar="K", help="The number of compartments."),
    click.option("--threshold", metavar="S", help="The cut on the SEBA vectors (0.7)."),
    click.option(
        "--feed",
        "feeds",
        metavar="NAME=REGION",
        multiple=True,
        help="A feed: cylinder:X,Y,Z,RADIUS,HEIGHT, sphere:X,Y,Z,RADIUS, point:X,Y,Z or "
        "box:X,Y,Z,WIDTH_X,WIDTH_Y,WIDTH_Z. Repeatable.",
    ),
    click.option("--liquid-volume", metavar="V", help='The true volume, such as "2.7 L".'),
    click.option(
        "--tolerance", metavar="F", help="Mixed means within this of the end value (0.05)."
    ),
    click.option("--share", metavar="F", help="... in this share of the boxes (0.95)."),
    click.option("--max-steps", metavar="N", help="How many lags to wait for that (5000)."),
    click.option("--diffusivity", metavar="D|NAME", help='In a field: "1e-4 m2/s", or an array.'),
    click.option("--schmidt", metavar="SC", help="Divides it, where it is a viscosity."),
    click.option("--tracers", metavar="N", help="How many tracers to follow through a field."),
    click.option("--duration", metavar="T", help="For how long to follow them."),
    click.option("--period", metavar="T", help="The time after which a field's snapshots repeat."),
    click.option("--pace", metavar="tracks|model", help="Correct the times by the tracks, or not."),
    click.option("--checks/--no-checks", default=None, help="Checks and error bars (on)."),
]


def _together(options: list[Decorator]) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="A Dask scheduler, whose workers share the work."
)
reading_options = _together(_READING)
all_options = _together(_METHOD + _READING)


def settings_from(options: dict[str, Any]) -> "Settings":
    """The settings of the --config file, overruled by the options that were given."""
    from ..analysis import Settings

    given = {name: value for name, value in options.items() if value not in (None, ())}
    config = given.pop("config", None)
    return (Settings() if config is None else Settings.load(config)).replace(**given)
