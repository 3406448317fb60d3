"""The default policy in crowds, and with other fades, jammers, faults and moving nodes.

python benchmarks/hard_cases.py [--cases crowd jammer]
"""

import argparse
import math
from statistics import fmean

from harness import (
    FIRST_SEED,
    Bench,
    emulate,
    goodputs,
    mean_goodput,
    optimal_rates,
    show,
)
from layouts import SCENARIOS, scenario_file

AIRS = "real", "ideal"
FOUR = str(SCENARIOS / "four-adaptive.toml")
RECOVERY_SLOTS = 3_000


def pair(distance_m: float, **tables) -> dict:
    nodes = [{"id": "a", "position_m": [0, 0]}, {"id": "b", "position_m": [distance_m, 0]}]
    return {"nodes": nodes, "flows": [{"source": "a", "destination": "b"}], **tables}


def runs(bench: Bench, calls: list[tuple], air: str) -> list[dict]:
    return bench.map(emulate, [(it, {"air": air, "seed": FIRST_SEED, **s}) for it, s in calls])


def crowd(bench: Bench, air: str) -> list:
    angles = [2 * math.pi * number / 20 for number in range(20)]
    spots = {str(n): [30 * math.cos(it), 30 * math.sin(it)] for n, it in enumerate(angles)}
    ring = {
        "nodes": [
            {"id": name, "position_m": it} for name, it in ({"sink": [0, 0]} | spots).items()
        ],
        "flows": [{"source": name, "destination": "sink"} for name in spots],
    }
    (summary,) = runs(bench, [(ring, {"slots": 10_000})], air)
    taking_turns = 2 * math.exp(-math.expm1(2) * 30**3.5 / 1e7) / 20
    return [
        [
            "20 sources round a sink, 10,000 slots: share",
            f"{mean_goodput(summary) / taking_turns:.2f}",
        ]
    ]


def fading(bench: Bench, air: str) -> list:
    laws = {"fading": "none"}, {"fading": "rician"}, {"fading": "nakagami"}
    laws += ({"fading": "nakagami", "nakagami_m": 0.5},)
    rows = []
    for law in laws:
        links = [pair(distance_m, channel=law) for distance_m in (55.5, 70, 100)]
        best = bench.map(optimal_rates, [(link, "full") for link in links])
        got = map(mean_goodput, runs(bench, [(link, {}) for link in links], air))
        least = min(goodput / rate for goodput, (rate,) in zip(got, best, strict=True))
        rows.append([f"One link, {' '.join(map(str, law.values()))}: least share", f"{least:.2f}"])
    return rows


def jammer(bench: Bench, air: str) -> list:
    rows = []
    for power_dbm in (0, -35):
        link = pair(40, faults=[{"kind": "jam", "node": "j", "power_dbm": power_dbm}], slots=4_000)
        link["nodes"].append({"id": "j", "position_m": [-1, 0]})
        calls = [(link, {"policy.name": name}) for name in ("pricing", "full-power")]
        got = [goodputs(summary)[0] for summary in runs(bench, calls, air)]
        title = f"Jammer of {power_dbm} dBm, 1 m from the sender: goodput (`full-power`'s)"
        rows.append([title, "{:.2f} ({:.2f})".format(*got)])
    return rows


def faults(bench: Bench, air: str) -> list:
    """Recovery is measured from 3,000 to 9,000 slots after the fault's end."""
    end = 5_000
    after = {"warmup_slots": end + RECOVERY_SLOTS, "slots": end + 3 * RECOVERY_SLOTS}
    crashes = [{"kind": "crash", "node": it, "start_slot": 2_000, "end_slot": end} for it in "1234"]
    calls = [(FOUR, {}), (FOUR, {"faults": [{"kind": "drop", "probability": 0.1}]})]
    calls += [(FOUR, after | {"faults": [crash]}) for crash in crashes]
    healthy, lossy, *recovered = map(mean_goodput, runs(bench, calls, air))
    kept = f"{fmean(recovered) / healthy:.2f} ({min(recovered) / healthy:.2f})"
    return [
        ["`four-adaptive`, 10% of control lost: goodput kept", f"{lossy / healthy:.2f}"],
        ["The same, 3,000 slots after a crash of each node: mean (least)", kept],
    ]


def walk(bench: Bench, air: str) -> list:
    (summary,) = runs(bench, [(str(scenario_file("walk.toml")), {})], air)
    return [["`walk.toml`, 10 moving nodes: goodput", f"{mean_goodput(summary):.3f}"]]


CASES = {case.__name__: case for case in (crowd, fading, jammer, faults, walk)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    bench = Bench(parser)
    rows = []
    for name in bench.arguments.cases:
        real, ideal = (CASES[name](bench, air) for air in AIRS)
        rows += [[*one, other[1]] for one, other in zip(real, ideal, strict=True)]
    show("Hard cases", ["case", "real air", "ideal air"], rows)


if __name__ == "__main__":
    main()
