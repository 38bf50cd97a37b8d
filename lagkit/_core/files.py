"""Writing outputs whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .findings import LagkitError

PathLike = str | os.PathLike[str]


def refuse_inputs(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if `path` is one of `inputs`, under any name."""
    target = Path(path)
    if target.exists() and any(Path(i).exists() and target.samefile(i) for i in inputs):
        raise LagkitError(f"{target} is an input and would be overwritten. Choose another output.")


@contextmanager
def atomic(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `path` once it is written."""
    target = Path(path).expanduser()
    refuse_inputs(target, inputs)
    scratch = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise LagkitError(
            f"Could not write {target}: {error.strerror or error}. Check the path, its permissions "
            "and the free space. An earlier file of that name is unchanged."
        ) from error


def write_text(path: PathLike, text: str, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path, inputs=inputs) as scratch:
        scratch.write_text(text, encoding="utf-8")
