"""A small record with births, deaths and gaps, in each format that is stored by frame."""

import numpy as np
import pandas as pd
import xarray as xr
from systems import reflected

import lagkit as lk

STEP = 0.02
GRID = lk.BoxGrid.spanning((0, 0, 0), (1, 1, 1), (4, 4, 4))


def record(seed=0, tracers=150, times=None):
    """A table in order of time, with the rows of each frame shuffled."""
    rng = np.random.default_rng(seed)
    times = 3 + STEP * np.arange(25) if times is None else times
    walk = rng.normal(0, 0.06, (len(times), tracers, 3)).cumsum(0)
    points = reflected(rng.random((tracers, 3)) + walk).round(5)
    frame = np.arange(len(times))[:, None]
    born, dies = rng.integers(-40, 10, tracers), len(times) + rng.integers(-10, 40, tracers)
    at, track = np.nonzero((frame >= born) & (frame < dies) & (rng.random(points.shape[:2]) > 0.04))
    table = pd.DataFrame({"id": 7 + 3 * track, "t": times[at]})
    table[["x", "y", "z"]] = points[at, track]
    return table.sample(frac=1, random_state=0).sort_values("t", kind="stable", ignore_index=True)


def parquet(table, folder, rows=333):
    table.to_parquet(folder / "tracks.parquet", row_group_size=rows)
    return folder / "tracks.parquet"


def parquet_without_statistics(table, folder):
    table.to_parquet(folder / "tracks.parquet", row_group_size=50, write_statistics=False)
    return folder / "tracks.parquet"


def parquet_in_stretches(table, folder):
    for k, start in enumerate(range(0, len(table), 1000)):  # cut within a frame
        table[start : start + 1000].to_parquet(folder / f"part{k}.parquet", row_group_size=40)
    return folder


def _zone(time, rows):
    head = f'ZONE T="tracks" I={len(rows)} F=POINT SOLUTIONTIME={time!r}\n'
    return head + rows[["x", "y", "z", "id"]].to_csv(sep=" ", header=False, index=False)


_VARIABLES = 'TITLE = "run"\nVARIABLES = "x" "y" "z" "trackID"\n'


def tecplot(table, folder):
    zones = "".join(_zone(time, rows) for time, rows in table.groupby("t"))
    (folder / "tracks.dat").write_text(_VARIABLES + zones)
    return folder / "tracks.dat"


def tecplot_series(table, folder):
    for k, (time, rows) in enumerate(table.groupby("t")):
        (folder / f"B{k:04}.dat").write_text(_VARIABLES + _zone(time, rows))
    return folder


def pvd(table, folder, empty_at=()):
    from vtk_writing import cloud, write, write_pvd

    frames = sorted([*table.groupby("t"), *((t, table[:0]) for t in empty_at)], key=lambda f: f[0])
    for k, (_, rows) in enumerate(frames):
        write(folder / f"p{k}.vtp", cloud(rows[["x", "y", "z"]].to_numpy(), ID=rows.id.to_numpy()))
    return write_pvd(folder / "p.pvd", [(t, f"p{k}.vtp") for k, (t, _) in enumerate(frames)])


def csv_series(table, folder):
    for k, (_, rows) in enumerate(table.groupby("t")):
        rows.assign(id="p" + rows.id.astype(str)).to_csv(folder / f"f{k}.csv", index=False)
    return folder


def netcdf(table, folder, engine="h5netcdf"):
    data = table.rename(columns={"t": "time"}).set_index(["time", "id"]).to_xarray()
    data.to_netcdf(folder / "tracks.nc", engine=engine)
    return folder / "tracks.nc"


def netcdf3(table, folder):
    return netcdf(table, folder, "scipy")


def netcdf_ragged(table, folder):
    sizes = table.groupby("t").size()
    columns = {name: ("n", table[name].to_numpy()) for name in ("id", "x", "y", "z")}
    counts = {"particle_count": ("time", sizes.to_numpy())}
    data = xr.Dataset(columns | counts, {"time": sizes.index.to_numpy()})
    data.to_netcdf(folder / "tracks.nc", engine="h5netcdf")
    return folder / "tracks.nc"


def own(table, folder):
    return lk.save(lk.read_tracks(table), folder / "tracks.lagkit")


def assert_same_counts(found, expected):
    assert expected.pairs > 0
    assert (found.matrix != expected.matrix).nnz == 0
    assert np.array_equal(found.starts, expected.starts)
    assert np.array_equal(found.left, expected.left)
    assert (found.strays, found.warnings) == (expected.strays, expected.warnings)
    assert np.isclose(found.lag, expected.lag, rtol=1e-9)
