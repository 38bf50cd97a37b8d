"""Write the tables of docs/settings.md from the descriptions in `Settings`."""

import re
from itertools import groupby
from pathlib import Path

from lagkit.analysis import SETTINGS

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"


def tables() -> str:
    """One table for each group of settings."""
    lines = []
    for group, members in groupby(SETTINGS.items(), lambda item: item[1].group):
        lines += ["", f"## {group.title}", "", "| Setting | Option | Meaning |", "|---|---|---|"]
        for name, setting in members:
            option = f"{setting.option(name).replace('/', '`, `')} {setting.parser.metavar}"
            cells = (f"`{name}`", f"`{option.strip()}`", setting.explanation)
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


def rewritten(page: str) -> str:
    """The page with today's tables between its two marks."""
    before, _, after = re.split(r"(?<=from here -->\n)(.*)(?=<!-- to here)", page, flags=re.DOTALL)
    return f"{before}{tables()}\n\n{after}"


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
