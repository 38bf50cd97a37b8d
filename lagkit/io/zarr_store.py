"""Trajectories in a Zarr store, such as those of Parcels."""

from pathlib import Path

from ._files.extras import extra
from ._reading.probe import Probe
from ._reading.rows import Options, Rows
from .netcdf import opened_rows


def recognise(file: Probe) -> bool:
    """A folder with the metadata of a group."""
    return file.is_folder and any((file.path / name).is_file() for name in (".zgroup", "zarr.json"))


def read(files: list[Path], options: Options) -> Rows:
    """The store's trajectories, in any of the shapes that NetCDF has."""
    extra("zarr", files[0])
    rows = opened_rows(files[0], options, files[0], engine="zarr", consolidated=False, chunks=None)
    rows.files = [path for path in sorted(files[0].rglob("*")) if path.is_file()]
    return rows
