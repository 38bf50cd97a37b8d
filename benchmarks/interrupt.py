"""How soon `lagkit analyze` answers Ctrl-C, at moments spread over a whole run.

    python benchmarks/interrupt.py TRACKS [--moments 12] [further options of lagkit analyze]

A notebook's stop button sends its kernel the same signal.
"""

import argparse
import signal
import subprocess
import sys
import time


def run(arguments: list[str], stop_after: float | None) -> float:
    """Seconds until the process ends: from the signal, or from its start without one."""
    process = subprocess.Popen(
        [sys.executable, "-m", "lagkit", "analyze", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL if stop_after else None,
        # A shell starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    if stop_after:
        time.sleep(stop_after)
        process.send_signal(signal.SIGINT)
    start = time.perf_counter()
    process.wait()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--moments", type=int, default=12)
    args, rest = parser.parse_known_args()
    whole = run(rest, None)
    waits = [run(rest, whole * (k + 0.5) / args.moments) for k in range(args.moments)]
    print(f"a whole run takes {whole:.1f} s; waits: {' '.join(f'{w:.2f}' for w in waits)} s")
    print(f"the longest: {max(waits):.2f} s")


if __name__ == "__main__":
    main()
