import shutil
import sys

import numpy as np
import pytest

import lagkit as lk

SET = '#GROUP Sets\nSetType = 32768;\nSetIdentifier = "ParticleField";\n'


def test_scales_and_clock_are_applied(tmp_path):
    lvpyio = pytest.importorskip("lvpyio")
    from lvpyio.types.particles import Track, particle_t
    from lvpyio.types.scale import Scale, Scales

    raw = np.array([(1, 2, 3, 9), (2, 4, 6, 9), (3, 6, 9, 9)], particle_t)
    scales = Scales(*(Scale(s, o, "mm", "") for s, o in ((2, 1), (-0.5, 10), (1, 0), (1, 0))))
    tracks = [Track(0, raw), Track(2, raw[:2])]
    field = {"tracks": tracks, "times": np.array([0, 0.5, 1, 1.5]), "scales": scales}
    lvpyio.write_particles(field, str(tmp_path / "stb"))
    for source in (tmp_path / "stb.set", tmp_path / "stb", tmp_path):
        found = lk.read_tracks(source)
        assert found.time.tolist() == [0, 0.5, 1, 1, 1.5]
        assert found.positions[:3].tolist() == [[3, 9, 3], [5, 8, 6], [7, 7, 9]]
        assert found.length_unit == "mm"
    data = tmp_path / "stb" / "snapshots.bin"
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2])
    with pytest.raises(lk.LagkitError, match="cut short"):
        lk.read_tracks(tmp_path / "stb.set")
    shutil.rmtree(tmp_path / "stb")
    with pytest.raises(lk.LagkitError, match="Copy both"):
        lk.read_tracks(tmp_path / "stb.set")


def test_a_missing_extra_is_installed_by_path(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lvpyio", None)
    (tmp_path / "stb").mkdir()
    (tmp_path / "stb.set").write_text(SET)
    with pytest.raises(lk.LagkitError, match=r'pip install ".*[/\\].*\[lvpyio\]"'):
        lk.read_tracks(tmp_path / "stb.set")


def test_a_set_of_images_is_no_tracks(tmp_path):
    (tmp_path / "images.set").write_text("#GROUP Sets\nSetType = 256;\n")
    with pytest.raises(lk.LagkitError, match="holds no tracks"):
        lk.read_tracks(tmp_path / "images.set")
