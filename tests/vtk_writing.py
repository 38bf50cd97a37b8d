"""Files written by VTK's own library, as an independent check of our decoding."""

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints


def add(data, **arrays):
    for name, values in arrays.items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        data.AddArray(array)


def with_points(data, points):
    held = vtkPoints()
    held.SetData(numpy_to_vtk(np.ascontiguousarray(points), deep=True))
    data.SetPoints(held)
    return data


def cell_array(cells):
    array = model.vtkCellArray()
    for cell in cells:
        array.InsertNextCell(len(cell), list(cell))
    return array


def cloud(points, *, time=None, **arrays):
    data = with_points(model.vtkPolyData(), points)
    data.SetVerts(cell_array([i] for i in range(len(points))))
    add(data.GetPointData(), **arrays)
    if time is not None:
        add(data.GetFieldData(), TimeValue=[float(time)])
    return data


def particles(frame, rows=slice(None), **more):
    arrays = {"ID": frame.ids[rows], "Velocity (m/s)": frame.velocity[rows]}
    return cloud(frame.points[rows], **arrays, **more)


def triangle():
    data = with_points(model.vtkPolyData(), np.eye(3))
    data.SetPolys(cell_array([[0, 1, 2]]))
    return data


def write(path, data, *settings):
    """`settings` name the writer's methods without "Set", each with any arguments in a tuple."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".vtk":
        writer = vtkIOLegacy.vtkDataSetWriter()
    else:
        kind = data.GetClassName().removeprefix("vtk").replace("BlockDataSet", "BlockData")
        writer = getattr(vtkIOXML, f"vtkXML{kind}Writer")()
    for setting in settings:
        name, *values = (setting,) if isinstance(setting, str) else setting
        getattr(writer, f"Set{name}")(*values)
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    assert writer.Write()
    return path


def write_pvd(path, entries):
    """From (time, file name) or (time, file name, block)."""
    lines = [
        f'<DataSet timestep="{time}" file="{name}" name="{"".join(block)}"/>\n'
        for time, name, *block in entries
    ]
    path.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
        f"<Collection>\n{''.join(lines)}</Collection>\n</VTKFile>\n"
    )
    return path
