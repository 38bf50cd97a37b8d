"""What the notebook's chooser and the dashboard's form share, free of any widget library."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._core.findings import for_form
from ...analysis import SETTINGS, Setting, Settings
from ...errors import LagkitError

_MOST_LISTED = 500
in_form = for_form({name: setting.label for name, setting in SETTINGS.items()})


class SettingsForm:
    """A field for each setting. An empty one is chosen from the data.

    Parameters
    ----------
    text, menu : make a widget that has a `value`, from (label, value, placeholder, help) and from
        (label, value, choices by their captions, help).

    Attributes
    ----------
    fields : the widgets by the names of their settings.
    main, more : those that are always shown, and the others by the titles of their groups.
    """

    def __init__(self, base: Settings, text: Callable[..., Any], menu: Callable[..., Any]) -> None:
        self._base, values = base, base.to_dict()
        self.fields: dict[str, Any] = {}
        self.main: list[Any] = []
        self.more: dict[str, list[Any]] = {}
        for name, setting in SETTINGS.items():
            value, label, about = values.get(name, ""), setting.label, setting.explanation
            if choices := dict(setting.parser.choices):
                choices = {"automatic": ""} | choices if setting.default is None else choices
                choices |= {} if value in choices.values() else {value: value}
                field = menu(label, value, choices, about)
            else:
                example = setting.example and f"e.g. {setting.example}"
                field = text(label, _spelt(value, setting), example, about)
            self.fields[name] = field
            place = self.main if setting.main else self.more.setdefault(setting.group.title, [])
            place.append(field)
        self._initial = {name: field.value for name, field in self.fields.items()}

    @property
    def settings(self) -> Settings:
        """The settings as the form has them. Those whose fields are untouched keep every digit."""
        changes = {}
        for name, field in self.fields.items():
            if (value := field.value) != self._initial[name]:
                value = value.strip() if isinstance(value, str) else value
                if value and SETTINGS[name].parser.repeatable:
                    value = value.strip(";").split(";")
                changes[name] = SETTINGS[name].default if value == "" else value
        return self._base.replace(**changes)


def folder_entries(folder: Path) -> dict[str, Path]:
    """What can be picked in `folder`, by its caption: the parent, the folders, then the files."""
    try:
        with os.scandir(folder) as scan:
            found = sorted((not e.is_dir(), e.name) for e in scan if not e.name.startswith("."))
    except OSError as error:
        raise LagkitError(f"Cannot list {folder}: {error.strerror}. Choose another.") from None
    listed = {name + "/" * (not file): folder / name for file, name in found[:_MOST_LISTED]}
    if len(found) > _MOST_LISTED:
        listed[f"… and {len(found) - _MOST_LISTED:,} more: type the name"] = folder
    return {"../": folder.parent} | listed


def _spelt(value: Any, setting: Setting) -> str:
    if isinstance(value, dict):
        parts = (f"{key}={_spelt(part, setting)}" for key, part in value.items())
        return (";" if setting.parser.repeatable else ",").join(parts)
    if isinstance(value, list):
        return ", ".join(_spelt(part, setting) for part in value)
    return f"{value:.9g}" if isinstance(value, float) else "" if value == "auto" else str(value)
