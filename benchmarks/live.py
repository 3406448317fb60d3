"""Real programs on a line of nodes 45 m apart, with real air and 802.11a.

python benchmarks/live.py [ROW ...]

Each row takes under a minute of wall-clock time, and needs an idle machine, ping, iperf3 and curl.
"""

import argparse
import hashlib
import json
import logging
import os
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import tomli_w

import fadenet

FRAME_MS = 32
TRANSFER_S = 30
FILE_BYTES = 3_000_000


def line(nodes: int, seconds: int, arguments: argparse.Namespace) -> dict:
    return {
        "air": "real",
        "seed": arguments.seed,
        "slots": 1_000 * seconds,
        "radio": {"modes": "802.11a"},
        "policy": {"name": arguments.policy},
        "nodes": [{"id": str(k + 1), "position_m": [45 * k, 0]} for k in range(nodes)],
    }


def live(folder: Path, scenario: dict, arguments: argparse.Namespace, *programs: tuple) -> dict:
    """Each program is its node, its start and its words."""
    listed = [
        {"node": str(node), "start_s": start_s, "command": words.split()}
        for node, start_s, words in programs
    ]
    (folder / "live.toml").write_text(tomli_w.dumps(scenario | {"programs": listed}))
    words = ["live", folder / "live.toml", "--out", folder / "run", "--json"]
    words += ["--transport", arguments.transport]
    done = subprocess.run([sys.executable, "-m", "fadenet", *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    summary = json.loads(done.stdout)
    lateness = summary["live"]
    print(
        f"  late frames {lateness['late_frame_share']:.1%}, most lag {lateness['most_lag_s']:.2f} s"
        f"; load average {os.getloadavg()[0]:.1f}"
    )
    return summary


def output(folder: Path, place: int) -> str:
    return (folder / f"run/programs/{place}.out").read_text()


def show_round_trip(pings: str) -> None:
    times_ms = [float(it) for it in re.findall(r"time=([\d.]+)", pings)]
    frames = f"{median(times_ms) / FRAME_MS:.1f}" if times_ms else "no"
    print(f"  median round trip {frames} frames, of {len(times_ms)} answers")


def ping_and_tcp(folder: Path, nodes: int, arguments: argparse.Namespace) -> float:
    """Between the ends. Gives the bits per second that arrived."""
    live(
        folder,
        line(nodes, TRANSFER_S + 12, arguments),
        arguments,
        (1, 5, f"ping -c {4 * (TRANSFER_S - 3)} -i 0.25 198.18.0.{nodes}"),
        (nodes, 0, "iperf3 --server --one-off --json"),
        (1, 1, f"iperf3 --client 198.18.0.{nodes} --time {TRANSFER_S}"),
    )
    show_round_trip(output(folder, 0))
    intervals = [
        it["sum"] for it in json.JSONDecoder().raw_decode(output(folder, 1))[0]["intervals"]
    ]
    bits_per_s = (
        8 * sum(it["bytes"] for it in intervals) / (intervals[-1]["end"] if intervals else 1)
    )
    print(f"  TCP {bits_per_s / 1e6:.2f} Mbit/s")
    return bits_per_s


def idle(folder: Path, arguments: argparse.Namespace) -> None:
    """ping between the ends of four nodes. Asked: 10 frames."""
    live(folder, line(4, 24, arguments), arguments, (1, 1, "ping -c 80 -i 0.25 198.18.0.4"))
    show_round_trip(output(folder, 0))


def tcp(folder: Path, arguments: argparse.Namespace) -> None:
    """The same beside iperf3. Asked: 20 frames, and 0.6 of an elastic packet flow."""
    bits_per_s = ping_and_tcp(folder, 4, arguments)
    flows = [{"source": "1", "destination": "4", "packet_bytes": 1_500}]
    scenario = line(4, TRANSFER_S, arguments) | {"flows": flows}
    run = fadenet.run(scenario, out=folder / "elastic", transport="inprocess")
    elastic = run.summary["flows"][0]["goodput_bits_per_s"]
    print(f"  elastic {elastic / 1e6:.2f} Mbit/s; TCP ÷ elastic {bits_per_s / elastic:.2f}")


def file(folder: Path, arguments: argparse.Namespace) -> None:
    """curl, while 20% of ACKs are dropped and a relay restarts. Asked: the same checksum."""
    (folder / "sent").write_bytes(random.Random(arguments.seed).randbytes(FILE_BYTES))
    faults = [
        {"kind": "drop", "message": "ack", "probability": 0.2},
        {"kind": "crash", "node": "2", "start_slot": 5_000, "end_slot": 6_000},
    ]
    curl = "curl --silent --noproxy * --retry 5 --retry-connrefused --write-out %{time_total}"
    live(
        folder,
        line(4, 40, arguments) | {"faults": faults},
        arguments,
        (4, 0, "python -m http.server --bind 198.18.0.4 8000"),
        (1, 2, f"{curl} --output received http://198.18.0.4:8000/sent"),
    )
    (folder / "received").touch()
    sums = {hashlib.sha256((folder / it).read_bytes()).digest() for it in ("sent", "received")}
    verdict = "the same checksum" if len(sums) == 1 else "ANOTHER checksum"
    size = (folder / "received").stat().st_size
    print(f"  {size:,} of {FILE_BYTES:,} bytes in {output(folder, 1) or '?'} s, with {verdict}")


def ten(folder: Path, arguments: argparse.Namespace) -> None:
    """ping and iperf3 between the ends of ten nodes. Asked: under 2% of late frames."""
    ping_and_tcp(folder, 10, arguments)


ROWS = {row.__name__: row for row in (idle, tcp, file, ten)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; all")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--policy", default="pricing")
    parser.add_argument("--transport", default="inprocess", choices=("process", "inprocess"))
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - ROWS.keys():
        parser.error(f"there is no row {min(unknown)}")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.rows or ROWS:
            print(f"{name}: {ROWS[name].__doc__}", flush=True)
            (folder := Path(arguments.out or scratch, name)).mkdir(parents=True)
            ROWS[name](folder, arguments)


if __name__ == "__main__":
    main()
