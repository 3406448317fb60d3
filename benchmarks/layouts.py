"""The benchmarks' scenarios: named ones from files, and seeded random ones."""

import math
import sys
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from fadenet.theory import optimum

SCENARIOS = Path(__file__).resolve().parent / "scenarios"
WITH_REAL_DATA = SCENARIOS.parents[2] / "shared" / "scenarios"
STUDIES = SCENARIOS.parents[1] / "examples" / "studies"
GENERATED = SCENARIOS.parents[1] / "runs" / "benchmark-inputs"
LEAST_OPTIMAL_NATS = 0.02
REFERENCE_LOSS_DB = 40.0


@cache
def scenario_file(name: str) -> Path:
    """One that needs other people's data gives way to its stand-in where that data is absent."""
    stand_in = SCENARIOS / "stand-ins" / name
    if not stand_in.exists():
        return SCENARIOS / name
    if (WITH_REAL_DATA / name).exists():
        return WITH_REAL_DATA / name
    print(f"{name}: using a generated stand-in, as the real data is absent", file=sys.stderr)
    return stand_in


def zero_db_range_m(max_power_dbm: float, noise_dbm: float, exponent: float) -> float:
    return 10 ** ((max_power_dbm - noise_dbm - REFERENCE_LOSS_DB) / (10 * exponent))


def random_layout(number: int) -> tuple[dict, list[float]]:
    """5 to 8 nodes in a square 1.5 to 3 times the 0 dB range, with 2 or 3 flows and 1 to 5 rates.

    Gives the scenario and its optimal rates. A draw is repeated if the optimum gives some flow
    under 0.02 nats a slot: such a flow has no path, or too few packets in a run to measure.
    """
    rng = np.random.Generator(np.random.PCG64(number))
    while True:
        tables = _draw(rng)
        optimal = list(optimum(tables, certify=False).goodputs_nats_per_slot)
        if min(optimal) >= LEAST_OPTIMAL_NATS:
            return tables, optimal


def _draw(rng: np.random.Generator) -> dict:
    nodes = int(rng.integers(5, 9))
    max_power_dbm = float(rng.choice([0, 10, 20, 30]))
    noise_dbm = float(rng.choice([-100, -90, -80]))
    exponent = float(rng.choice([3.0, 3.5, 4.0]))
    side_m = rng.uniform(1.5, 3.0) * zero_db_range_m(max_power_dbm, noise_dbm, exponent)
    rates = rng.choice([0.4, 0.8, 1.2, 1.6, 2.0], rng.integers(1, 6), replace=False)
    pairs = [(a, b) for a in range(nodes) for b in range(nodes) if a != b]
    flows = [pairs[at] for at in rng.choice(len(pairs), rng.integers(2, 4), replace=False)]
    return {
        "radio": {
            "max_power_dbm": max_power_dbm,
            "min_power_dbm": max_power_dbm - 40,
            "noise_dbm": noise_dbm,
            "rates_nats": sorted(rates.tolist()),
        },
        "channel": {"reference_loss_db": REFERENCE_LOSS_DB, "exponent": exponent},
        "nodes": _inline(rng.uniform(0, side_m, (nodes, 2))),
        "flows": [{"source": str(a), "destination": str(b)} for a, b in flows],
    }


def large_layout(number: int) -> dict:
    """10 to 30 nodes with the default radio, by turns of each kind in `scenarios/large`."""
    rng = np.random.Generator(np.random.PCG64([number, 1]))
    while True:
        positions_m, pairs = _LARGE_KINDS[number % len(_LARGE_KINDS)](rng)
        if _is_connected(positions_m, pairs):
            flows = [{"source": str(a), "destination": str(b)} for a, b in pairs]
            return {"nodes": _inline(positions_m), "flows": flows}


def _mesh(rng: np.random.Generator) -> tuple:
    nodes = int(rng.integers(12, 31))
    ends = rng.permutation(nodes)[: 2 * max(nodes // 5, 3)]
    return rng.uniform(0, 62 * math.sqrt(nodes), (nodes, 2)), ends.reshape(-1, 2)


def _chain(rng: np.random.Generator) -> tuple:
    nodes = int(rng.integers(10, 13))
    positions_m = np.outer(np.arange(nodes), [59, 0]) + rng.uniform(-9, 9, (nodes, 2))
    return positions_m, [(0, nodes - 1), (nodes - 1, 0), (2, nodes - 4)]


def _gather(rng: np.random.Generator) -> tuple:
    nodes = int(rng.integers(12, 21))
    positions_m = np.vstack([[0, 0], rng.uniform(-105, 105, (nodes - 1, 2))])
    return positions_m, [(source, 0) for source in range(1, nodes, 2)]


def _pairs(rng: np.random.Generator) -> tuple:
    pairs = int(rng.integers(6, 13))
    senders_m = rng.uniform(0, 125 * math.sqrt(pairs), (pairs, 2))
    offsets_m = rng.uniform(20, 65, pairs) * np.exp(2j * np.pi * rng.random(pairs))
    receivers_m = senders_m + np.column_stack([offsets_m.real, offsets_m.imag])
    return np.vstack([senders_m, receivers_m]), [(one, one + pairs) for one in range(pairs)]


def _room(rng: np.random.Generator) -> tuple:
    nodes = 2 * int(rng.integers(5, 8))
    return rng.uniform(0, 25, (nodes, 2)), rng.permutation(nodes).reshape(-1, 2)


_LARGE_KINDS = _mesh, _chain, _gather, _mesh, _pairs, _room


def _is_connected(positions_m: np.ndarray, pairs) -> bool:
    """Whether each flow has a path of hops at 0 dB or more."""
    near = squareform(pdist(positions_m)) <= zero_db_range_m(20, -90, 3.5)
    parts = connected_components(near)[1]
    return all(parts[a] == parts[b] for a, b in pairs)


def hidden_layout(number: int) -> dict:
    """2 to 4 senders that cannot hear each other, each 10 to 25 dB from one receiver or its own.

    In the second kind each sender is as loud at the next one's receiver as at its own.
    """
    rng = np.random.Generator(np.random.PCG64([number, 2]))
    senders, losses_db = range(2 + number // 2 % 3), {}
    receivers = [f"r{one * (number % 2)}" for one in senders]
    for one in senders:
        for receiver in dict.fromkeys([receivers[one], receivers[one - 1]]):
            losses_db[f"s{one}", receiver] = rng.uniform(85, 100)
    rows = "".join(f"{a},{b},{loss_db:.1f}\n" for (a, b), loss_db in losses_db.items())
    return {
        "topology": {"file": _written(f"hidden-{number}.csv", "src,dst,loss_db\n" + rows)},
        "flows": [{"source": f"s{one}", "destination": receivers[one]} for one in senders],
    }


def moving_layout(number: int) -> dict:
    """8 nodes that roam at 2 to 5 m/s in a square of 150 m, with two greedy flows."""
    motion = {"motion": "random-waypoint", "min_speed_m_per_s": 2, "max_speed_m_per_s": 5}
    return {
        "topology": {
            "layout": "random",
            "count": 8,
            "area_m": [150, 150],
            "seed": number,
            **motion,
        },
        "flows": [{"source": 1, "destination": 2}, {"source": 3, "destination": 4}],
    }


def with_fixed_rate(tables: dict, rate_nats: float) -> dict:
    """The scenario with its first flow made inelastic."""
    first, *others = tables["flows"]
    return tables | {"flows": [first | {"rate_nats_per_slot": rate_nats}, *others]}


def study(name: str, number: int) -> dict:
    """One of `examples/studies`, with its nodes placed and moved anew."""
    rng = np.random.Generator(np.random.PCG64([number, 3]))
    starts_m, legs = _STUDY_KINDS[name](rng)
    lines = [
        f"$node_({node}) set {axis}_ {value:.1f}"
        for node, start_m in enumerate(starts_m)
        for axis, value in zip("XY", start_m, strict=True)
    ]
    lines += [
        f'$ns_ at {at_s:.2f} "$node_({node}) setdest {x:.1f} {y:.1f} {speed:.2f}"'
        for at_s, node, (x, y), speed in sorted(legs, key=lambda leg: leg[:2])
    ]
    file = _written(f"{name}-{number}.ns_movements", "\n".join(lines) + "\n")
    return tomllib.loads((STUDIES / f"{name}.toml").read_text()) | {"topology": {"file": file}}


def _swarm(rng: np.random.Generator) -> tuple:
    starts_m, legs = np.vstack([[100, 100], rng.uniform(0, 500, (19, 2))]), []
    for node in range(1, 20):
        at_s, here_m = 0.0, starts_m[node]
        while at_s < 20:
            there_m, speed = rng.uniform(0, 500, 2), rng.uniform(5, 15)
            legs.append((at_s, node, there_m, speed))
            at_s, here_m = at_s + math.dist(here_m, there_m) / speed, there_m
    return starts_m, legs


def _convoy(rng: np.random.Generator) -> tuple:
    starts_m = np.column_stack([np.cumsum(rng.uniform(60, 110, 10)), rng.uniform(0, 10, 10)])
    legs = [
        (0.0, n, at + np.array([2_000, 0]), rng.uniform(19, 21)) for n, at in enumerate(starts_m)
    ]
    return starts_m, legs


def _backhaul(rng: np.random.Generator) -> tuple:
    cells = np.array([divmod(number, 4)[::-1] for number in range(16)])
    return 110 * cells + rng.uniform(0, 60, (16, 2)), []


_STUDY_KINDS = {"swarm": _swarm, "convoy": _convoy, "backhaul": _backhaul}


def _written(name: str, text: str) -> str:
    GENERATED.mkdir(parents=True, exist_ok=True)
    (GENERATED / name).write_text(text)
    return str(GENERATED / name)


def even_density(nodes: int) -> dict:
    """A jittered grid at 0.7 of the 0 dB range, with a flow of two to four hops per five nodes."""
    rng = np.random.Generator(np.random.PCG64(nodes))
    columns = math.ceil(math.sqrt(nodes))
    cells = np.array([divmod(number, columns) for number in range(nodes)])
    flows = []
    for source in rng.choice(nodes, nodes // 5, replace=False):
        steps = np.abs(cells - cells[source]).sum(axis=1)
        destination = rng.choice(np.flatnonzero((steps >= 2) & (steps <= 4)))
        flows.append({"source": str(source), "destination": str(destination)})
    spacing_m = 0.7 * zero_db_range_m(20, -90, 3.5)
    return {
        "nodes": _inline((cells + rng.uniform(-0.2, 0.2, cells.shape)) * spacing_m),
        "flows": flows,
    }


def _inline(positions_m: np.ndarray) -> list[dict]:
    return [{"id": str(n), "position_m": xy} for n, xy in enumerate(positions_m.tolist())]
