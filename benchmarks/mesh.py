"""CFD cases: accuracy and speed beside OpenFOAM's own dye, and growth with the number of cells.

    python benchmarks/mesh.py dye CASE WORK X,Y,Z,RADIUS ... [--step S] [--until T] [--scheme NAME]
    python benchmarks/mesh.py refine CASE FOLDER FACTOR
    python benchmarks/mesh.py growth CASE CASE ...

`dye` and `refine` need OpenFOAM's programs on the PATH. `refine` maps a case that blockMesh,
topoSet and createBaffles made onto a mesh with FACTOR times the cells, and solves on for a while.
Times are those of the processor, summed over threads, so that other load changes them little.
"""

import argparse
import re
import resource
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import foam

import lagkit as lk


def whole_analysis(case, feeds=None):
    """Read, analyse with all checks, and map the feeds. Kernels are loaded beforehand."""
    lk.mixing_map(lk.analyze(lk.datasets.stirred_tank_case(), checks=False, tracers=200_000))
    start, clock = time.process_time(), time.perf_counter()
    result = lk.analyze(case, feeds=feeds)
    lk.mixing_map(result)
    return {
        "cells": len(result.case.mesh),
        "seconds": time.process_time() - start,
        "elapsed": time.perf_counter() - clock,
        "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "times": [feed.time for feed in result.mixing.values()],
        "box model": result.check("box_model").evidence["model"].tolist(),
    }


def dye(given):
    balls = [tuple(map(float, feed.split(","))) for feed in given.feeds]
    options = {"step": given.step, "until": given.until, "scheme": given.scheme}
    times, seconds = foam.dye(given.case, given.work, balls, timed=True, **options)
    ours = whole_analysis(given.case, {feed: f"sphere:{feed}" for feed in given.feeds})
    for row in zip(given.feeds, times, ours["times"], ours["box model"], strict=True):
        feed, truth, direct, coarse = row
        errors = f"lagkit {direct / truth - 1:+.1%}, its box model {coarse / truth - 1:+.1%}"
        print(f"{feed}: OpenFOAM {truth:.3f} s, {errors}")
    print(f"OpenFOAM's {len(balls)} pulses take {seconds:.1f} s")
    print(f"The whole analysis and the map take {ours['seconds']:.1f} s", end=" ")
    print(f"({ours['seconds'] / seconds:.2f} of that), and {ours['elapsed']:.1f} s on the clock")


def refine(given):
    case, target = given.case.absolute(), given.folder
    for name in ("system", "constant"):
        shutil.copytree(case / name, target / name, ignore=shutil.ignore_patterns("polyMesh"))

    def finer(block):
        counts = (round(int(n) * given.factor ** (1 / 3)) for n in block[2].split())
        return f"{block[1]}({' '.join(map(str, counts))})"

    blocks = target / "system/blockMeshDict"
    blocks.write_text(re.sub(r"(hex\s*\([^)]*\)\s*)\(([^)]*)\)", finer, blocks.read_text()))
    foam.write(
        target,
        "system/controlDict",
        "startFrom startTime; startTime 0; stopAt endTime; endTime 15; deltaT 1; "
        "writeControl timeStep; writeInterval 15; writeFormat binary;",
    )
    foam.write(target, "system/mapFieldsDict", "patchMap (); cuttingPatches ();")
    for command in ("blockMesh", "topoSet", "createBaffles -overwrite"):
        foam.run(target, *command.split())
    shutil.copytree(case / "0", target / "0", dirs_exist_ok=True)
    foam.run(target, "mapFields", str(case), "-sourceTime", "latestTime")
    foam.run(target, "simpleFoam")


def growth(given):
    before = None
    for case in given.cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # for its own peak of memory
            now = fresh.submit(whole_analysis, case).result()
        print(f"{now['cells']:,} cells: {now['seconds']:.1f} s, {now['GB']:.2f} GB", end="")
        if before:
            ratios = (now[name] / before[name] for name in ("cells", "seconds"))
            print("; {:.1f} times the cells take {:.1f} times as long".format(*ratios), end="")
        print(f"; mixing times {', '.join(f'{t:.2f}' for t in now['times'])} s", end="")
        print(f"; by the box model {', '.join(f'{t:.2f}' for t in now['box model'])} s", flush=True)
        before = now


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    jobs = parser.add_subparsers(required=True)
    for job, arguments in {
        dye: {
            "case": {"type": Path},
            "work": {"type": Path},
            "feeds": {"nargs": "+"},
            "--step": {"type": float, "default": 0.1},
            "--until": {"type": float, "default": 16.0},
            "--scheme": {"default": "linear"},
        },
        refine: {"case": {"type": Path}, "folder": {"type": Path}, "factor": {"type": float}},
        growth: {"cases": {"type": Path, "nargs": "+"}},
    }.items():
        command = jobs.add_parser(job.__name__)
        command.set_defaults(job=job)
        for name, options in arguments.items():
            command.add_argument(name, **options)
    arguments = parser.parse_args()
    arguments.job(arguments)
