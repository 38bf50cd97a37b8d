"""MATLAB's .mat files, up to v7 and v7.3: arrays, structures, and one structure or cell a track."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._core.frozen import Array
from ..errors import LagkitError
from ..tracks import Tracks
from ._files import limits as _limits
from ._files.encodings import read_bytes
from ._parsing.column_names import role_name
from ._parsing.matlab_structure import unpacked
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._tables.arrays import Arrays, read_arrays
from .hdf5 import datasets, is_stored_here


def recognise(file: Probe) -> bool:
    """By the text at its start, and the mark of its byte order."""
    return file.head.startswith(b"MATLAB ") and file.head[126:128] in (b"IM", b"MI")


def read(files: list[Path], options: Options) -> Rows | Frames | Tracks:
    """Tracks from the variables, by their names. `part` names a structure."""
    return read_arrays(files, options, _load)


def _load(path: Path) -> Arrays:
    arrays = _version_73(path) if Probe(path).is_hdf5 else _version_5(path)
    if not any(values.size > 1 for values in arrays.values()):
        raise LagkitError(
            f"{path} holds no tracks as plain arrays. Objects such as a table cannot be read: save "
            "table2struct(T, 'ToScalar', true), or use writetable."
        )
    return arrays


def _version_5(path: Path) -> Arrays:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of variables that hold no numbers
        variables = loadmat(io.BytesIO(unpacked(read_bytes(path), path)))
    arrays: Arrays = {}
    for name, value in variables.items():
        if not name.startswith("__") and type(value) is np.ndarray:
            arrays |= _flattened(name, value)
    return arrays


def _flattened(name: str, value: Array) -> Arrays:
    if value.dtype.names is None:
        return (
            _per_track(name, {"": list(value.ravel())}) if value.dtype.hasobject else {name: value}
        )
    if value.size != 1:
        return _per_track(name, {field: list(value[field].ravel()) for field in value.dtype.names})
    arrays: Arrays = {}
    for field in value.dtype.names:
        if type(inner := value[field].item()) is np.ndarray:
            arrays |= _flattened(f"{name}/{field}", inner)
    return arrays


def _version_73(path: Path) -> Arrays:
    import h5py

    arrays: Arrays = {}
    listed: dict[str, dict[str, list[Any]]] = {}
    size = 0

    def values(dataset: Any) -> Any:
        nonlocal size
        if not is_stored_here(dataset) or dataset.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        size += dataset.nbytes
        _limits.must_fit(size, path)
        found = np.asarray(dataset[()]).T  # MATLAB's first index runs fastest
        if dataset.attrs.get("MATLAB_class") == b"char":
            return np.array("".join(map(chr, found.ravel())))
        return found

    with h5py.File(path, "r") as file:
        for name, dataset in datasets(file, path):
            if h5py.check_ref_dtype(dataset.dtype):
                is_cell = dataset.attrs.get("MATLAB_class") == b"cell"
                parent, _, field = (name, "", "") if is_cell else name.rpartition("/")
                members = values(dataset).ravel()
                listed.setdefault(parent, {})[field] = [values(file[ref]) for ref in members]
            elif "MATLAB_object_decode" not in dataset.attrs:
                arrays[name] = values(dataset)
    for name, fields in listed.items():
        arrays |= _per_track(name, fields)
    return arrays


def _per_track(name: str, fields: dict[str, list[Any]]) -> Arrays:
    """The elements of a cell or structure array end to end, with the number of each as its id."""
    numeric = {
        field: [part.reshape(-1, 1) if part.ndim < 2 else part for part in parts]
        for field, parts in fields.items()
        if parts
        and all(type(p) is np.ndarray and p.dtype.kind in "iuf" and p.ndim < 3 for p in parts)
    }
    for parts in numeric.values():  # rows become columns, unless they are rows of a matrix
        if all(len(part) <= 1 for part in parts):
            parts[:] = [part.reshape(-1, 1) for part in parts]
    if not numeric:
        return {}
    lengths = np.max([[len(part) for part in parts] for parts in numeric.values()], axis=0)
    arrays = {}
    for field, parts in numeric.items():
        pairs = [(part, n) for part, n in zip(parts, lengths, strict=True) if n]
        if pairs and all(len(p) in (1, n) and p.shape[1] == pairs[0][0].shape[1] for p, n in pairs):
            whole = [np.broadcast_to(part, (n, part.shape[1])) for part, n in pairs]
            arrays[field] = np.concatenate(whole)
    number = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    if "" in arrays and arrays[""].shape[1] == 1:  # x{i}, y{i} and t{i}
        return {name: arrays[""]} | ({"element id": number} if role_name(name) == "x" else {})
    if "" in arrays:  # a matrix for each track, whose columns the user names by number
        arrays = {str(at + 1): column for at, column in enumerate(arrays[""].T)}
    return {
        f"{name}/{field}": values for field, values in (arrays | {"element id": number}).items()
    }
