"""What the benchmarks of quality share: sets of cases, their optima, and a pool that runs them."""

import argparse
import atexit
import hashlib
import json
import logging
import math
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, geometric_mean, stdev
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from layouts import (
    SCENARIOS,
    hidden_layout,
    large_layout,
    moving_layout,
    random_layout,
    scenario_file,
    study,
    with_fixed_rate,
)
from scipy.stats import t as student
from tabulate import tabulate
from tqdm import tqdm

import fadenet
from fadenet.theory import optimum, share_of_optimum

FIRST_SEED = 101
"""Tuning used lower seeds, random layouts below 240 and from 1000, and `large_layout` from 100."""
RANDOM_LAYOUTS = range(250, 280)
LARGE_LAYOUTS = range(12)
MOVING_TIMES_S = 11, 13, 15, 17, 19
"""Moving nodes are held against the mean of the optima at these times of the measured half."""
LAB_OPTIMA = {"full": [0.366] * 4, "half": [0.250, 0.249, 0.298, 0.265]}
"""The best found on the real positions. Of the first, only the geometric mean is on record."""
SETS = {
    "reference": "8 reference scenarios",
    "random": "random layouts, 5 to 8 nodes",
    "large": "generated layouts, 10 to 30 nodes",
    "large-named": "the 8 in scenarios/large",
    "lab": "lab.toml, 54 nodes",
    "backhaul": "backhauls, 16 nodes",
    "hidden": "hidden senders",
    "moving": "8 moving nodes",
    "mixed": "random, one flow inelastic",
}


def mixed_layout(number: int) -> dict:
    """A random layout whose first flow brings a third of its optimal rate."""
    tables, optimal = random_layout(number)
    return with_fixed_rate(tables, optimal[0] / 3)


_GENERATED = {
    "random": (lambda number: random_layout(number)[0], RANDOM_LAYOUTS),
    "large": (large_layout, LARGE_LAYOUTS),
    "backhaul": (lambda number: study("backhaul", number), range(200, 204)),
    "hidden": (hidden_layout, range(204, 210)),
    "moving": (moving_layout, range(200, 206)),
    "mixed": (mixed_layout, range(240, 250)),
}


def cases_of(name: str, most: int | None = None) -> dict[str, object]:
    """Of a generated set, only the first `most`."""
    if name in _GENERATED:
        make, numbers = _GENERATED[name]
        return {str(number): make(number) for number in numbers[:most]}
    if name == "lab":
        return {"lab": str(scenario_file("lab.toml"))}
    folder = SCENARIOS / "large" if name == "large-named" else SCENARIOS
    return {file.stem: str(file) for file in sorted(folder.glob("*.toml"))}


def optimal_rates(scenario: object, duplex: str) -> list[float]:
    if isinstance(scenario, str):
        file = Path(scenario)
        known = file.with_name("optimum.json" if duplex == "full" else "optimum-half.json")
        if file.name == "lab.toml" and not file.is_relative_to(SCENARIOS):
            return LAB_OPTIMA[duplex]
        if known.exists() and (rates := json.loads(known.read_text()).get(file.name)):
            return rates
    loaded = fadenet.load_scenario(scenario, {"radio.duplex": duplex})
    times_s = MOVING_TIMES_S if loaded.topology and loaded.topology.motion else [None]
    found = [optimum(loaded, at_s, certify=False).goodputs_nats_per_slot for at_s in times_s]
    return list(map(fmean, zip(*found, strict=True)))


def emulate(scenario: object, settings: dict) -> dict:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        settings = {"log.detail": "off", **settings}
        summary = fadenet.run(scenario, settings, out=folder, transport="inprocess").summary
    if summary["status"] != "complete":
        raise RuntimeError(summary["error"])
    return {key: summary.get(key) for key in ("flows", "classes", "signalling", "air")}


def goodputs(summary: dict) -> list[float]:
    return [flow["goodput_nats_per_slot"] for flow in summary["flows"]]


def mean_goodput(summary: dict) -> float:
    return geometric_mean(goodputs(summary)) if min(goodputs(summary)) > 0 else 0.0


def frames_a_hop(flows: list[dict], frame_slots: int = 32) -> float:
    """The mean over flows. One that delivers nothing makes it infinite."""
    return fmean(
        it["mean_delay_slots"] / frame_slots / it["mean_hops"] if it["mean_hops"] else math.inf
        for it in flows
    )


class Outcome(NamedTuple):
    """Of one setting on a set of cases."""

    shares: dict[str, list[float]]
    """By case, one for each seed."""
    summaries: list[dict]

    @property
    def mean(self) -> float:
        return fmean(map(fmean, self.shares.values()))

    @property
    def worst(self) -> float:
        return min(map(fmean, self.shares.values()))

    @property
    def samples(self) -> list[float]:
        """What an interval is taken over: the cases, or the seeds if there is one case."""
        by_case = list(self.shares.values())
        return by_case[0] if len(by_case) == 1 else list(map(fmean, by_case))

    @property
    def error(self) -> float:
        """Half the 95% interval of the mean."""
        return half_interval(self.samples)

    @property
    def delay_slots(self) -> float:
        delays = [flow["mean_delay_slots"] for flow in self._flows if flow["mean_delay_slots"]]
        return fmean(delays) if delays else math.nan

    @property
    def frames_a_hop(self) -> float:
        return frames_a_hop(self._flows)

    @property
    def delivered_share(self) -> float:
        admitted = sum(flow["admitted_nats_per_slot"] for flow in self._flows)
        return sum(flow["goodput_nats_per_slot"] for flow in self._flows) / (admitted or math.nan)

    def signalling(self, key: str) -> float:
        return fmean(summary["signalling"][key] for summary in self.summaries)

    @property
    def _flows(self) -> list[dict]:
        return [flow for summary in self.summaries for flow in summary["flows"]]


def half_interval(values: list[float]) -> float:
    if len(values) < 2:
        return math.nan
    return float(student.ppf(0.975, len(values) - 1)) * stdev(values) / math.sqrt(len(values))


def _kept(folder: Path | None, function: Callable, arguments: tuple) -> object:
    if folder is None:
        return function(*arguments)
    call = json.dumps([function.__name__, arguments], sort_keys=True)
    call = call.replace(str(SCENARIOS.parent), "")
    file = folder / f"{hashlib.sha256(call.encode()).hexdigest()[:24]}.json"
    if not file.exists():
        file.write_text(json.dumps(function(*arguments)))
    return json.loads(file.read_text())


class Bench:
    def __init__(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--workers", type=int, default=os.cpu_count())
        parser.add_argument(
            "--keep",
            type=Path,
            metavar="DIR",
            help="keep each run's result here, and reuse it; empty it when the code changes",
        )
        self.arguments = parser.parse_args()
        if self.arguments.keep:
            self.arguments.keep.mkdir(parents=True, exist_ok=True)
        self._pool = ProcessPoolExecutor(self.arguments.workers)
        atexit.register(self._pool.shutdown)  # A pool that is collected at exit prints an error.

    def map(self, function: Callable, calls: list[tuple]) -> list:
        futures = [self._pool.submit(_kept, self.arguments.keep, function, it) for it in calls]
        return [future.result() for future in tqdm(futures, leave=False, disable=None)]

    def outcome(
        self, cases: dict, settings: dict, seeds: int = 1, run: Callable = emulate
    ) -> Outcome:
        runs = [(name, seed) for name in cases for seed in range(FIRST_SEED, FIRST_SEED + seeds)]
        summaries = self.map(run, [(cases[name], settings | {"seed": seed}) for name, seed in runs])
        duplex = summaries[0]["air"]["duplex"]
        found = self.map(optimal_rates, [(case, duplex) for case in cases.values()])
        optima = dict(zip(cases, found, strict=True))
        shares: dict[str, list[float]] = {name: [] for name in cases}
        for (name, _), summary in zip(runs, summaries, strict=True):
            shares[name].append(share_of_optimum(goodputs(summary), optima[name]))
        return Outcome(shares, summaries)


def show(title: str, headers: list[str], rows: list) -> None:
    print(f"\n{title}\n\n{tabulate(rows, headers, 'github', disable_numparse=True)}", flush=True)
