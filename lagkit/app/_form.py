"""The dashboard's form: a path, a list of files to pick it from, and the settings."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import panel as pn

from ..analysis import Settings
from ..errors import LagkitError
from ..widgets import SettingsForm, folder_entries

_WIDE = {"sizing_mode": "stretch_width", "margin": (4, 0)}
_HALF = {"width": 150, "margin": (4, 0)}


class Form(SettingsForm):
    """Begins with `path` and `settings`."""

    def __init__(self, path: str | None, settings: Settings) -> None:
        super().__init__(settings, _text, _menu)
        self.path = pn.widgets.TextInput(
            label="File, folder or pattern",
            value=path or "",
            placeholder="Empty: the example tank",
            **_WIDE,
        )
        self.entries = pn.widgets.MultiSelect(size=6, **_WIDE)
        self._list(Path(path or "_").expanduser().absolute().parent)
        self.entries.param.watch(self._picked, "value")
        more = pn.Card(title="More settings", collapsed=True, **_WIDE)
        for title, fields in self.more.items():
            heading = pn.pane.HTML(f"<b>{title}</b>", margin=(8, 0, 0, 0))
            more.append(pn.Column(heading, _pairs(fields), **_WIDE | {"margin": (0, 10)}))
        self.choice = pn.Column(self.path, self.entries, **_WIDE)
        self.options = pn.Column(_pairs(self.main), more, **_WIDE)

    @property
    def source(self) -> str | None:
        """The path, without the quotes that "Copy as path" adds; None for the example tank."""
        return str(self.path.value).strip().strip('"') or None

    def _list(self, folder: Path) -> None:
        found = {"../": folder.parent}
        with suppress(LagkitError):  # reading it will name the cause
            found = folder_entries(folder)
        self.entries.param.update(options={k: str(path) for k, path in found.items()}, value=[])

    def _picked(self, event: Any) -> None:
        if event.new:
            self.path.value = event.new[0]
            if Path(event.new[0]).is_dir():
                self._list(Path(event.new[0]))


def _pairs(fields: list[Any]) -> Any:
    return pn.FlexBox(*fields, justify_content="space-between", **_WIDE | {"margin": 0})


def _text(label: str, value: str, hint: str, about: str) -> Any:
    return pn.widgets.TextInput(
        label=label, value=value, placeholder=hint, description=about, **_HALF
    )


def _menu(label: str, value: Any, choices: dict[str, Any], about: str) -> Any:
    return pn.widgets.Select(label=label, options=choices, value=value, description=about, **_HALF)
