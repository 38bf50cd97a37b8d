"""The options that the commands share. Those for the settings are made from their descriptions."""

import json
from collections.abc import Callable
from typing import Any

import click

from ..analysis import SETTINGS, Settings

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="A Dask scheduler, whose workers share the work."
)
_config = click.option(
    "--config", metavar="FILE.toml", help="Settings from a file; options overrule it."
)


def _options(names: list[str]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        command = _config(command)
        for name in reversed(names):
            parser = SETTINGS[name].parser
            command = click.option(
                SETTINGS[name].option(name),
                name,
                default=None,
                metavar=parser.metavar or None,
                multiple=parser.repeatable,
                help=SETTINGS[name].explanation + " Repeatable." * parser.repeatable,
            )(command)
        return command

    return decorate


reading_options = _options([name for name, setting in SETTINGS.items() if setting.group.reading])
all_options = _options(list(SETTINGS))


def settings_from(options: dict[str, Any]) -> Settings:
    """The settings of the --config file, overruled by the options that were given."""
    given = {name: value for name, value in options.items() if value not in (None, ())}
    config = given.pop("config", None)
    return (Settings() if config is None else Settings.load(config)).replace(**given)


def echo_json(values: Any) -> None:
    """Print one JSON object, with null for what is undefined."""
    from ..analysis import plain

    click.echo(json.dumps(plain(values), indent=1, allow_nan=False))
