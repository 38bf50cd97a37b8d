"""Limits on what a file may hold or claim. They lie well above what users bring."""

from ..._core.machine import require_memory
from ...errors import LagkitError

FILES = 1_000_000  # in one data set
COLUMNS = 10_000  # in a long table
HEADER_LINES = 1_000  # above a table's first row
LINE_BYTES = 256 * 2**20  # of one line of a table
INDEX_BYTES = 256 * 2**20  # of a header, or of a file that lists other files
NESTING = 32  # of XML, JSON, structures and groups


def at_most(number: float, limit: int, what: str) -> None:
    """Refuse a count of `what`, such as "columns in run.csv", that is past its limit."""
    if number > limit:
        raise LagkitError(
            f"There are more than {limit:,} {what}, which is the limit. Check that this is the "
            "right file, or export less."
        )


def must_fit(n_bytes: float, what: object) -> None:
    """Refuse, before allocating them, arrays that could not be held and sorted in memory."""
    require_memory(
        2 * n_bytes,
        f"Reading {what}",
        "Check that it is undamaged, or export fewer tracks or times. Files that are stored by "
        "frame can be streamed instead, with open_tracks or stream=True (--stream).",
    )
