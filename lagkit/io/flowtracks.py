"""The HDF5 scenes of flowtracks: one table "particles" with trajid, time, pos and velocity."""

from pathlib import Path

import numpy as np

from .._core.findings import Note
from ._files.limits import must_fit
from ._reading.assemble import joined
from ._reading.probe import Probe
from ._reading.rows import Options, Rows
from ._tables.clouds import cloud_rows, with_defaults


def recognise(file: Probe) -> bool:
    """By the table and its columns."""
    if "particles" not in file.hdf5_names:
        return False
    import h5py

    with h5py.File(file.path, "r") as opened:
        dtype = getattr(opened.get("particles"), "dtype", None)
        return dtype is not None and {"trajid", "time", "pos"} <= set(dtype.names or ())


def read(files: list[Path], options: Options) -> Rows:
    """Time counts frames. Each file numbers its own tracks."""
    import h5py

    options, parts = with_defaults(options, frame="time"), []
    for number, path in enumerate(files, 1):
        with h5py.File(path, "r") as file:
            must_fit(file["particles"].nbytes, path)
            table = file["particles"][()]
        rows = cloud_rows({name: table[name] for name in table.dtype.names}, options, path)
        text = "flowtracks stores neither the frame rate nor a unit, though m is usual."
        rows.notes.append(Note("no_units", text, "Give {dt} and {length_unit}."))
        if len(files) > 1:
            rows.ids = (np.full(len(rows), number), rows.ids)
            text = "Each file has its own tracks, so ids begin with its number."
            rows.notes.append(Note("ids_by_file", text))
        parts.append(rows)
    return joined(parts)
