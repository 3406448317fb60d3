"""Speed against a bare ZeroMQ lock step and against an earlier release; scaling and memory.

python benchmarks/speed.py [--cases barrier release calls scaling memory] [--against COMMIT]
"""

import argparse
import json
import multiprocessing
import os
import pstats
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import msgpack
import psutil
import zmq
from harness import show
from layouts import even_density, scenario_file

import fadenet
from fadenet.scenario.storing import store_scenario

CASES = ["barrier", "release", "calls", "scaling", "memory"]
LAST_RELEASE = "f488267"
ROOT = Path(__file__).resolve().parent.parent
SIZES = {4: ("four-adaptive.toml", 8_000), 10: ("walk.toml", 6_400), 54: ("lab.toml", 2_400)}
MESSAGE = {"type": "tick", "padding": "x" * 79}
BARE_S = 1.5
MB = 1e6


def echo(endpoint: str) -> None:
    socket = zmq.Context().socket(zmq.DEALER)
    socket.connect(endpoint)
    message, pack = MESSAGE, msgpack.Packer().pack
    while message:
        socket.send(pack(message))
        message = msgpack.unpackb(socket.recv())


def bare_barriers_per_s(nodes: int) -> float:
    """A ROUTER and as many DEALER processes trade one 100-byte msgpack message each way."""
    with tempfile.TemporaryDirectory() as folder:
        endpoint = f"ipc://{folder}/bare"
        fork = multiprocessing.get_context("fork")
        peers = [fork.Process(target=echo, args=(endpoint,)) for _ in range(nodes)]
        for peer in peers:
            peer.start()
        with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
            socket.bind(endpoint)
            routes = [socket.recv_multipart()[0] for _ in peers]
            pack = msgpack.Packer().pack
            barriers, began = 0, time.perf_counter()
            while (elapsed_s := time.perf_counter() - began) < BARE_S:
                for route in routes:
                    socket.send(route, zmq.SNDMORE)
                    socket.send(pack(MESSAGE))
                for _ in routes:
                    socket.recv()
                    msgpack.unpackb(socket.recv())
                barriers += 1
            for route in routes:
                socket.send_multipart([route, msgpack.packb(None)])
            for peer in peers:
                peer.join()
    return barriers / elapsed_s


def watch(scenario, settings: dict, sample: bool = False) -> dict:
    """Run the command. Adds to its summary the time to the first frame, and peak memory (PSS)."""
    with tempfile.TemporaryDirectory() as folder:
        stored = store_scenario(fadenet.load_scenario(scenario, settings), Path(folder))
        out = Path(folder, "run")
        words = ["run", stored, "--out", out, "--no-optimum"]
        began = time.perf_counter()
        launcher = psutil.Popen(
            [sys.executable, "-m", "fadenet", *words],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        up_s, peak_bytes = None, {}
        while sample and launcher.poll() is None:
            record = out / "air.jsonl"
            if up_s is None and record.exists() and record.stat().st_size:
                up_s = time.perf_counter() - began
            if up_s:
                note_memory(launcher, peak_bytes)
            time.sleep(0.5 if up_s else 0.05)
        launcher.wait()
        summary = json.loads((out / "summary.json").read_text())
    if summary["status"] != "complete":
        raise RuntimeError(summary["error"])
    return summary | {"up_s": up_s, "all_bytes": sum(peak_bytes.values())}


def note_memory(launcher: psutil.Process, peak_bytes: dict[int, int]) -> None:
    """A sample counts only if no process ended meanwhile: the others would inherit its pages."""
    try:
        family = [launcher, *launcher.children(recursive=True)]
        sample = {process.pid: process.memory_full_info().pss for process in family}
        if (
            len(family) < len(peak_bytes)
            or len(launcher.children(recursive=True)) < len(family) - 1
        ):
            return
    except psutil.Error:
        return
    for pid, size in sample.items():
        peak_bytes[pid] = max(peak_bytes.get(pid, 0), size)


def barrier(arguments: argparse.Namespace) -> None:
    rows = []
    for nodes, (name, slots) in SIZES.items():
        trials = []
        for _ in range(arguments.repeats):
            before = bare_barriers_per_s(nodes)
            speed = watch(scenario_file(name), {"air": "real", "slots": slots})["slots_per_s"]
            bare = (before + bare_barriers_per_s(nodes)) / 2
            trials.append((speed, bare, speed / bare))
        speed, bare, ratio = map(median, zip(*trials, strict=True))
        rows.append([nodes, f"{speed:.0f}", f"{bare:.0f}", f"{ratio:.2f}"])
    headers = ["nodes", "slots/s", "bare barriers/s", "ratio"]
    show("Speed with one process a node (medians)", headers, rows)


@contextmanager
def earlier_tree(commit: str) -> Iterator[tuple[Path, dict[str, str]]]:
    """Its code, and the policies to time: the `Listener` of today's manual, and the default."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/policies.md").read_text(), re.S)
        listener = Path(folder, "listener.py")
        listener.write_text(next(block for block in blocks if "class Listener" in block))
        yield Path(folder), {"Listener": f"{listener}:Listener", "the default": "pricing"}


def run_lab(tree: Path, policy: str, slots: int, transport: str, *python: str) -> dict:
    """`lab.toml` on real air, with the code in that tree."""
    folders = [tree, *(tree / name for name in ("protocol", "agents", "broker"))]
    words = ["--air", "real", "--policy", policy, "--slots", str(slots), "--transport", transport]
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-P", *python, "-m", "fadenet", "run", scenario_file("lab.toml")]
        done = subprocess.run(
            [*command, *words, "--out", out, "--no-optimum", "--json"],
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(map(str, folders)), "PYTHONHASHSEED": "0"},
            capture_output=True,
            check=True,
        )
    return json.loads(done.stdout)


def release(arguments: argparse.Namespace) -> None:
    rows = []
    with earlier_tree(arguments.against) as (old, policies):
        for name, policy in policies.items():
            for transport in ("inprocess", "process"):
                trials = []
                for _ in range(arguments.repeats):
                    then, now = (
                        run_lab(tree, policy, arguments.slots, transport)["slots_per_s"]
                        for tree in (old, ROOT)
                    )
                    trials.append((now, then, now / then))
                now, then, ratio = map(median, zip(*trials, strict=True))
                rows.append([name, transport, f"{now:.0f}", f"{then:.0f}", f"{ratio:.2f}"])
    headers = ["policy", "transport", "slots/s", arguments.against, "ratio"]
    show("lab.toml on real air (medians)", headers, rows)


def calls_per_frame(tree: Path, policy: str) -> float:
    """Between a short run and a longer one, which leaves the start out."""
    counts = []
    for frames in (50, 150):
        with tempfile.NamedTemporaryFile() as profile:
            run_lab(tree, policy, 32 * frames, "inprocess", "-m", "cProfile", "-o", profile.name)
            counts.append(pstats.Stats(profile.name).total_calls)
    return (counts[1] - counts[0]) / 100


def calls(arguments: argparse.Namespace) -> None:
    """Unlike a time, this has no noise."""
    with earlier_tree(arguments.against) as (old, policies):
        rows = [
            [name, *(f"{calls_per_frame(tree, policy):,.0f}" for tree in (ROOT, old))]
            for name, policy in policies.items()
        ]
    show("Python calls in a frame of lab.toml", ["policy", "now", arguments.against], rows)


def scaling(arguments: argparse.Namespace) -> None:
    """Memory is sampled in a run of its own, since that takes time from the nodes."""
    settings = {"air": "real", "slots": 960}
    small, large = (watch(even_density(nodes), settings) for nodes in (100, 1_000))
    sampled = watch(even_density(1_000), settings | {"slots": 640}, sample=True)
    times_ms = 1e3 / small["slots_per_s"], 1e3 / large["slots_per_s"]
    rows = [
        ["time per slot at 100 and at 1,000 nodes", "{:.1f} and {:.1f} ms".format(*times_ms)],
        ["their ratio", f"{times_ms[1] / times_ms[0]:.1f}"],
        ["from the command to the first frame", f"{sampled['up_s']:.1f} s"],
        ["memory of all processes ÷ 1,000", f"{sampled['all_bytes'] / 1_000 / MB:.1f} MB"],
        ["failures", str(len(large["failures"]) + len(sampled["failures"]))],
    ]
    show("1,000 nodes as processes", ["measure", "result"], rows)


def memory(arguments: argparse.Namespace) -> None:
    short, long = (watch(None, {"slots": n}, sample=True)["all_bytes"] for n in (10_000, 100_000))
    row = [f"{short / MB:.1f}", f"{long / MB:.1f}", f"{long / short:.3f}"]
    show(
        "Peak memory of all processes", ["10,000 slots (MB)", "100,000 slots (MB)", "ratio"], [row]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES, choices=CASES)
    parser.add_argument("--repeats", type=int, default=3, help="of each ratio of speeds")
    parser.add_argument("--against", default=LAST_RELEASE, help="a commit of this clone")
    parser.add_argument("--slots", type=int, default=9_600, help="of each run against it")
    arguments = parser.parse_args()
    for case in arguments.cases:
        globals()[case](arguments)


if __name__ == "__main__":
    main()
