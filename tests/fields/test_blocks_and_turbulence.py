"""Grids in blocks and containers, and what an analysis makes of a field's turbulence."""

import json

import numpy as np
import pytest
from foam_writing import write_case

import lagkit as lk
from lagkit._core.findings import key_of
from lagkit.analysis import Settings, prepare
from lagkit.mesh import holds_case

pytest.importorskip("vtkmodules")
from export_writing import grid_of, multi_block, with_arrays, write
from vtkmodules.vtkCommonDataModel import vtkImageData


def shear(x, y, z, time=0):
    return np.stack([y + time, 2 * z, 3 * x], -1)


def image(low, high, time=0, cells=False, step=0.25):
    """The part of the unit cube between two heights, with an origin of its own."""
    grid = vtkImageData()
    counts = [round(length / step) + 1 for length in (1, 1, high - low)]
    grid.SetDimensions(*counts)
    grid.SetOrigin(0, 0, low)
    grid.SetSpacing(step, step, step)
    z, y, x = step * (np.indices([n - cells for n in counts[::-1]]).reshape(3, -1) + cells / 2)
    data = grid.GetCellData() if cells else grid.GetPointData()
    with_arrays(data, {"Velocity": shear(x, y, z + low, time)})
    return grid


def assert_is_the_cube(field, size, times):
    assert (field.shape, field.times.tolist()) == ((size,) * 3, times)
    for k, time in enumerate(times):
        places = np.meshgrid(*field.axes, indexing="ij")
        assert field.velocity(k) == pytest.approx(shear(*places, time))


def listed(folder, spans, named=False, **options):
    entries = ""
    for time in (0, 1):
        for k, span in enumerate(spans):
            name = write(folder / f"b{k}.{time}.vti", image(*span, time, **options)).name
            entries += f'<DataSet timestep="{time}" name="{f"b{k}" * named}" file="{name}"/>'
    path = folder / "Volume.pvd"
    path.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return path


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("spans", "cells"),
    [([(0.5, 1), (0, 0.5)], False), ([(0, 0.25), (0.5, 1)], False), ([(0, 0.75), (0.5, 1)], True)],
    ids=["touching", "side by side", "overlapping cells"],
)
def test_the_blocks_of_each_time_are_stitched(tmp_path, spans, cells, named):
    path = listed(tmp_path, spans, named, cells=cells)
    assert not holds_case(path)
    assert_is_the_cube(lk.read_field(path), 5 - cells, [0, 1])


@pytest.mark.parametrize(
    "spans", [[(0, 0.25), (0.75, 1)], [(0, 1), (0, 0.5)], [(0, 0.5), (0.4, 0.9)]]
)
def test_blocks_that_form_no_grid_are_refused(tmp_path, spans):
    with pytest.raises(lk.LagkitError, match="do not form one grid"):
        lk.read_field(listed(tmp_path, spans))


def test_a_series_of_multi_block_grids(tmp_path):
    for time in (0, 1):
        blocks = {"low": image(0, 0.5, time), "high": image(0.5, 1, time)}
        write(tmp_path / f"flow{time}.vtm", multi_block(blocks))
    path = tmp_path / "flow.vtm.series"
    path.write_text(json.dumps({"files": [{"name": f"flow{t}.vtm", "time": t} for t in (0, 1)]}))
    assert not holds_case(path)
    assert_is_the_cube(lk.read_field(path), 5, [0, 1])


def test_a_grid_in_xdmf(tmp_path):
    path = write(tmp_path / "flow.xdmf", image(0, 1, cells=True))
    assert not holds_case(path)
    assert_is_the_cube(lk.read_field(path), 4, [0])


def test_a_grid_in_vtkhdf_with_its_times(tmp_path):
    import h5py

    z, y, x = np.indices((5, 5, 5)) / 4
    with h5py.File(path := tmp_path / "flow.vtkhdf", "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("ImageData"), WholeExtent=[0, 4] * 3)
        root.attrs.update(Origin=[0.0] * 3, Spacing=[0.25] * 3, Direction=np.eye(3).ravel())
        root["PointData/Velocity"] = [shear(x, y, z, time) for time in (0, 1)]
        root["Steps/Values"], root["Steps/PointDataOffsets/Velocity"] = [0.0, 1.0], [0, 1]
        root["Steps"].attrs["NSteps"] = 2
    assert not holds_case(path)
    assert_is_the_cube(lk.read_field(path), 5, [0, 1])


@pytest.fixture
def slab(tmp_path):
    """The duct's lowest layer of cells, with water in three of its four rows, and closed."""
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    duct = lk.read_case(write_case(tmp_path / "case"))
    mesh, low = duct.mesh, duct.mesh.centres[:, 2] < 0.1
    layer = mesh.subset(low, "top")[0]
    arrays = {"U": duct.velocity[low], "alpha.water": 1.0 * (layer.centres[:, 1] < 0.3)}
    outer, walls = range(layer.inner, len(layer.owner)), vtkGeometryFilter()
    walls.SetInputData(grid_of(layer, faces=outer, U=np.zeros((len(outer), 3))))
    walls.Update()
    blocks = {"internal": grid_of(layer, range(len(layer)), **arrays), "walls": walls.GetOutput()}
    return write(tmp_path / "slab.vtm", multi_block(blocks))


def test_a_mesh_one_cell_thick_is_flat_closed_by_its_patches_and_filled_to_its_surface(slab):
    field = lk.read_field(slab, spacing=0.02)
    assert field.sides == (("wall", "wall"),) * 2
    assert field.volumes.sum() == pytest.approx(0.6 * 0.3)


def findings(source, **given):
    tracks = prepare(source, Settings(tracers=50, **given))
    return {key_of(note): note for note in tracks.notes}


def test_a_resampled_mesh_is_not_reliable(slab):
    assert findings(slab, spacing=0.05)["resampled_mesh"].effect == "unreliable"


def vortex(noise=0.0, speed=1.0, times=None, **scalars):
    line = np.linspace(0, 1, 24)
    x, y = np.pi * np.array(np.meshgrid(line, line, indexing="ij"))
    velocity = np.stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)], -1)
    velocity = speed * (velocity + noise * np.random.default_rng(0).normal(size=velocity.shape))
    return lk.Field.from_array(
        [line, line],
        velocity if times is None else [velocity] * len(times),
        times=times,
        scalars={name: np.full(x.shape, value) for name, value in scalars.items()},
        boundary="walls",
        length_unit="m",
        time_unit="s",
    )


@pytest.mark.parametrize(
    "arrays", [{"nut": 9e-4}, {"k": 0.1, "epsilon": 1.0}, {"k": 0.09, "omega": 100.0}], ids=str
)
def test_the_diffusivity_defaults_to_the_turbulent_viscosity(arrays):
    settings = Settings(tracers=50, lag=0.1, duration=0.3)
    default = prepare(vortex(**arrays), settings)
    given = prepare(vortex(), settings.replace(diffusivity=9e-4 / 0.7))
    assert default.positions == pytest.approx(given.positions, abs=1e-4)
    assert any("Schmidt number of 0.7" in note for note in default.notes)


def test_a_vorticity_is_no_rate_of_dissipation():
    assert "turbulent_diffusivity" not in findings(vortex(k=0.1, omega=-1.0))


def test_only_a_steady_turbulent_mean_is_accused():
    def accused(field, **given):
        note = findings(field, **given).get("no_diffusivity")
        return note is not None and (note.grade, note.effect) == ("warning", "unreliable")

    assert accused(vortex(noise=0.01))
    assert accused(vortex(noise=0.01), diffusivity=0)
    assert accused(vortex(), rpm=100)
    assert not accused(vortex())
    assert not accused(vortex(noise=0.01, speed=1e-3))
    assert not accused(vortex(noise=0.01, times=[0, 5]))
    assert not accused(vortex(noise=0.01), diffusivity=1e-3)
