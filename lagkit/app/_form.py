"""The dashboard's form: a path, a list of files to pick it from, and the settings."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import panel as pn

from ..analysis import Settings
from ..widgets._live.chooser import _ALWAYS_SHOWN, _FIELDS, _MOST_LISTED

_WIDE = {"sizing_mode": "stretch_width", "margin": (4, 0)}


class Form:
    """Begins with `path` and `settings`. Settings that have no field are kept as they are."""

    def __init__(self, path: str | None, settings: Settings) -> None:
        self._base = settings
        self.path = pn.widgets.TextInput(
            label="File, folder or pattern",
            value=path or "",
            placeholder="Empty: the example tank",
            **_WIDE,
        )
        self.entries = pn.widgets.MultiSelect(size=6, **_WIDE)
        self._list(Path(path or "_").expanduser().absolute().parent)
        self.entries.param.watch(self._picked, "value")
        values = settings.to_dict()
        self.fields = {name: _field(name, values.get(name)) for name in _FIELDS}
        self._initial = {name: field.value for name, field in self.fields.items()}
        fields = list(self.fields.values())
        pairs = [pn.Row(*fields[i : i + 2], **_WIDE) for i in range(0, _ALWAYS_SHOWN, 2)]
        for pair, left in zip(pairs, fields[::2], strict=False):
            pair.margin, left.margin = 0, (4, 10, 4, 0)
        more = pn.Card(*fields[_ALWAYS_SHOWN:], title="More settings", collapsed=True, **_WIDE)
        for field in more:
            field.margin = (4, 10)
        self.choice = pn.Column(self.path, self.entries, **_WIDE)
        self.options = pn.Column(*pairs, more, **_WIDE)

    @property
    def source(self) -> str | None:
        """The path, without the quotes that "Copy as path" adds; None for the example tank."""
        return str(self.path.value).strip().strip('"') or None

    @property
    def settings(self) -> Settings:
        """The settings as the form has them. An empty field is chosen from the data."""
        changes = {}
        for name, field in self.fields.items():
            if field.value != self._initial[name]:
                text = field.value.strip()
                value = text.strip(";").split(";") if name == "feeds" else text
                changes[name] = value if text else getattr(Settings(), name)
        return self._base.replace(**changes)

    def _list(self, folder: Path) -> None:
        found: list[tuple[bool, str]] = []
        with suppress(OSError), os.scandir(folder) as scan:  # reading it will name the cause
            found = sorted((not e.is_dir(), e.name) for e in scan if not e.name.startswith("."))
        options = {"../": str(folder.parent)}
        options |= {name + "/" * (not file): str(folder / name) for file, name in found}
        listed = dict(list(options.items())[: _MOST_LISTED + 1])
        if len(found) > _MOST_LISTED:
            listed[f"… and {len(found) - _MOST_LISTED:,} more: type the name"] = str(folder)
        self.entries.param.update(options=listed, value=[])

    def _picked(self, event: Any) -> None:
        if event.new:
            self.path.value = event.new[0]
            if Path(event.new[0]).is_dir():
                self._list(Path(event.new[0]))


def _field(name: str, value: Any) -> Any:
    label, example = _FIELDS[name]
    if isinstance(example, tuple):
        choices = ({} if name == "method" else {"guess": ""}) | {c: c for c in example}
        return pn.widgets.Select(label=label, options=choices, value=value or "", **_WIDE)
    if isinstance(value, dict):
        value = (";" if name == "feeds" else ",").join(f"{k}={v}" for k, v in value.items())
    parts = [] if value in (None, "auto") else value if isinstance(value, list) else [value]
    text = ", ".join(str(part).removesuffix(".0") for part in parts)
    return pn.widgets.TextInput(label=label, value=text, placeholder=f"e.g. {example}", **_WIDE)
