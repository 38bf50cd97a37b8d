"""Reading particle tracks from the files that solvers, trackers and people write.

A format is one module with two functions, and one line in `_builtin.py`. Users give the same two
functions to `register_format`.

``recognise(file: Probe) -> bool``
    Whether a file or folder is in this format. Look at `file.head`, `file.text`, `file.suffix` or
    `file.hdf5_names`. It is called on files of every kind, so import heavy libraries in `read`.

``read(files: list[Path], options: Options) -> Rows | Frames | Tracks``
    `files` are those that were recognised, in natural order; or the one folder, if `recognise`
    accepted a folder. Return `Rows` for a whole data set, or `Frames` for a series that can be
    read one time after another. Report what the file says and no more: an unknown unit is None,
    time that counts is in "frame" or "step", and all that is guessed goes in `notes`. Raise
    `LagkitError` for what the user can mend; any other exception is turned into one.

A format that returns `Frames` can be streamed. One whose `read` takes a file whole may have a third
function, ``frames``, which only lists it; see `_stored.py`.

Sorting, dropping incomplete rows, composite ids, row order as identity, repeated rows and the
checks of plausibility are done for all formats, in `_assemble.py` and `_plausible.py`. Formats
share `_columns.py` (named columns to `Rows`), `_tables.py` (text tables), `_arrays.py` (named
arrays), `_series.py` (numbered files), `_text.py` (encodings and gzip) and `_limits.py`.
"""

from ._files.extras import extra as extra
from ._native import codecs as codecs
from ._native.container import Reader as Reader
from ._native.container import Unknown as Unknown
from ._native.container import Writer as Writer
from ._native.container import open_file as open_file
from ._native.container import require as require
from ._native.container import write_file as write_file
from ._reading.assemble import Origin as Origin
from ._reading.describe import describe as describe
from ._reading.plausible import checked as checked
from ._reading.plausible import without_stuck as without_stuck
from ._reading.probe import Probe
from ._reading.read import read_tracks
from ._reading.registry import formats, register_format
from ._reading.rows import Frames, Options, Rows
from ._streaming.open import open_tracks
from ._streaming.open import opened as opened
from ._streaming.stream import TrackStream
from ._streaming.thinning import surveyed as surveyed
from ._streaming.thinning import thinned as thinned
from ._tables.columns import checked_columns as checked_columns

__all__ = [
    "Frames",
    "Options",
    "Probe",
    "Rows",
    "TrackStream",
    "formats",
    "open_tracks",
    "read_tracks",
    "register_format",
]
