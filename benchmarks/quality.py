"""How close the default policy comes to the optimum, on real and on ideal air.

python benchmarks/quality.py [--sets reference random] [--airs real] [--most 6] [--each]
"""

import argparse

from harness import SETS, Bench, cases_of, show

SEEDS = {"reference": 3, "lab": 2}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=list(SETS), choices=SETS)
    parser.add_argument("--airs", nargs="+", default=["real", "ideal"], choices=["real", "ideal"])
    parser.add_argument("--each", action="store_true", help="also print each case's shares")
    parser.add_argument("--most", type=int, help="run only so many cases of each generated set")
    parser.add_argument("--seeds", type=int, help="by default 3 on the reference set, and 2 on lab")
    bench = Bench(parser)
    for air in bench.arguments.airs:
        rows = []
        for name in bench.arguments.sets:
            cases, seeds = cases_of(name, bench.arguments.most), bench.arguments.seeds
            got = bench.outcome(cases, {"air": air}, seeds or SEEDS.get(name, 1))
            figures = f"{got.mean:.3f}", f"{got.worst:.3f}", f"{got.delivered_share:.2f}"
            cost = 1.0 - got.signalling("data_share")
            rows.append([SETS[name], *figures, f"{got.frames_a_hop:.1f}", f"{cost:.1%}"])
            if bench.arguments.each:
                cells = [
                    (case, " ".join(f"{v:.3f}" for v in it)) for case, it in got.shares.items()
                ]
                show(SETS[name], ["case", "shares"], cells)
        headers = ["cases", "mean", "worst", "delivered ÷ admitted", "frames a hop", "signalling"]
        show(f"Share of the optimum on {air} air", headers, rows)


if __name__ == "__main__":
    main()
