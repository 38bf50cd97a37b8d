import json
import subprocess
import sys

import numpy as np
import pytest
import systems

from lagkit.app.cli import main


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "tanks.csv"
    frame = systems.exchanging_tanks().to_frame()
    frame[["x", "y"]] *= 100
    frame.set_axis(["id", "t [s]", "x [mm]", "y [mm]"], axis=1).to_csv(path, index=False)
    return path


@pytest.fixture
def run(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return command


def test_inspect(run, table):
    status, out, _ = run("inspect", table, "--json")
    found = json.loads(out)
    assert status == 0
    assert [found[key] for key in ("tracks", "frames", "observations")] == [2000, 30, 60_000]
    assert (found["time_range"], found["length_unit"], found["time_unit"]) == ([0, 29], "mm", "s")
    np.testing.assert_allclose(found["bounds"], [[0, 0], [100, 200]], atol=0.1)
    assert "2,000 in 2-D" in run("inspect", table)[1]


def test_analyze_prints_one_json_object_in_the_datas_units(run, table, tmp_path):
    (config := tmp_path / "tank.toml").write_text(
        'box = "5 cm"\nsets = 5\n[feeds]\nold = "point:1,1"'
    )
    options = "--rpm 60 --origin 0,0 --diffusion 0 --sets 2 --feed low=cylinder:50,30,30,40 --json"
    status, out, _ = run("analyze", table, "--config", config, "--lag", "1 rot", *options.split())
    found = json.loads(out)
    assert status == 0
    assert (found["settings"]["lag"], found["boxes"], found["pairs"]) == (1, 8, 58_000)
    assert len(found["eigenvalues"]) == 8
    low, high = found["relaxation_time_interval"]
    assert low < systems.exchanging_tanks_time() < high
    assert [(c["name"], c["boxes"], c["volume"], c["centroid"]) for c in found["compartments"]] == [
        ("bottom", 4, 10_000, [50, 50]),
        ("top", 4, 10_000, [50, 150]),
    ]
    assert found["compartments"][0]["residence_time"] == pytest.approx(1 / 0.03, rel=0.1)
    assert found["transition_matrix"][0][1] == pytest.approx(0.03, rel=0.1)
    assert found["flow_rates"][0][1] == pytest.approx(found["balanced_flow_rates"][1][0], rel=0.05)
    (feed,) = found["mixing"].values()
    assert feed["interval"][0] < feed["time"] == feed["steps"] < feed["interval"][1]
    assert all(set(check) >= {"name", "passed", "detail"} for check in found["checks"])
    assert found["warnings"] == []


def test_the_summary_is_for_people(run, table):
    status, out, _ = run("analyze", table, "--no-checks")
    assert status == 0
    assert "volume [mm²]" in out
    assert "bottom" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--box", "0"], "box size is 0"),
        (["--box=-4"], "box size is -4"),
        (["--box", "1e-6"], "memory"),
        (["--box", "wide"], "not a length"),
        (["--lag", "99"], "longer than any track"),
        (["--box", "100", "--sets", "50"], "more sets"),
        (["--feed", "a=point:900,900"], "outside the liquid"),
        (["--feed", "point:1,1"], "has no name"),
        (["--to", "0"], "one frame only"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--lga", "5"], "--lga"),
    ],
)
def test_bad_options_end_with_status_2(run, table, options, message):
    status, out, err = run("analyze", table, "--json", *options)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("fault", ["missing", "empty", "truncated", "infinite"])
def test_bad_files_end_with_status_2(run, tmp_path, fault):
    path, positions = tmp_path / "tracks.npz", np.random.default_rng(0).random((4, 50, 3))
    positions[1, 1, 1] = np.inf if fault == "infinite" else 0
    if fault != "missing":
        np.savez(path, positions=positions, times=np.arange(4))
        path.write_bytes(path.read_bytes()[: {"empty": 0, "truncated": 900}.get(fault)])
    status, out, err = run("analyze", path)
    assert (status, out) == (2, "")
    assert {"missing": "tracks.npz", "truncated": "tracks.npz"}.get(fault, fault) in err


def test_the_program_fails_without_a_traceback(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "lagkit", "inspect", "absent.csv"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: ")
    assert "Traceback" not in done.stderr


def test_a_role_without_a_column_is_left_out(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("t,x,y,z\n0,0,0,5\n0,1,1,5\n1,0,1,5\n1,2,2,5\n")
    with pytest.raises(SystemExit) as stop:
        main(["inspect", str(path), "--columns", "id=,z=", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (stop.value.code, found["tracks"], found["dimension"]) == (0, 2, 2)
