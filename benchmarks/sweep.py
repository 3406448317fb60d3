"""Times one sweep on one local worker and on two, and prints the ratio.

The times are of the whole command: start-up, tables and plot included. It needs two idle cores.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.6


def time_sweep(workers: int, options: list[str], out: Path) -> tuple[float, list[str]]:
    """The seconds that the command takes, and the digests of its runs."""
    command = [sys.executable, "-P", "-m", "fadenet", "sweep", *options, "--json"]
    began = time.perf_counter()
    done = subprocess.run(
        [*command, "--workers", str(workers), "--out", out], stdout=subprocess.PIPE, check=True
    )
    return time.perf_counter() - began, [run["digest"] for run in json.loads(done.stdout)["runs"]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", help="default: the built-in example")
    parser.add_argument("--seeds", type=int, default=16)
    parser.add_argument("--slots", type=int, default=20_000)
    arguments = parser.parse_args()
    options = [arguments.scenario] if arguments.scenario else []
    options += ["--seeds", str(arguments.seeds), "--slots", str(arguments.slots)]
    with tempfile.TemporaryDirectory() as scratch:
        one_s, one_digests = time_sweep(1, options, Path(scratch, "one"))
        two_s, two_digests = time_sweep(2, options, Path(scratch, "two"))
    agree = one_digests == two_digests
    print(f"{arguments.seeds} runs of {arguments.slots} slots")
    print(f"one worker {one_s:.1f} s, two workers {two_s:.1f} s")
    print(f"ratio {one_s / two_s:.2f} (target {TARGET}); digests {'agree' if agree else 'DIFFER'}")
    return 0 if agree and one_s / two_s >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
