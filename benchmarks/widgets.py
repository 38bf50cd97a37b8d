"""How quickly the figures and the live widgets answer.

    python benchmarks/widgets.py [TRACKS] [--config FILE.toml]

Without TRACKS it takes the embedded tank. Times are the kernel's, without the browser's drawing,
and are also given as a share of one whole analysis in the same run.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any

import lagkit as lk
from lagkit import widgets as w

FIGURES = (
    *("tracks_view", "occupancy_view", "step_view", "spectrum_plot", "eigenvector_view"),
    *("seba_view", "compartments_view", "transition_diagram", "residence_view"),
    *("residence_histograms", "feeds_view", "mixing_plot", "dye_view"),
)


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tracks", nargs="?")
    parser.add_argument("--config")
    given = parser.parse_args()
    settings = lk.Settings.load(given.config) if given.config else lk.Settings()
    result = lk.analyze(given.tracks or lk.datasets.stirred_tank(), settings)  # also compiles
    whole = seconds(lk.analyze, result.tracks, result.settings)
    print(f"{len(result.operator):,} boxes; one analysis takes {whole:.2f} s\n")

    def report(name: str, times: Iterable[float]) -> None:
        times = list(times)
        middle = statistics.median(times)
        print(f"{name:<34}{middle:7.3f} s, at most {max(times):.3f} s  {middle / whole:6.1%}")

    def moves(control: Any, trait: str, values: Iterable[Any]) -> Iterable[float]:
        return (seconds(setattr, control, trait, v) for v in values if v != getattr(control, trait))

    sets, dye = w.SetsExplorer(result), w.DyeExplorer(result)
    report("slider: number of sets", moves(sets.number, "value", (2, 3, 4, 5, 6)))
    report("slider: cut", moves(sets.threshold, "value", (0.5, 0.6, 0.7, 0.8)))
    redrawn: list[float] = []
    if dye.view.plot is not None:
        dye.view.plot.observe(lambda _: redrawn.append(time.perf_counter()), "object_ids")
    first, last = [], []
    for share in (0.3, 0.5, 0.7):
        redrawn.clear()
        start = time.perf_counter()
        dye.drop(result.operator.centres[int(share * len(result.operator))])
        last.append(time.perf_counter() - start)
        first.append(redrawn[0] - start if redrawn else last[-1])
    report("click: dye is shown", first)
    report("click: mixing time is shown", last)
    report("play: one frame", moves(dye.step, "value", range(1, min(20, dye.step.max + 1))))
    layers = range(0, len(dye.plane.position.options), 3)
    report("slider: cut-away plane", moves(dye.plane.position, "index", layers))

    print(f"\n{'figure':<24}{'print':>8}{'offline':>10}{'size':>10}")
    w.spectrum_plot(result).html()  # loads HoloViews
    for name in FIGURES:
        figure = getattr(w, name)(result)
        drawing = seconds(lambda figure=figure: figure.static().canvas.draw())
        size = len(figure.html()) / 1000
        print(f"{name:<24}{drawing:6.2f} s{seconds(figure.html):8.2f} s{size:7.0f} kB")
    print(f"{'scripts, once a page':<42}{len(w.page_assets()) / 1000:7.0f} kB")


if __name__ == "__main__":
    main()
