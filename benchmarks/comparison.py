"""Every scheduler on `tolls` and on its own routing: share, delay and cost of signalling on both
airs, and the studies. Policies meet the same fades, so each is paired with `pricing` run by run.

python benchmarks/comparison.py [--wifi] [--figure policies.png]
python benchmarks/comparison.py --policies csma+tolls --sets reference swarm --airs real --cases 2
"""

import argparse
import math
from pathlib import Path
from statistics import fmean

import wifi
from harness import FIRST_SEED, Bench, Outcome, cases_of, emulate, half_interval, show
from matplotlib.figure import Figure

from fadenet_agents.policy_loader import BUILT_IN, PAIRS

BASELINE = "pricing"
OTHERS = [name for name in BUILT_IN if name != BASELINE]
POLICIES = ["genie", *[f"{name}+tolls" for name in OTHERS], "greedy+etx", *OTHERS]
AIRS = "real", "ideal"
SIZES = {"reference": "4 to 6 nodes", "large": "10 to 30 nodes", "lab": "54 nodes"}
STUDIES = {file.stem: file for file in sorted(wifi.STUDIES.glob("*.toml"))}
LARGE_CASES = 6
MARKS = ("#0072b2", "o"), ("#e69f00", "s"), ("#009e73", "^")


def label(policy: str) -> str:
    return "genie (global knowledge)" if policy == "genie" else policy


def paired(values: list[float], baseline: list[float]) -> str:
    """The mean difference, with half its 95% interval."""
    differences = [one - other for one, other in zip(values, baseline, strict=True)]
    error = half_interval(differences)
    return f"{fmean(differences):+.2f}" + ("" if math.isnan(error) else f" ± {error:.2f}")


def cost(got: Outcome, air: str) -> float:
    if air == "real":
        return 100 * (1 - got.signalling("data_share"))
    return got.signalling("control_bytes_per_slot")


def cost_title(air: str) -> str:
    return "signalling (% of the air)" if air == "real" else "signalling (bytes a slot)"


def show_shares(title: str, air: str, outcomes: dict[str, Outcome]) -> None:
    rows = [
        [
            label(policy),
            f"{got.mean:.2f}",
            "" if policy == BASELINE else paired(got.samples, outcomes[BASELINE].samples),
            "–" if math.isnan(got.delay_slots) else f"{got.delay_slots:,.0f}",
            f"{cost(got, air):.0f}",
        ]
        for policy, got in outcomes.items()
    ]
    headers = ["policy", "share", f"against `{BASELINE}`", "delay (slots)", cost_title(air)]
    show(f"{title}, {air} air", headers, rows)


def class_rows(name: str, results: dict[str, list[dict]]) -> list[list[str]]:
    """A class with a deadline is judged by its share on time, and any other in Mbit/s."""
    scores = {policy: [wifi.score(it, name) for it in runs] for policy, runs in results.items()}
    rows = []
    for policy, runs in results.items():
        row = [name, label(policy), f"{fmean(scores[policy]):.2f}"]
        row.append("" if policy == BASELINE else paired(scores[policy], scores[BASELINE]))
        for key in "p50", "p95":
            known = [it for run in runs if (it := run["classes"][name]["delay_s"][key]) is not None]
            row.append(f"{1e3 * fmean(known):,.0f}" if known else "–")
        rows.append(row)
    return rows


def show_study(bench: Bench, file: Path, policies: list[str], settings: dict) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + bench.arguments.seeds)
    results = {
        policy: bench.map(
            emulate, [(str(file), settings | {"policy.name": policy, "seed": it}) for it in seeds]
        )
        for policy in policies
    }
    rows = []
    for name in results[BASELINE][0]["classes"]:
        rivals = {}
        if bench.arguments.wifi:
            best = wifi.best_settings(file, name)
            rivals[f"Wi-Fi's best: {best.label}"] = [wifi.result_of(file, best, it) for it in seeds]
        rows += class_rows(name, results | rivals)
    headers = ["class", "policy", "on time, or Mbit/s", f"against `{BASELINE}`"]
    show(file.stem, [*headers, "median delay (ms)", "p95 (ms)"], rows)


def draw(results: dict[str, dict[str, dict[str, Outcome]]], file: Path) -> None:
    """`results` are by air, size and policy."""
    policies = list(next(iter(next(iter(results.values())).values())))
    height_in = (1.0 + 0.22 * len(policies)) * len(results) + 0.4
    figure = Figure(figsize=(11, height_in), layout="constrained")
    grid = figure.subplots(len(results), 3, sharey=True, squeeze=False)
    for (air, by_size), row in zip(results.items(), grid, strict=True):
        for (size, outcomes), (colour, marker) in zip(by_size.items(), MARKS, strict=False):
            measures = [(it.mean, it.delay_slots, cost(it, air)) for it in outcomes.values()]
            for axes, values in zip(row, zip(*measures, strict=True), strict=True):
                axes.plot(values, list(map(label, policies)), marker, color=colour, label=size)
        titles = "share of the optimum", "mean delay (slots)", cost_title(air)
        for axes, title in zip(row, titles, strict=True):
            axes.set_title(f"{air} air: {title}", fontsize=10)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(axis="y", color="#e8e8e8")
        row[0].set(xlim=(-0.02, 1.05), ylim=(len(policies) - 0.5, -0.5))
        row[1].set_xscale("log")
        row[2].set_xscale("linear" if air == "real" else "log")
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, sets = parser.add_argument, [*SIZES, *STUDIES]
    add("--policies", nargs="+", default=POLICIES, choices=[*POLICIES, *PAIRS], metavar="NAME")
    add("--sets", nargs="+", default=sets, choices=sets)
    add("--airs", nargs="+", default=AIRS, choices=AIRS, help="the studies keep their own")
    add("--cases", type=int, metavar="N", help="only the first N of each set")
    add("--slots", type=int, metavar="N", help="shorter runs, the first half being warm-up")
    add("--seeds", type=int, default=2, help="for `lab` and the studies; the others have one")
    add("--wifi", action="store_true", help="add Wi-Fi's best to the studies; it needs ns-3")
    add("--figure", type=Path, default=Path("policies.png"))
    bench = Bench(parser)
    arguments = bench.arguments
    policies = [BASELINE, *arguments.policies]
    slots = arguments.slots
    settings = {"slots": slots, "warmup_slots": slots // 2} if slots else {}

    results: dict = {}
    for air in arguments.airs:
        for size in filter(arguments.sets.__contains__, SIZES):
            count = arguments.cases or (LARGE_CASES if size == "large" else None)
            cases = dict(list(cases_of(size).items())[:count])
            seeds = arguments.seeds if size == "lab" else 1
            outcomes = {
                policy: bench.outcome(cases, settings | {"air": air, "policy.name": policy}, seeds)
                for policy in policies
            }
            show_shares(SIZES[size], air, outcomes)
            results.setdefault(air, {})[SIZES[size]] = outcomes
    if results:
        draw(results, arguments.figure)
    for study in filter(arguments.sets.__contains__, STUDIES):
        show_study(bench, STUDIES[study], policies, settings)


if __name__ == "__main__":
    main()
