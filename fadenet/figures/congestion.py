"""Figure 6: rates and prices at the source of a four-node network, in theory and emulated."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from fadenet.analysis.run import Run
from fadenet.errors import FadenetError
from fadenet.figures.paper_figure import PaperFigure
from fadenet.launch.local.launcher import launch
from fadenet.print_style import BLUE, GREY, ORANGE, PAGE_WIDTH_IN
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet.theory import dual_decomposition, optimum
from fadenet.theory.arrays import Floats
from fadenet.theory.game.price_iteration import Scheduler
from fadenet.theory.game.table_one import Start

POSITIONS_M = {"1": (0, 0), "2": (60, 10), "3": (110, 50), "4": (115, -35)}
SOURCE = "1"
DESTINATIONS = ("3", "4")
STEP = 0.05
FRAME_SLOTS = 8
TWINS = {"Emulation, genie": "genie", "Emulation, paper policy": "paper"}
"""The emulated twins of the paper's two columns: brute force, and prices over the air."""


class _Trace(NamedTuple):
    """At the source, with a column for each destination."""

    slots: Floats
    admitted: Floats
    prices: Floats


def scenario(slots: int, seed: int, policy: str = "paper") -> Scenario:
    return load_scenario(
        {
            "seed": seed,
            "slots": slots,
            "frame_slots": FRAME_SLOTS,
            "radio": {
                "max_power_dbm": 20,
                "min_power_dbm": -20,
                "noise_dbm": -90,
                "rates_nats": [1.0],
            },
            "channel": {"reference_loss_db": 40, "exponent": 3.5},
            "policy": {"name": policy, "step": STEP},
            "nodes": [{"id": node, "position_m": at} for node, at in POSITIONS_M.items()],
            "flows": [{"source": SOURCE, "destination": node} for node in DESTINATIONS],
        }
    )


def four_nodes(four: Scenario, runs: Path) -> PaperFigure:
    """Each emulation leaves its run folder in `runs`."""
    methods = {
        "Brute force": partial(_iterated, four, "brute-force", "greatest"),
        "Table I from Pmin": partial(_iterated, four, "pricing-game", "least"),
        "Table I from Pmax": partial(_iterated, four, "pricing-game", "greatest"),
        **{
            method: partial(_emulated, scenario(four.slots, four.seed, policy), runs / policy)
            for method, policy in TWINS.items()
        },
    }
    bar = tqdm(methods.items(), desc="figure 6", unit="column", leave=False, disable=None)
    traces = {method: trace_of() for method, trace_of in bar}
    best = optimum(four, certify=False).goodputs_nats_per_slot
    rows: list[list[float | str]] = [
        [
            method,
            int(slot),
            destination,
            trace.admitted[at, flow],
            trace.prices[at, flow],
            best[flow],
        ]
        for method, trace in traces.items()
        for at, slot in enumerate(trace.slots)
        for flow, destination in enumerate(DESTINATIONS)
    ]
    header = [
        "method",
        "slot",
        "destination",
        "admitted_nats_per_slot",
        "price",
        "optimum_nats_per_slot",
    ]
    return PaperFigure(_drawn(traces, best, four.slots), header, rows)


def _iterated(four: Scenario, scheduler: Scheduler, start: Start) -> _Trace:
    dual = dual_decomposition(
        four, iterations=four.slots, scheduler=scheduler, start=start, step=STEP
    )
    prices = np.column_stack([dual.price(SOURCE, node) for node in DESTINATIONS])
    return _Trace(np.arange(len(prices), dtype=float), dual.admitted_nats_per_slot, prices)


def _emulated(four: Scenario, folder: Path) -> _Trace:
    """From the source's own log, frame by frame. The nodes of `paper` have a process each."""
    starts = np.arange(0, four.slots, FRAME_SLOTS, dtype=float)
    admitted, prices = np.zeros((2, len(starts), len(DESTINATIONS)))
    result = Run(launch(Network(four), folder, None, False)["folder"])
    if result.summary["status"] != "complete":
        raise FadenetError(f"the emulation in {folder} failed: {result.summary['error']}")
    for entry in result.events(node=SOURCE, event=("admit", "decision")):
        frame = entry["slot"] // FRAME_SLOTS
        if entry["event"] == "admit":
            admitted[frame, DESTINATIONS.index(entry["destination"])] += entry["nats"]
        else:
            prices[frame] = [entry["price"].get(node, 0.0) for node in DESTINATIONS]
    return _Trace(starts, admitted / np.diff(starts, append=four.slots)[:, None], prices)


def _drawn(traces: dict[str, _Trace], best: list[float], slots: int) -> Figure:
    figure = Figure(figsize=(PAGE_WIDTH_IN, 3.9))
    grid = figure.subplots(2, len(traces), sharex=True, sharey="row")
    for (top, bottom), (method, trace) in zip(grid.T, traces.items(), strict=True):
        for flow, (colour, width) in enumerate(((BLUE, 1.2), (ORANGE, 0.7))):
            line = {"color": colour, "linewidth": width}
            label = f"Flow {SOURCE} → {DESTINATIONS[flow]}"
            top.plot(trace.slots, trace.admitted[:, flow], label=label, **line)
            bottom.plot(trace.slots, trace.prices[:, flow], **line)
        # With log utility the optimal price is one over the optimal rate.
        for axes, levels in ((top, best), (bottom, np.reciprocal(best))):
            axes.hlines(levels, 0, slots, GREY, ":", label="Optimum", linewidth=0.8, zorder=3)
        title = method.replace(", ", ",\n").replace(" from", "\nfrom")
        top.set_title(title.replace("Pmin", r"$P^{\min}$").replace("Pmax", r"$P^{\max}$"))
        bottom.set(xlabel="Slot", xlim=(0, slots))
    grid[0, 0].set(ylabel="Admitted rate (nats/slot)", ylim=(0, 1.03))
    grid[1, 0].set(ylabel=r"Price $\lambda$ at node 1", ylim=(0, None))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
