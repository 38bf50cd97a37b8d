"""OpenFOAM cases: every way of writing one gives the same case, and damage is named."""

import shutil

import numpy as np
import pytest
from foam_writing import CELLS, EDGE, FLOW, NUT, VOLUME, listing, put, velocity, write_case

import lagkit as lk
from lagkit._core.findings import key_of
from lagkit.mesh import holds_case

pytestmark = pytest.mark.filterwarnings("error")


def keys(case):
    return set(map(key_of, case.notes))


def assert_is_the_duct(case):
    assert case.mesh.centres == pytest.approx((np.array(CELLS) + 0.5) * EDGE)
    assert case.velocity == pytest.approx(np.array([velocity(cell) for cell in CELLS]))
    assert case.volume == pytest.approx(VOLUME)
    assert case.flows == pytest.approx({"inlet": -FLOW, "outlet": FLOW})
    assert case.diffusivity == pytest.approx(NUT / 0.7 + 1e-9)
    assert len(case.mesh.faces_of("plate")) == 8
    assert case.correction < 1e-9


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"binary": True},
        {"packed": True},
        {"processors": 3},
        {"processors": 2, "binary": True, "packed": True},
        {"density": 998.0},
    ],
    ids=str,
)
def test_every_style_gives_the_same_case(tmp_path, style):
    (write_case(tmp_path, **style) / "duct.foam").touch()
    case = lk.read_case(tmp_path / "duct.foam")
    assert_is_the_duct(case)
    assert case.own_flux


@pytest.mark.parametrize("processors", [1, 2])
def test_cyclic_patches_are_joined(tmp_path, processors):
    case = lk.read_case(write_case(tmp_path, ends="cyclic", processors=processors))
    near, far = case.mesh.face_centres[case.mesh.twins.T]
    assert np.abs(far - near) == pytest.approx(np.tile([0.6, 0, 0], (8, 1)))
    assert np.abs(case.flux[case.mesh.twins[:, 0]]).sum() == pytest.approx(FLOW)
    assert case.flows == {}
    assert "periodic_case" in keys(case)


def test_the_sides_of_a_wedge_are_no_inlet_and_outlet(tmp_path):
    assert lk.read_case(write_case(tmp_path, ends="wedge")).flows == {}


def test_what_cannot_be_read_is_refused(tmp_path):
    with pytest.raises(lk.LagkitError, match=r"'left'.*cyclicAMI"):
        lk.read_case(write_case(tmp_path / "sliding", ends="cyclicAMI"))
    put(write_case(tmp_path / "collated") / "processors2/200/U", "decomposedBlockData", "")
    with pytest.raises(lk.LagkitError, match=r"collated.*reconstructPar"):
        lk.read_case(tmp_path / "collated")


@pytest.mark.parametrize("lost", range(3))
def test_a_lost_processor_is_named_although_an_older_solution_is_there(tmp_path, lost):
    write_case(write_case(tmp_path, time="50"), processors=3)
    shutil.rmtree(tmp_path / f"processor{lost}")
    with pytest.raises(lk.LagkitError, match=f"processor{lost} is missing"):
        lk.read_case(tmp_path)
    assert_is_the_duct(lk.read_case(tmp_path, stop=50))


@pytest.mark.parametrize("style", [{}, {"binary": True, "packed": True, "processors": 2}], ids=str)
def test_damage_gives_the_right_case_or_names_the_file(tmp_path, style):
    refused = set()
    for file in sorted(path for path in write_case(tmp_path, **style).rglob("*") if path.is_file()):
        whole, name = file.read_bytes(), file.name.removesuffix(".gz")
        for left in (whole[: len(whole) * 2 // 3], b"", None):
            file.unlink() if left is None else file.write_bytes(left)
            try:
                case = lk.read_case(tmp_path)
            except lk.LagkitError as error:
                assert str(file.parent / name) in str(error)
                refused.add(name)
                continue
            if name == "cellProcAddressing":  # only the order of the cells is lost
                assert case.flows == pytest.approx({"inlet": -FLOW, "outlet": FLOW})
            else:
                assert_is_the_duct(case)
            assert name != "nut" or "missing_field" in keys(case)
            assert name not in ("k", "epsilon") or left is None or "damaged_field" in keys(case)
        file.write_bytes(whole)
    assert {"U", "phi", "nut", "points", "faces", "owner", "boundary", "cellZones"} <= refused


@pytest.mark.parametrize("schemes", ["ddtSchemes { default Euler; }", "ddtSch"])
def test_one_instant_of_a_transient_run_is_not_reliable(tmp_path, schemes):
    put(write_case(tmp_path, time="0.5") / "system/fvSchemes", "dictionary", schemes)
    with pytest.warns(UserWarning, match="transient"):
        case = lk.read_case(tmp_path)
    assert [n.effect for n in case.notes if key_of(n) == "frozen_flow"] == ["unreliable"]


def test_the_liquid_ends_at_the_free_surface(tmp_path):
    water = listing([float(cell[1] < 3) for cell in CELLS], False)
    text = b"internalField nonuniform List<scalar> %s; boundaryField { }" % water
    put(write_case(tmp_path) / "100/alpha.water", "volScalarField", text)
    case = lk.read_case(tmp_path)
    assert case.volume == pytest.approx(0.75 * VOLUME)
    assert case.flows["outlet"] == pytest.approx(0.6 * FLOW)
    (tmp_path / "100/alpha.water").write_bytes(b"")
    with pytest.raises(lk.LagkitError, match=r"alpha\.water"):
        lk.read_case(tmp_path)
    (tmp_path / "0").mkdir()
    (tmp_path / "100/alpha.water").rename(tmp_path / "0/alpha.water")
    with pytest.raises(lk.LagkitError, match=r"alpha\.water is missing"):
        lk.read_case(tmp_path)


@pytest.mark.parametrize(
    ("speed", "rpm"),
    [
        ("omega 6.2832", 60),
        ("omega constant 6.2832", 60),
        ("omega 60 [rpm]", 60),
        ("rpm 60", 60),
        ("omega $turning", 60),
        ("omega 360 [deg/s]", None),
        ("omega table ((0 0) (1 6))", None),
    ],
)
def test_the_speed_is_read_as_both_distributions_write_it(tmp_path, speed, rpm):
    text = f"turning 6.2832; MRF {{ cellZone low; origin (0 0 0); axis (0 0 1); {speed}; }}"
    put(write_case(tmp_path) / "constant/MRFProperties", "dictionary", text)
    case = lk.read_case(tmp_path)
    assert case.units.rpm == rpm
    assert ("unread_rotation" in keys(case)) == (rpm is None)


def test_without_phi_the_rotating_zone_is_taken_off_the_velocity(tmp_path):
    own = lk.read_case(lk.datasets.stirred_tank_case())
    copy = shutil.copytree(lk.datasets.stirred_tank_case(), tmp_path / "tank")
    next(copy.glob("*/phi*")).unlink()
    made = lk.read_case(copy)
    assert not made.own_flux
    assert np.linalg.norm(made.flux - own.flux) < 0.1 * np.linalg.norm(own.flux)
    next(copy.glob("*/*/cellZones*")).unlink()
    with pytest.raises(lk.LagkitError, match="cellZones"):
        lk.read_case(copy)


def test_a_case_with_particles_is_left_to_the_track_readers(tmp_path):
    assert holds_case(write_case(tmp_path))
    put(tmp_path / "100/lagrangian/cloud/positions", "Cloud", "1 ((0.1 0.1 0.1) 0)")
    assert not holds_case(tmp_path)
    assert_is_the_duct(lk.read_case(tmp_path))
