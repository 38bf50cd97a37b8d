import pytest
from solver_files import assert_holds, frames, noted
from vtk_writing import particles, write, write_pvd

import lagkit as lk

FRAMES = frames()


def family(output, name, series):
    entries = []
    for frame in series:
        for block, rows in enumerate((slice(2), slice(2, 5))):
            file = f"{name}/block{block}.{frame.time:.5e}.vtp"
            write(output / file, particles(frame, rows, **{"Time Added (s)": frame.ids[rows] / 9}))
            entries.append((frame.time, file))
    write_pvd(output / f"{name}.pvd", entries)


@pytest.fixture
def output(tmp_path):
    folder = tmp_path / "out" / "Output"
    family(folder, "VolumeParticles_Tracers", FRAMES[::2])
    family(folder, "SliceParticles_Tracers", FRAMES)
    write_pvd(folder / "Volume.pvd", [(0, "not copied.vtm")])
    return folder


def test_any_folder_of_the_run_gives_the_volume_series_alone(output):
    for source in (output, output.parent, output.parents[1], output / "*.pvd"):
        tracks = lk.read_tracks(source)
        assert_holds(tracks, FRAMES[::2])
        assert noted(tracks, "part='SliceParticles_Tracers'")


def test_the_slice_series_by_file_by_part_or_for_want_of_another(output):
    assert_holds(lk.read_tracks(output / "SliceParticles_Tracers.pvd"), FRAMES)
    for part in ("slice", "SliceParticles_Tracers"):
        assert_holds(lk.read_tracks(output, part=part), FRAMES)
    write_pvd(output / "VolumeParticles_Tracers.pvd", [])
    assert_holds(lk.read_tracks(output), FRAMES)


def test_of_several_families_one_must_be_chosen(output):
    family(output, "VolumeParticles_Tracers2", FRAMES[1:])
    with pytest.raises(lk.LagkitError, match="Tracers, Tracers2"):
        lk.read_tracks(output)
    assert_holds(lk.read_tracks(output, part="Tracers"), FRAMES[::2])
    assert_holds(lk.read_tracks(output, part="Tracers2"), FRAMES[1:])
