"""Every format gives the same rigid rotation. VTK's own writers make the VTK files."""

import numpy as np
import pytest
import xarray as xr
from field_cases import SPIN, mesh, rotation
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

import lagkit as lk
from lagkit.analysis import field_in

X, Y, Z = np.linspace(-1, 1, 7), np.linspace(-1, 1, 6), np.array([0, 0.1, 0.4, 0.6, 1])
FLOW = rotation(mesh(X, Y, Z))


def read(path, **options):
    """The field, which an analysis must also take for one."""
    assert field_in(path, lk.Settings(**options)) is not None
    return lk.read_field(path, **options)


def assert_rotates(field, atol=1e-9):
    exact = rotation(mesh(*field.axes))
    assert_allclose(field.velocity()[field.liquid], exact[field.liquid], atol=atol)
    start = [0.5, 0, 0.5][: field.dim]
    end = lk.advect(field, [start], duration=np.pi / 2 / SPIN).positions[-1]
    assert_allclose(end, [0, 0.5, 0.5][: field.dim], atol=max(atol, 1e-4))


def save_vtk(data, path, arrays, *, cells=False):
    for name, values in arrays.items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        (data.GetCellData() if cells else data.GetPointData()).AddArray(array)
    writer = xml.vtkXMLDataSetWriter()
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def flat(values):
    return values.swapaxes(0, 2).reshape(-1, *values.shape[3:])


def image(shape=(7, 6, 5), origin=(-1, -1, 0), spacing=(1 / 3, 0.4, 0.25)):
    data = model.vtkImageData()
    data.SetDimensions(*shape)
    data.SetOrigin(*origin)
    data.SetSpacing(*spacing)
    return data


def with_points(data, points):
    holder = vtkPoints()
    holder.SetData(numpy_to_vtk(np.ascontiguousarray(points), deep=True))
    data.SetPoints(holder)
    return data


def test_image_with_units_and_other_arrays(tmp_path):
    arrays = {"Velocity (m/s)": flat(FLOW) / 1000, "vorticity": flat(FLOW), "nut": np.ones(210)}
    field = read(save_vtk(image(), tmp_path / "a.vti", arrays), length_unit="mm")
    assert_rotates(field)
    assert (field.units.time, field.scalars, field.source.format) == ("s", ("nut",), "vtk")
    with pytest.raises(lk.LagkitError, match="no array 'Umean'"):
        lk.read_field(tmp_path / "a.vti", part="Umean")


def test_rectilinear_cell_data_reaches_the_outer_faces(tmp_path):
    data = model.vtkRectilinearGrid()
    data.SetDimensions(7, 6, 5)
    for axis, line in zip("XYZ", (X, Y, Z), strict=True):
        getattr(data, f"Set{axis}Coordinates")(numpy_to_vtk(line, deep=True))
    centres = mesh(*((line[1:] + line[:-1]) / 2 for line in (X, Y, Z)))
    field = read(save_vtk(data, tmp_path / "a.vtr", {"U": flat(rotation(centres))}, cells=True))
    assert_rotates(field)
    assert_allclose(field.bounds, [[-1, -1, 0], [1, 1, 1]])


def test_a_flat_image_in_x_and_z_is_two_dimensional(tmp_path):
    velocity = rotation(mesh(X, Y, [0]))[..., [0, 2, 1]]
    data = image((7, 1, 6), (-1, 0, -1), (1 / 3, 1, 0.4))
    field = read(save_vtk(data, tmp_path / "a.vti", {"U": flat(velocity)}))
    assert field.dim == 2
    assert_rotates(field)


def test_series_by_index_folder_and_number(tmp_path):
    for n in (1, 2, 10):
        save_vtk(image(), tmp_path / f"f_{n}.vti", {"U": n * flat(FLOW)})
    with pytest.raises(lk.LagkitError, match="state no times"):
        lk.read_field(tmp_path)
    assert_allclose(read(tmp_path / "f_*.vti", dt="2 ms").times, [0.002, 0.004, 0.02])
    sets = "".join(f'<DataSet timestep="{n / 4}" file="f_{n}.vti"/>' for n in (1, 10, 2))
    text = f'<VTKFile type="Collection"><Collection>{sets}</Collection></VTKFile>'
    (tmp_path / "run.pvd").write_text(text)
    with pytest.warns(lk.LagkitWarning, match="out of order"):
        field = read(tmp_path)
    assert_allclose(field.times, [0.25, 0.5, 2.5])
    assert_allclose(field.velocity(1), 2 * FLOW)
    assert len(field.source.files) == 4
    save_vtk(image(origin=(0, 0, 0)), tmp_path / "f_10.vti", {"U": flat(FLOW)})
    with pytest.raises(lk.LagkitError, match="another grid"):
        lk.read_field(tmp_path / "run.pvd")


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra", "wedges", "polyhedra", "cell data"])
def test_a_mesh_is_resampled_with_its_hollow(tmp_path, kind):
    line = np.linspace(-1, 1, 9)
    points = mesh(line, line, line[4:])
    points[3:-1, 3:-1, 1:-1] += np.random.default_rng(0).uniform(-0.02, 0.02, (5, 5, 3, 3))
    numbers = np.arange(405).reshape(9, 9, 5)
    data, centres = with_points(model.vtkUnstructuredGrid(), points.reshape(-1, 3)), []
    for i, j, k in np.ndindex(8, 8, 4):
        if (i, j) == (1, 1):
            continue
        ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
        c = np.array([numbers[i + a, j + b, k + up] for up in (0, 1) for a, b in ring])
        centres.append(points.reshape(-1, 3)[c].mean(0))
        if kind == "tetrahedra":
            for part in ([0, 1, 3, 4], [1, 2, 3, 6], [1, 4, 5, 6], [3, 4, 6, 7], [1, 3, 4, 6]):
                data.InsertNextCell(10, 4, c[part].tolist())
        elif kind == "wedges":
            for part in ([0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]):
                data.InsertNextCell(13, 6, c[part].tolist())
        else:
            data.InsertNextCell(41 if kind == "polyhedra" else 12, 8, c.tolist())
    cells = kind == "cell data"
    velocity = rotation(np.array(centres) if cells else points.reshape(-1, 3))
    path = save_vtk(data, tmp_path / "a.vtu", {"U": velocity}, cells=cells)
    field = read(path, spacing=0.125)
    solid = np.zeros((16, 16, 8), bool)
    solid[2:4, 2:4] = True
    assert (field.liquid == solid).sum() <= 2  # where neighbours cut a warped face differently
    assert not field.liquid[solid].any()
    inner = (slice(6, -2), slice(6, -2)) if cells else field.liquid
    exact = rotation(mesh(*field.axes))
    assert_allclose(field.velocity()[inner], exact[inner], atol=0.02 if cells else 1e-9)


@pytest.mark.filterwarnings("ignore:Balancing")  # the liquid slips along a coarse staircase
def test_a_curvilinear_annulus(tmp_path):
    r, angle, z = np.moveaxis(mesh([0.3, 0.6, 1], np.linspace(0, 2 * np.pi, 61), [0, 1]), -1, 0)
    points = np.stack([r * np.cos(angle), r * np.sin(angle), z], -1)
    data = with_points(model.vtkStructuredGrid(), flat(points))
    data.SetDimensions(3, 61, 2)
    field = read(save_vtk(data, tmp_path / "a.vts", {"U": flat(rotation(points))}), spacing=0.08)
    assert field.volumes.sum() == pytest.approx(np.pi * (1 - 0.09), rel=0.03)
    assert_rotates(field, atol=0.01)


@pytest.mark.parametrize("layout", ["xyz", "zyx", "vector", "meshgrid", "descending", "fortran"])
def test_npz_layouts(tmp_path, layout):
    arrays = {"x": X, "y": Y, "z": Z} | dict(zip("uvw", np.moveaxis(FLOW, -1, 0), strict=True))
    if layout == "vector":
        arrays = {"x": X, "y": Y, "z": Z, "velocity": FLOW}
    elif layout == "meshgrid":
        arrays = {k: arrays[k].swapaxes(0, 1) for k in "uvw"}
        arrays |= dict(zip("XYZ", np.meshgrid(X, Y, Z), strict=True))
    elif layout == "descending":
        arrays |= {k: arrays[k][:, ::-1] for k in "uvw"} | {"y": Y[::-1]}
    elif layout != "xyz":
        change = np.asfortranarray if layout == "fortran" else np.transpose
        arrays |= {k: change(arrays[k]) for k in "uvw"}
    np.savez(tmp_path / "a.npz", **arrays, length_unit="mm")
    field = read(tmp_path / "a.npz")
    assert_rotates(field)
    assert field.units.length == "mm"


def test_npz_in_time_with_a_square_grid(tmp_path):
    flow = np.arange(1, 5)[:, None, None, None] * rotation(mesh(X, X))
    u, v = flow.transpose(3, 0, 2, 1)
    np.savez_compressed(tmp_path / "a.npz", x=X, y=X, t=[0, 1, 2, 4], u=u, v=v)
    assert "also fits" in lk.read_field(tmp_path / "a.npz").notes[0]
    field = read(tmp_path / "a.npz", axes="t,y,x")
    assert_allclose([field.velocity(i) for i in (3, 0, 2)], flow[[3, 0, 2]])
    np.savez(tmp_path / "b.npz", x=X, y=X, t=[0, 2, 1, 4], u=u, v=v)
    with pytest.raises(lk.LagkitError, match="out of order"):
        lk.read_field(tmp_path / "b.npz")


@pytest.mark.parametrize("marked", ["liquid", "solid", "mask", "inverse mask", "zeros", "nan"])
def test_the_liquid_is_found(tmp_path, marked):
    inside = np.ones((7, 6), bool)
    inside[:2, :3] = False
    velocity = np.where(inside[..., None], rotation(mesh(X, Y)), np.nan if marked == "nan" else 0)
    masks = {"liquid": inside, "solid": ~inside, "mask": inside, "inverse mask": ~inside}
    extra = {marked.split()[-1]: masks[marked]} if marked in masks else {}
    np.savez(tmp_path / "a.npz", x=X, y=Y, velocity=velocity, **extra)
    assert_array_equal(read(tmp_path / "a.npz").liquid, inside)
    if marked != "nan":
        assert lk.read_field(tmp_path / "a.npz", liquid=True).liquid.all()


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf", "memory", "several"])
def test_netcdf(tmp_path, engine):
    flow = np.array([1, 2])[:, None, None, None, None] * FLOW.transpose(2, 1, 0, 3) / 10
    dims = ("time", "z", "y", "x")
    data = xr.Dataset(
        {name: (dims, flow[..., a], {"units": "cm s-1"}) for a, name in enumerate("uvw")},
        {name: (name, line, {"units": "mm"}) for name, line in zip("xyz", (X, Y, Z), strict=True)}
        | {"time": ("time", [0.0, 1e9], {"units": "seconds since 2024-01-01"})},
    )
    if engine == "several":
        for i in (0, 1):
            data.isel(time=[i]).to_netcdf(tmp_path / f"a{i}.nc", engine="scipy")
    elif engine != "memory":
        data.to_netcdf(tmp_path / "a.nc", engine=engine)
    field = read(data if engine == "memory" else tmp_path)
    assert_rotates(field)
    assert_allclose(field.velocity(1), 2 * FLOW)
    assert (field.units.length, field.units.time, field.times[1]) == ("mm", "s", 1e9)


def piv_rows(scale=1.0):
    points = mesh(Y[::-1], Y[::-1]).swapaxes(0, 1).reshape(-1, 2)
    return np.column_stack([points, rotation(points) * scale, np.ones(len(points))])


def as_text(rows, separator):
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in rows)


def test_davis_text_with_decimal_commas(tmp_path):
    header = '#DaVis 8.4.0 2D-vector 16 6 6 "position" "mm" "position" "mm" "velocity" "m/s"\n'
    for n in (1, 2):
        rows = as_text(piv_rows(1e-3)[:, :4], "\t").replace(".", ",")
        (tmp_path / f"B0000{n}.txt").write_text(header + rows, newline="\r\n")
    field = read(tmp_path, dt=5)
    assert_rotates(field)
    assert (field.units.length, field.times.tolist()) == ("mm", [5, 10])


def test_insight_text_with_an_invalid_vector(tmp_path):
    rows = piv_rows(2e-3)
    rows[14, 2:] = [9, 9, -1]
    header = (
        'TITLE="a" VARIABLES="X pixel", "Y pixel", "U pixel", "V pixel", "CHC", DATASETAUXDATA '
        'MicrosecondsPerDeltaT="2000.0" ZONE I=6, J=6, F=POINT\n'
    )
    (tmp_path / "a.vec").write_text(header + as_text(rows, ", "))
    with pytest.warns(lk.LagkitWarning, match="holes: 1 missing or invalid vector"):
        assert_rotates(read(tmp_path / "a.vec"))
    with pytest.raises(lk.LagkitError, match="holes"):
        lk.read_field(tmp_path / "a.vec", holes="refuse")


@pytest.mark.parametrize(
    ("header", "separator"), [("", "  "), ("# x\ty\tu\tv\tflags\n", "\t"), ("x,y,Vx,Vy,p\n", ",")]
)
def test_plain_tables(tmp_path, header, separator):
    (tmp_path / "a.txt").write_text(header + as_text(piv_rows(), separator))
    assert_rotates(read(tmp_path / "a.txt"))


def test_tracks_are_never_taken_for_a_field(tmp_path):
    rng = np.random.default_rng(0)
    rows = np.column_stack([mesh(np.arange(8), np.arange(8)).reshape(-1, 2), rng.random((64, 4))])
    (tmp_path / "bare.txt").write_text(as_text(rows, " "))
    (tmp_path / "named.csv").write_text("id,t,x,y,u,v\n" + as_text(rows, ","))
    np.savez(tmp_path / "long.npz", **dict(zip(["id", "t", *"xyuv"], rows.T, strict=True)))
    np.savez(tmp_path / "wide.npz", t=np.arange(8), **{k: rng.random((8, 8)) for k in "xyuv"})
    cloud = with_points(model.vtkPolyData(), rng.random((9, 3)))
    save_vtk(cloud, tmp_path / "cloud.vtp", {"U": rng.random((9, 3))})
    for path in tmp_path.iterdir():
        assert field_in(path, lk.Settings()) is None
        if path.name != "bare.txt":
            with pytest.raises(lk.LagkitError):
                lk.read_field(path)
    save_vtk(image(), tmp_path / "flow.vti", {"U": flat(FLOW)})
    assert field_in(tmp_path, lk.Settings()) is None


def test_damaged_files_are_named(tmp_path):
    save_vtk(image(), tmp_path / "a.vti", {"U": flat(FLOW)})
    np.savez(tmp_path / "a.npz", x=X, y=Y, z=Z, velocity=FLOW)
    for path in list(tmp_path.iterdir()):
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    np.savez(tmp_path / "pickled.npz", x=X, y=Y, u=np.full((7, 6), None), v=np.full((7, 6), None))
    (tmp_path / "empty.txt").touch()
    for path in [*tmp_path.iterdir(), tmp_path / "absent.vti"]:
        with pytest.raises(lk.LagkitError, match=path.name):
            lk.read_field(path)
