"""Shows that reading a topology takes time and memory in proportion to the file's size.

Writes a file of each format at the size of the largest real sample (5 MB) and at ten times that,
and reads each in a new process. Also times the call that a run makes in every frame.

    python benchmarks/reading.py [--megabytes 5] [FORMAT ...]
"""

import argparse
import itertools
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

from tabulate import tabulate

from fadenet.topology import load_topology
from fadenet.topology.settings import TopologySettings

NODES = 50
FACTOR = 10
WORST_RATIO = 1.5 * FACTOR
CALLS = 2_000
START = datetime(2020, 1, 1)


def steps() -> Iterator[tuple[int, int, int]]:
    """Endless (second, node, another node)."""
    for second in itertools.count():
        for node in range(NODES):
            yield second, node, (node + 1 + second % (NODES - 1)) % NODES


def metres() -> str:
    return f"{random.uniform(0, 1_000):.3f}"


def decibels() -> str:
    return f"{random.uniform(50, 95):.2f}"


def ns2(size_bytes: int) -> Iterator[str]:
    for second, node, _ in steps():
        yield f'$ns_ at {second} "$node_({node}) setdest {metres()} {metres()} 1.5"'


def bonnmotion(size_bytes: int) -> Iterator[str]:
    yield "#3D"
    count = size_bytes // NODES // 30
    for _ in range(NODES):
        yield " ".join(f"{second:05} {metres()} {metres()} {metres()}" for second in range(count))


def positions(size_bytes: int) -> Iterator[str]:
    yield "time,id,x,y"
    for second, node, _ in steps():
        yield f"{second},{node},{metres()},{metres()}"


def links(size_bytes: int) -> Iterator[str]:
    yield "time,src,dst,loss_db"
    for second, node, other in steps():
        yield f"{second},{node},{other},{decibels()}"


def k7(size_bytes: int) -> Iterator[str]:
    yield f'{{"start_date": "{START}", "channels": [11]}}'
    yield "datetime,src,dst,channel,mean_rssi,pdr,tx_count"
    for second, node, other in steps():
        yield f"{START + timedelta(seconds=second)},{node},{other},11,-{decibels()},1.0,100"


def eel(size_bytes: int) -> Iterator[str]:
    for second, node, other in steps():
        yield f"{second} nem:{node} pathloss nem:{other},{decibels()}"


WRITERS: dict[str, Callable[[int], Iterator[str]]] = {
    writer.__name__: writer for writer in (ns2, bonnmotion, positions, links, k7, eel)
}


def write(path: Path, format: str, size_bytes: int) -> None:
    random.seed(1)
    written = 0
    with path.open("w") as file:
        for line in WRITERS[format](size_bytes):
            written += file.write(line + "\n")
            if written >= size_bytes:
                break


def peak_megabytes() -> float:
    unit_bytes = 1 if sys.platform == "darwin" else 1_024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6


def measure(path: Path) -> tuple[float, float, float]:
    """Processor seconds and added megabytes to read the file, and microseconds for one call."""
    import fadenet.topology.reading  # noqa: F401 (importing is no part of reading)

    before_mb, started_s = peak_megabytes(), time.process_time()
    topology = load_topology(TopologySettings(file=str(path)), seed=1, run_s=1.0)
    reading_s, added_mb = time.process_time() - started_s, peak_megabytes() - before_mb
    call = topology.positions_m if topology.link_gains(0) is None else topology.link_gains
    started_s = time.process_time()
    for frame in range(CALLS):
        call(frame * 0.16)
    return reading_s, added_mb, (time.process_time() - started_s) / CALLS * 1e6


def measure_anew(format: str, size_bytes: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        write(path, format, size_bytes)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(measure, path).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(WRITERS))
    parser.add_argument("--megabytes", type=float, default=5.0, help="the smaller file's size")
    arguments = parser.parse_args()
    if unknown := set(arguments.formats) - set(WRITERS):
        parser.error(f"unknown format: {', '.join(unknown)}")
    rows, ratios = [], []
    for format in arguments.formats or WRITERS:
        (small_s, small_mb, _), (large_s, large_mb, call_us) = (
            measure_anew(format, int(arguments.megabytes * factor * 1e6)) for factor in (1, FACTOR)
        )
        ratios += [large_s / small_s, large_mb / max(small_mb, 1.0)]
        rows.append([format, small_s, large_s, ratios[-2], small_mb, large_mb, ratios[-1], call_us])
    headers = ["format", "s", f"s at {FACTOR}×", "ratio", "MB", f"MB at {FACTOR}×", "ratio"]
    print(tabulate(rows, [*headers, "µs a call"], floatfmt=".1f"))
    print(f"\nLargest ratio {max(ratios):.1f}; linear is {FACTOR}, and {WORST_RATIO:g} fails.")
    return int(max(ratios) >= WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
