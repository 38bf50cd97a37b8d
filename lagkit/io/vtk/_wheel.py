"""A program that opens an export with the readers of the vtk wheel, and writes plain arrays.

    python _wheel.py READER FILE TIME FOLDER

It runs apart from lagkit, since those readers can crash on a damaged file. See `_solver_files.py`.
"""

import json
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

_POLYHEDRON = 42
# The module, the class, and the calls that make it read everything.
READERS = {
    "xml": ("vtkIOXML", "vtkXMLGenericDataObjectReader", ()),
    "partitioned": ("vtkIOXML", "vtkXMLPartitionedDataSetReader", ()),
    "collection": ("vtkIOXML", "vtkXMLPartitionedDataSetCollectionReader", ()),
    "legacy": ("vtkIOLegacy", "vtkDataSetReader", ("ReadAllScalarsOn", "ReadAllVectorsOn")),
    "vtkhdf": ("vtkIOHDF", "vtkHDFReader", ()),
    "ensight": ("vtkIOEnSight", "vtkGenericEnSightReader", ("ReadAllVariablesOn",)),
    "xdmf": ("vtkIOXdmf2", "vtkXdmfReader", ()),
    "fluent": ("vtkIOFLUENTCFF", "vtkFLUENTCFFReader", ("EnableAllCellArrays",)),
    "cgns": (
        "vtkIOCGNSReader",
        "vtkCGNSReader",
        ("LoadBndPatchOn", "EnableAllBases", "EnableAllCellArrays", "EnableAllPointArrays"),
    ),
}


def _vtk(module: str, name: str) -> Any:
    return getattr(import_module(f"vtkmodules.{module}"), name)


def _array(values: Any) -> Any:
    return _vtk("util.numpy_support", "vtk_to_numpy")(values)


def _read(kind: str, path: str, until: float) -> tuple[Any, list[float]]:
    """The data at the last time up to `until`, and all the times that the file has."""
    module, name, switches = READERS[kind]
    reader = _vtk(module, name)()
    (reader.SetCaseFileName if kind == "ensight" else reader.SetFileName)(path)
    reader.UpdateInformation()
    for switch in switches:
        getattr(reader, switch)()
    steps = _vtk("vtkCommonExecutionModel", "vtkStreamingDemandDrivenPipeline").TIME_STEPS()
    about = reader.GetOutputInformation(0)
    times = list(about.Get(steps)) if about.Has(steps) else []
    if earlier := [time for time in times if time <= until]:
        reader.UpdateTimeStep(max(earlier))
    else:
        reader.Update()
    return reader.GetOutputDataObject(0), times


def _leaves(data: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each data set with its block's name, or that of the nearest block above it that has one."""
    if data is None:
        return
    if data.IsA("vtkDataSet"):
        yield name, data
        return
    count, child = next(
        (getattr(data, f"GetNumberOf{part}s"), getattr(data, f"Get{part}"))
        for part in ("Block", "PartitionedDataSet", "Partition")
        if hasattr(data, f"GetNumberOf{part}s")
    )
    named = not data.IsA("vtkPartitionedDataSet")
    for k in range(count()):
        own = data.GetMetaData(k).Get(data.NAME()) if named and data.HasMetaData(k) else None
        yield from _leaves(child(k), name if own in (None, "", "Internal") else own)


def _cell_of(kind: int) -> Any:
    cell = _vtk("vtkCommonDataModel", "vtkGenericCell")()
    cell.SetCellType(int(kind))
    return cell


def _faces(grid: Any, types: Any, offsets: Any, corners: Any) -> dict[str, Any]:
    """The faces of all the solid cells. VTK itself says which corners each kind's faces have."""
    parts = []
    for kind in np.unique(types):
        cells = np.flatnonzero(types == kind)
        if kind == _POLYHEDRON:
            faces, owned = grid.GetPolyhedronFaces(), grid.GetPolyhedronFaceLocations()
            starts, numbers = _array(faces.GetOffsetsArray()), _array(owned.GetConnectivityArray())
            sizes = np.diff(starts)[numbers]
            at = np.repeat(starts[numbers] - np.cumsum(sizes) + sizes, sizes) + np.arange(
                sizes.sum()
            )
            counts = np.diff(_array(owned.GetOffsetsArray()))
            owners = np.repeat(np.arange(len(counts)), counts)
            parts.append((_array(faces.GetConnectivityArray())[at], sizes, owners))
        elif (cell := grid.GetCell(int(cells[0]))).GetCellDimension() == 3:
            for k in range(cell.GetNumberOfPoints()):
                cell.GetPointIds().SetId(k, k)
            for face in map(cell.GetFace, range(cell.GetNumberOfFaces())):
                local = [face.GetPointId(k) for k in range(face.GetNumberOfEdges())]
                local = [local[k] for k in (0, 1, 3, 2)] if face.IsA("vtkPixel") else local
                points = corners[offsets[cells, None] + local].astype(np.int32).ravel()
                parts.append((points, np.full(len(cells), len(local), np.int32), cells))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("face_corners", "face_sizes", "face_cells"), columns, strict=False))


def _fields(data: Any) -> dict[str, Any]:
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {array.GetName(): _array(array) for array in arrays if array and array.GetName()}


def _plain(data: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """A data set's geometry, and the fields of its cells. Those of points are averaged."""
    grid = data
    if not data.IsA("vtkUnstructuredGrid"):
        append = _vtk("vtkFiltersCore", "vtkAppendFilter")()
        append.AddInputData(data)
        append.Update()
        grid = append.GetOutput()
    if grid.HasAnyGhostCells():
        grid.RemoveGhostCells()
    offsets, corners = (
        _array(a)
        for a in (grid.GetCells().GetOffsetsArray(), grid.GetCells().GetConnectivityArray())
    )
    types = _array(grid.GetCellTypesArray())
    dimensions = np.zeros(256, np.int8)
    for kind in np.unique(types):
        dimensions[kind] = _cell_of(kind).GetCellDimension()
    fields, sizes = _fields(grid.GetCellData()), np.diff(offsets)
    for name, values in _fields(grid.GetPointData()).items():
        if name not in fields and values.dtype.kind == "f":
            fields[name] = (np.add.reduceat(values[corners], offsets[:-1]).T / sizes).T
    shape = {"points": _array(grid.GetPoints().GetData()), "corners": corners, "sizes": sizes}
    shape |= {"dimensions": dimensions[types], **_faces(grid, types, offsets, corners)}
    return shape, fields


def main(kind: str, path: str, until: str, folder: str) -> None:
    """Write index.json, and a file of arrays for each block."""
    log = _vtk("vtkCommonCore", "vtkStringOutputWindow")()
    log.SetInstance(log)
    logger = _vtk("vtkCommonCore", "vtkLogger")
    logger.SetStderrVerbosity(logger.VERBOSITY_OFF)
    data, times = _read(kind, path, float(until))
    if "ERROR" in (said := log.GetOutput()):
        lines = said[said.index("ERROR") :].splitlines()
        sys.exit(lines[1].split("): ", 1)[-1] if len(lines) > 1 else lines[0])
    blocks: list[Any] = []
    for name, block in _leaves(data, ""):
        if block.GetNumberOfCells():
            shape, fields = _plain(block)
            np.savez(Path(folder, f"{len(blocks)}.npz"), *fields.values(), **shape)
            regular = block.IsA("vtkImageData") or block.IsA("vtkRectilinearGrid")
            blocks.append({"name": name, "fields": list(fields), "regular": bool(regular)})
    Path(folder, "index.json").write_text(json.dumps({"times": times, "blocks": blocks}))


if __name__ == "__main__":
    main(*sys.argv[1:])
