"""NumPy's .npz and .npy files. Pickled objects are never loaded."""

import math
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import IO

import numpy as np

from .._core.frozen import Array
from ..errors import LagkitError
from ..tracks import Tracks
from ._files import limits as _limits
from ._files.encodings import open_bytes
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._tables.arrays import Arrays, fields_of, read_arrays


def recognise(file: Probe) -> bool:
    """By its mark, or as a zip of such files."""
    zipped = file.head.startswith(b"PK") and (b".npy" in file.head[:400] or file.suffix == ".npz")
    return zipped or file.head.startswith(b"\x93NUMPY")


def read(files: list[Path], options: Options) -> Rows | Frames | Tracks:
    """Tracks from `positions` [frame, track, xyz] and `times`, or from other arrays by name."""
    return read_arrays(files, options, _load)


def _load(path: Path) -> Arrays:
    found = {}
    with open_bytes(path) as file:
        if not Probe(path).head.startswith(b"PK"):
            found["array"] = _array(file, path)
        else:
            with zipfile.ZipFile(file) as archive:
                _limits.must_fit(sum(part.file_size for part in archive.infolist()), path)
                for name in archive.namelist():
                    if name.endswith(".npy"):
                        with archive.open(name) as part:
                            found[name.removesuffix(".npy")] = _array(part, path)
    arrays = {
        k: v for name, a in found.items() if a is not None for k, v in fields_of(name, a).items()
    }
    pickled = [name for name, values in found.items() if values is None]
    if pickled and not any(values.size > 1 and values.ndim > 1 for values in arrays.values()):
        raise LagkitError(
            f"{path} holds pickled Python objects ({', '.join(pickled[:5])}), which could run code "
            "and are never loaded. Save arrays of numbers or text, with NaN for gaps."
        )
    return arrays


def _array(file: IO[bytes], path: Path) -> Array | None:
    """The array, or None if it is pickled. Its size is checked before it is allocated."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    _limits.must_fit(math.prod(shape) * max(dtype.itemsize, 1), path)
    file.seek(0)
    # Offered only `read`, NumPy does not go round the unpacking to the file's descriptor.
    values = npy.read_array(SimpleNamespace(read=file.read), allow_pickle=False)
    return values.astype(values.dtype.newbyteorder("="), copy=False)
