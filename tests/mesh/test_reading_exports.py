"""Exports of the duct and of the embedded tank, each against the case that it was made from."""

import numpy as np
import pytest
from foam_writing import FLOW, NUT, VOLUME, write_case

import lagkit as lk
from lagkit.mesh import holds_case

pytest.importorskip("vtkmodules")
from export_writing import grid_of, multi_block, write, write_fluent


@pytest.fixture(scope="module")
def duct(tmp_path_factory):
    return lk.read_case(write_case(tmp_path_factory.mktemp("duct")))


def cells_of(duct, cells=None, **more):
    cells = np.arange(len(duct.mesh)) if cells is None else np.flatnonzero(cells)
    return grid_of(duct.mesh, cells, U=duct.velocity[cells], nut=np.full(len(cells), NUT), **more)


def patches_of(duct, ports=("inlet", "outlet")):
    mesh, found = duct.mesh, {}
    for name, label in zip(mesh.patch_names, (*ports, "walls", "plate"), strict=True):
        faces = mesh.faces_of(name)
        velocity = duct.velocity[mesh.owner[faces]] * (label in ports)
        found[label] = grid_of(mesh, faces=faces, U=velocity, patchID=0 * faces)
    return found


def middle_of(duct):
    """The faces right across the duct."""
    return np.flatnonzero(np.isclose(duct.mesh.face_centres[:, 0], 0.4))


def assert_is_the_duct(case, duct):
    assert case.volume == pytest.approx(VOLUME)
    assert case.mesh.inner == duct.mesh.inner
    assert sorted(case.flows.values()) == pytest.approx([-FLOW, FLOW])
    assert case.diffusivity == pytest.approx(NUT / 0.7 + 1e-9)
    assert case.correction < 1e-5


@pytest.mark.parametrize("suffix", [".vtm", ".vtkhdf"])
def test_blocks_keep_their_thin_walls_and_pass_interior_surfaces(tmp_path, duct, suffix):
    front, across = duct.mesh.centres[:, 0] < 0.2, middle_of(duct)
    between = np.flatnonzero(np.isclose(duct.mesh.face_centres[:, 0], 0.2))
    blocks = {
        "front": cells_of(duct, front),
        "back": cells_of(duct, ~front),
        "outline": grid_of(duct.mesh, faces=between),
        "probe": grid_of(duct.mesh, faces=across, U=duct.velocity[duct.mesh.owner[across]] ** 3),
        **patches_of(duct),
    }
    blocks["internal_baffle"] = blocks.pop("plate")
    path = write(tmp_path / f"duct{suffix}", multi_block(blocks))
    assert holds_case(tmp_path)
    (tmp_path / "tracks.csv").touch()
    assert not holds_case(tmp_path)
    case = lk.read_case(path)
    assert_is_the_duct(case, duct)
    assert "The liquid passes these surfaces within it: outline, probe." in case.notes


def test_one_grid_with_tagged_faces_has_patches(tmp_path, duct):
    mesh = duct.mesh
    outer = np.arange(mesh.inner, len(mesh.owner))
    velocity = np.vstack(
        [duct.velocity, duct.velocity[mesh.owner[outer]] * (mesh.patch < 2)[:, None]]
    )
    velocity[len(mesh) + np.flatnonzero(mesh.patch == 1)] = [FLOW / 0.08, 0, 0]  # an even outflow
    tags = np.append(np.zeros(len(mesh), int), mesh.patch)
    grid = grid_of(mesh, range(len(mesh)), outer, U=velocity, nut=0 * tags + NUT, ZoneId=tags)
    case = lk.read_case(write(tmp_path / "duct.vtu", grid))
    assert case.mesh.inner == mesh.inner
    assert case.flows == pytest.approx({"0": -FLOW, "1": FLOW})


def test_a_list_of_blocks_gives_its_last_time_and_named_ports_need_no_velocity(tmp_path, duct):
    mesh, entries = duct.mesh, ""
    blocks = {name: grid_of(mesh, faces=mesh.faces_of(name)) for name in mesh.patch_names}
    for name, block in {"liquid": cells_of(duct), **blocks}.items():
        write(tmp_path / f"{name}.vtu", block)
        entries += f'<DataSet timestep="200" file="{name}.vtu"/>'
    entries += '<DataSet timestep="100" file="not_needed.vtu"/>'
    path = tmp_path / "duct.pvd"
    path.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    assert holds_case(path)
    assert_is_the_duct(lk.read_case(path), duct)


def test_face_zones_beside_the_patches_are_no_walls(tmp_path, duct):
    """The Foundation's foamToVTK writes both to folders of their own, and no index."""
    for name, block in {
        **patches_of(duct),
        "zone": grid_of(duct.mesh, faces=middle_of(duct)),
    }.items():
        surface = pytest.importorskip("vtkmodules.vtkFiltersGeometry").vtkGeometryFilter()
        surface.SetInputData(block)
        surface.Update()
        write(tmp_path / name / f"{name}_100.vtk", surface.GetOutput())
    (tmp_path / "duct_20.vtk").touch()
    write(tmp_path / "duct_100.vtk", cells_of(duct))
    assert holds_case(tmp_path)
    case = lk.read_case(tmp_path)
    assert_is_the_duct(case, duct)
    assert set(case.flows) == {"inlet", "outlet"}


def test_periodic_patches_are_refused_whatever_their_names(tmp_path, duct):
    blocks = {"liquid": cells_of(duct), **patches_of(duct, ("left", "right"))}
    with pytest.raises(lk.LagkitError, match="left, right, which seem to be periodic"):
        lk.read_case(write(tmp_path / "duct.vtm", multi_block(blocks)))


def test_a_turbulent_viscosity_that_one_zone_lacks_is_refused(tmp_path, duct):
    front = duct.mesh.centres[:, 0] < 0.2
    blocks = {"front": cells_of(duct, front), "back": cells_of(duct, ~front), **patches_of(duct)}
    blocks["back"].GetCellData().RemoveArray("nut")
    with pytest.raises(lk.LagkitError, match="nut is missing from back"):
        lk.read_case(write(tmp_path / "duct.vtm", multi_block(blocks)))


def test_a_flat_mesh_with_values_at_its_points_and_no_patches(tmp_path):
    from export_writing import with_arrays
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkFiltersSources import vtkPlaneSource

    plane, grid = vtkPlaneSource(), vtkAppendFilter()
    plane.SetResolution(12, 12)
    grid.SetInputConnection(plane.GetOutputPort())
    grid.Update()
    flat = grid.GetOutput()
    flat.GetPointData().Initialize()
    x, y, z = np.pi * np.array([flat.GetPoint(k) for k in range(169)]).T
    vortex = np.column_stack([np.cos(x) * np.sin(y), -np.sin(x) * np.cos(y), z])
    with_arrays(flat.GetPointData(), {"U": vortex, "nut": z + NUT})
    with pytest.warns(UserWarning, match="no patches"):
        case = lk.read_case(write(tmp_path / "flat.xdmf", flat))
    assert (case.dim, case.volume) == (2, pytest.approx(1))
    assert np.abs(case.flux).max() == pytest.approx(1 / 12, rel=0.05)
    assert case.correction < 0.01
    assert [note.effect for note in case.notes if note.key == "point_values"] == ["indicative"]


def test_fluent_files_bring_their_own_fluxes(tmp_path):
    from vtkmodules.vtkIOFLUENTCFF import vtkFLUENTCFFReader

    if not hasattr(vtkFLUENTCFFReader, "ReadFacesOn"):
        pytest.skip("this version of VTK reads no faces from Fluent's files")
    tank = lk.read_case(lk.datasets.stirred_tank_case())
    path = write_fluent(tmp_path / "tank.cas.h5", tank)
    case = lk.read_case(tmp_path / "tank.dat.h5")
    assert case.own_flux
    assert set(case.mesh.patch_names) == set(tank.mesh.patch_names)
    assert case.diffusivity == pytest.approx(tank.diffusivity)

    def carried(case):
        return case.flux @ case.mesh.areas

    assert carried(case) == pytest.approx(carried(tank))
    data = tmp_path / "tank.dat.h5"
    data.write_bytes(data.read_bytes()[:-100])
    with pytest.raises(lk.LagkitError, match=r"tank\.dat\.h5 is missing or cut short"):
        lk.read_case(path)


@pytest.mark.parametrize("share", [0.9, 0, None])
def test_a_damaged_piece_is_named(tmp_path, duct, share):
    path = write(tmp_path / "duct.vtm", multi_block({"liquid": cells_of(duct), **patches_of(duct)}))
    piece = max((tmp_path / "duct").iterdir())
    whole = piece.read_bytes()
    piece.unlink() if share is None else piece.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(lk.LagkitError, match=piece.name):
        lk.read_case(path)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".vtkhdf", ".xdmf"])
def test_particles_are_no_case(tmp_path, duct, suffix):
    cloud = grid_of(duct.mesh)
    for point in range(cloud.GetNumberOfPoints()):
        cloud.InsertNextCell(1, 1, [point])
    assert not holds_case(write(tmp_path / f"cloud{suffix}", cloud))


def test_without_the_vtk_wheel_a_mesh_is_still_resampled(tmp_path, duct, monkeypatch):
    path = write(tmp_path / "duct.vtu", cells_of(duct))
    assert holds_case(path)
    assert not holds_case(path, or_grid=True)
    monkeypatch.setattr("lagkit.mesh._find.find_spec", lambda name: None)
    assert not holds_case(path)
