"""What it costs to move any one constant of `pricing` by 30%, on real air.

python benchmarks/sensitivity.py
"""

import argparse
from unittest import mock

from harness import Bench, cases_of, emulate, show

from fadenet_agents.policies.pricing import constants

FACTORS = 0.7, 1.3
CASES = {
    "reference": ("line-adaptive", "pairs-fixed"),
    "random": ("250", "251"),
    "large": ("2",),
    "mixed": ("240",),
}


def emulate_moved(scenario: object, settings: dict) -> dict:
    settings = dict(settings)
    name, factor = settings.pop("moved")
    with mock.patch.object(constants, name, factor * getattr(constants, name)):
        return emulate(scenario, settings)


def main() -> None:
    bench = Bench(argparse.ArgumentParser(description=__doc__))
    sets = {kind: cases_of(kind) for kind in CASES}
    cases = {f"{kind} {name}": sets[kind][name] for kind in CASES for name in CASES[kind]}
    base = bench.outcome(cases, {"air": "real"})
    rows = []
    for name in filter(str.isupper, vars(constants)):
        moved = [
            bench.outcome(cases, {"air": "real", "moved": (name, factor)}, run=emulate_moved)
            for factor in FACTORS
        ]
        changes = [f"{one.mean - base.mean:+.3f}; {one.frames_a_hop:.1f}" for one in moved]
        rows.append([f"`{name}`", f"{getattr(constants, name):g}", *changes])
    title = f"Change in the mean share, which is {base.mean:.3f}; and frames a hop"
    show(title, ["constant", "value", "−30%", "+30%"], rows)


if __name__ == "__main__":
    main()
