"""Giving users their own copies of the notebooks."""

from pathlib import Path

from .._core.files import PathLike, write_text

FOLDER = Path(__file__).parent
QUICK_START = "0_quick_start.ipynb"


def copy_notebooks(folder: PathLike) -> list[Path]:
    """Copy the notebooks that `folder` lacks, and return them. Those that it has are kept."""
    copied = []
    for source in sorted(FOLDER.glob("*.ipynb")):
        target = Path(folder).expanduser() / source.name
        if not (target.exists() or target.is_symlink()):
            write_text(target, source.read_text(encoding="utf-8"))
            copied.append(target)
    return copied
