"""Whether the default policy meets deadlines, how long light data waits, and how soon flows start.

python benchmarks/deadlines.py [--tables studies light start] [--most 3]
"""

import argparse
import tempfile
from statistics import fmean, median

from harness import FIRST_SEED, Bench, cases_of, emulate, frames_a_hop, optimal_rates, show
from layouts import scenario_file, study, with_fixed_rate

import fadenet

STUDY_LAYOUTS = range(200, 206)
REAL = {"air": "real", "seed": FIRST_SEED}


def studies(bench: Bench) -> None:
    rows, numbers = [], STUDY_LAYOUTS[: bench.arguments.most]
    for name in ("swarm", "convoy"):
        runs = bench.map(emulate, [(study(name, it), REAL | {"slots": 16_000}) for it in numbers])
        for kind in runs[0]["classes"]:
            found = [run["classes"][kind] for run in runs]
            shares = [it["on_time_ratio"] for it in found]
            delays = [
                f"{1e3 * fmean(it['delay_s'][key] for it in found):.0f}" for key in ("p50", "p95")
            ]
            rows.append([name, kind, f"{fmean(shares):.3f}", f"{min(shares):.3f}", *delays])
    headers = ["study", "class", "on time", "worst layout", "median (ms)", "95% (ms)"]
    show("Deadlines", headers, rows)


def light(bench: Bench) -> None:
    cases = list(cases_of("random", bench.arguments.most).values())
    optima = bench.map(optimal_rates, [(case, "half") for case in cases])
    lightened = [
        with_fixed_rate(it, rates[0] / 10) for it, rates in zip(cases, optima, strict=True)
    ]
    runs = bench.map(emulate, [(case, REAL | {"slots": 6_400}) for case in lightened])
    waits = [frames_a_hop(run["flows"][:1]) for run in runs]
    row = [f"{measure(waits):.2f}" for measure in (fmean, median, max)]
    show("Frames a hop of a flow at a tenth of its optimum", ["mean", "median", "worst"], [row])


def start(bench: Bench) -> None:
    settings = REAL | {"slots": 1_600, "warmup_slots": 0}
    with tempfile.TemporaryDirectory() as folder:
        run = fadenet.run(scenario_file("lab.toml"), settings, out=folder, transport="inprocess")
        firsts: dict[str, int] = {}
        for row in run.table("deliveries"):
            firsts.setdefault(row["destination"], row["slot"])
    show("First delivery on lab.toml", ["destination", "slot"], list(firsts.items()))


TABLES = {table.__name__: table for table in (studies, light, start)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", default=list(TABLES), choices=TABLES)
    parser.add_argument("--most", type=int, help="run only so many layouts of each kind")
    bench = Bench(parser)
    for name in bench.arguments.tables:
        TABLES[name](bench)


if __name__ == "__main__":
    main()
