"""A case written as solvers export it: with VTK's writers, and to the layout of Fluent's files."""

import h5py
import numpy as np
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk


def with_arrays(data, arrays):
    for name, values in arrays.items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        data.AddArray(array)


def corners_of(mesh, face):
    return mesh.corners[mesh.offsets[face] : mesh.offsets[face + 1]].tolist()


def grid_of(mesh, cells=(), faces=(), **arrays):
    """Some cells of a mesh as polyhedra, and then some of its faces as polygons."""
    grid, points = vtkCommonDataModel.vtkUnstructuredGrid(), vtkCommonCore.vtkPoints()
    points.SetData(numpy_to_vtk(np.array(mesh.points), deep=True))
    grid.SetPoints(points)
    starts, own = mesh.cell_faces[:2]
    for cell in cells:
        sides = [corners_of(mesh, face) for face in own[starts[cell] : starts[cell + 1]]]
        stream = vtkCommonCore.vtkIdList()
        for number in (len(sides), *(k for side in sides for k in (len(side), *side))):
            stream.InsertNextId(number)
        grid.InsertNextCell(42, stream)
    for face in faces:
        corners = corners_of(mesh, face)
        grid.InsertNextCell(7, len(corners), corners)
    with_arrays(grid.GetCellData(), arrays)
    return grid


def multi_block(blocks):
    whole = vtkCommonDataModel.vtkMultiBlockDataSet()
    for k, (name, block) in enumerate(blocks.items()):
        whole.SetBlock(k, block)
        whole.GetMetaData(k).Set(whole.NAME(), name)
    return whole


def write(path, data):
    """With VTK's writer for the path's suffix."""
    from vtkmodules import vtkIOHDF, vtkIOLegacy, vtkIOXdmf2

    writer = {
        ".vtm": vtkIOXML.vtkXMLMultiBlockDataWriter,
        ".vtk": vtkIOLegacy.vtkDataSetWriter,
        ".vtkhdf": vtkIOHDF.vtkHDFWriter,
        ".xdmf": vtkIOXdmf2.vtkXdmfWriter,
    }.get(path.suffix, vtkIOXML.vtkXMLDataSetWriter)()
    path.parent.mkdir(exist_ok=True)
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    writer.Write()
    return path


def write_fluent(path, case, density=1000.0):
    """The .cas.h5 file `path` and its .dat.h5, with polyhedra, face zones and flows of mass."""
    mesh = case.mesh
    cells, faces, inner = len(mesh), len(mesh.owner), mesh.inner

    def section(file, name, values=None, **counts):
        node = (
            file.require_group(name) if values is None else file.create_dataset(name, data=values)
        )
        node.attrs.update({key: np.array([n], np.uint64) for key, n in counts.items()})

    def sections(file, name, values, first=1):
        section(file, name, nSections=1)
        section(file, f"{name}/1", values, minId=first, maxId=first + len(values) - 1)

    def text(words):
        return np.array([words], f"S{len(words) + 1}")

    def zones(file, kind, names, sizes, first, **columns):
        ends, at = np.cumsum(sizes), f"meshes/1/{kind}/zoneTopology"
        section(file, at, nZones=len(sizes))
        columns |= {"id": first + np.arange(len(sizes)), "minId": ends - sizes + 1, "maxId": ends}
        for key, values in {"dimension": 3, "childZoneId": 0, **columns}.items():
            file[f"{at}/{key}"] = np.broadcast_to(values, len(sizes))
        file[f"{at}/name"] = text(";".join(names))

    # The corners of a face go round the normal that points into its first cell.
    turned = mesh.faces.take(np.arange(faces), np.ones(faces, bool))
    with h5py.File(path, "w") as file:
        file.create_group("settings")
        counts = {"nodeCount": len(mesh.points), "cellCount": cells, "faceCount": faces}
        section(file, "meshes/1", dimension=3, nodeOffset=0, cellOffset=0, faceOffset=0, **counts)
        zones(file, "nodes", [""], [len(mesh.points)], 1)
        section(file, "meshes/1/nodes/coords/1", mesh.points, minId=1, maxId=len(mesh.points))
        zones(file, "cells", ["liquid"], [cells], 2, cellType=7)
        sizes = [inner, *np.bincount(mesh.patch)]
        kinds = {"zoneType": [2] + [3] * (len(sizes) - 1), "faceType": 5, "shadowZoneId": 0}
        zones(file, "faces", ["inside", *mesh.patch_names], sizes, 3, flags=0, **kinds)
        section(file, "meshes/1/faces/nodes", nSections=1)
        section(file, "meshes/1/faces/nodes/1", minId=1, maxId=faces)
        file["meshes/1/faces/nodes/1/nnodes"] = turned.sizes
        file["meshes/1/faces/nodes/1/nodes"] = turned.corners + 1
        sections(file, "meshes/1/faces/c0", mesh.owner + 1)
        sections(file, "meshes/1/faces/c1", mesh.neighbour + 1)
    of_cells = dict(zip(("SV_U", "SV_V", "SV_W"), case.velocity.T, strict=True))
    of_cells["SV_DENSITY"] = np.full(cells, density)
    of_cells["SV_MU_T"] = (case.diffusivity - 1e-9) * 0.7 * density
    with h5py.File(path.with_name(path.name.replace(".cas", ".dat")), "w") as file:
        for kind, arrays in (("cells", of_cells), ("faces", {"SV_FLUX": case.flux * density})):
            file[f"results/1/phase-1/{kind}/fields"] = text(";".join(arrays) + ";")
            for name, values in arrays.items():
                sections(file, f"results/1/phase-1/{kind}/{name}", values)
    return path
