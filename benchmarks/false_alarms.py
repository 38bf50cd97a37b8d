"""How often the repairs and the checks of the data raise an alarm on steady, clean tracks.

Run it as ``python benchmarks/false_alarms.py [SEEDS]``.
"""

import sys
from collections import Counter
from pathlib import Path

import lagkit as lk

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import systems

ALARMS = {
    *("fill_values_dropped", "restart_cut", "jumps_cut", "stuck_tracks"),
    *("blind_band", "position_noise", "only_noise", "hidden_dead_zone", "mixing_unknown"),
}


def walk(tracers, frames, **options):
    return lambda seed: systems.as_tracks(systems.walk_in_cube(seed, tracers, frames, **options))


CASES = {
    "1 tracer, 37 relaxation times": walk(1, 3000),
    "1 tracer, 10 relaxation times": walk(1, 800),
    "5 tracers": walk(5, 1000),
    "50 tracers": walk(50, 300),
    "1,000 tracers": walk(1000, 40),
    "500 tracers from one spot": walk(500, 100, start=(0.2, 0.3, 0.5)),
    "exchanging tanks": lambda seed: systems.exchanging_tanks(seed, tracers=500),
    "walk with memory, broken": lambda seed: systems.broken(
        systems.walk_with_memory(seed, tracers=400), lambda points: 0.05, seed
    ),
}


def alarms(tracks):
    result = lk.analyze(tracks, checks=False, feeds={})
    found = {finding.key for finding in (*result.notes, *result.warnings)} & ALARMS
    done = (lk.checks.drift(result), lk.checks.coverage(result))
    return found | {check.key for check in done if not check.passed}


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    for name, make in CASES.items():
        counts = Counter(key for seed in range(seeds) for key in alarms(make(seed)))
        print(f"{name}: {dict(counts) or 'no alarm'} in {seeds} seeds", flush=True)
