"""A small network with random traffic, air and faults for each seed, and the verdict on its run.

The test suite tries a few seeds, and `benchmarks/fuzz.py` many.
"""

import random
import tempfile
import traceback
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import fadenet
from fadenet_agents.policy_loader import BUILT_IN, PAIRS

MESSAGES = ["any", "ack", "nak", "backlog", "interference", "price", "pilot", "note"]
AIRS = [
    ("full", "free", "exact"),
    ("half", "air", "measured"),
    ("half", "air", "measured"),
    ("half", "free", "exact"),
    ("full", "air", "exact"),
    ("full", "air", "measured"),
]
# Limits so small that a short run meets them. The checker's come first, so that it is imported
# before any is changed.
CRAMPED = {
    "fadenet.analysis.checks.packets.MAX_PARTIAL_PACKETS": 0,
    "fadenet.analysis.checks.packets.MAX_RANGES_PER_STREAM": 3,
    "fadenet_agents.data.fluid_queue.MAX_SEGMENTS": 3,
    "fadenet_agents.data.packet_queue.MAX_PIECES": 12,
    "fadenet_agents.data.reassembly.MAX_PARTIAL_PACKETS": 1,
    "fadenet_agents.data.sink.MAX_RANGES_PER_STREAM": 3,
    "fadenet_broker.data.packet_book.SPARE_PACKETS": 4,
    "fadenet_broker.broker.FRAMES_BETWEEN_AUDITS": 5,
}


class Scattered(fadenet.Policy):
    """Deals the slots of each frame out at random: to its links, to broadcasts, and to silence."""

    def decide(self, node):
        receivers = [link.receiver for link in node.links[:2]] + [None] * (node.id == "0")
        owners = node.rng.integers(len(receivers) + 1, size=node.frame_slots)
        return [
            fadenet.Transmission(
                receiver,
                node.radio.max_power_w,
                node.rng.choice(node.radio.rates_nats[:3]),
                slots=(owners == number).nonzero()[0],
            )
            for number, receiver in enumerate(receivers)
        ]


def sometimes(rng, chance=0.25, **keys):
    return keys if rng.random() < chance else {}


def fault(rng, ids, slots):
    start = rng.randint(0, slots)
    span = {"start_slot": start} | sometimes(rng, 0.8, end_slot=start + rng.randint(1, slots // 3))
    kind = rng.choice(
        ["drop", "delay", "duplicate", "corrupt"] * 2
        + ["crash", "pause"] * 2
        + ["partition", "jam", "lie"]
    )
    if kind in ("drop", "delay", "duplicate", "corrupt"):
        return {
            "kind": kind,
            "message": rng.choice(MESSAGES[:3] + MESSAGES),
            "probability": rng.choice([0.5, 0.1, 0.9, 1.0]),
            **sometimes(rng, kind == "delay", delay_slots=rng.randint(1, slots // 3)),
            **sometimes(rng, 0.15, **{rng.choice(["from", "to"]): rng.choice(ids)}),
            **sometimes(rng, 0.5, **span),
        }
    if kind == "partition":
        return {"kind": kind, "nodes": rng.sample(ids, rng.randint(1, len(ids) - 1)), **span}
    lie = {"message": rng.choice(["backlog", "price"]), "factor": rng.choice([0.0, 0.1, 10.0, 1e6])}
    more = {"jam": {"power_dbm": rng.randint(-20, 30)}, "lie": lie}.get(kind, {})
    return {"kind": kind, "node": rng.choice(ids), **more, **span}


def flow(rng, ids, slots):
    source, destination = rng.sample(ids, 2)
    rate = {"rate_nats_per_slot": rng.choice([0.01, 0.3, 3.0])}
    bursts = {"arrivals": "on-off", "mean_on_slots": 8, "mean_off_slots": 16}
    elastic = {"weight": rng.choice([1e-6, 1, 100]), "alpha": rng.choice([0.1, 1, 8])}
    start = rng.randint(0, slots // 2)
    return {
        "source": source,
        "destination": destination,
        **rng.choice([{}, {}, elastic, rate, rate | {"arrivals": "poisson"}, rate | bursts]),
        **sometimes(rng, start_slot=start),
        **sometimes(rng, end_slot=start + rng.randint(1, slots)),
        **sometimes(rng, size_nats=rng.choice([0.5, 8.0])),
    }


def packet_flow(rng, ids, slots):
    """A slot of 1 ms holds from 7,000 bytes on."""
    own = flow(rng, ids, slots)
    own["packet_bytes"] = size = rng.choice([3_000, 20_000, 65_535])
    if own.pop("rate_nats_per_slot", None):
        own["interval_s"] = size / rng.choice([1e6, 1e7, 4e7])
    if rng.random() < 0.3:
        del own["destination"]
        own["broadcast"] = rng.choice(["neighbours", "network"])
    elif rng.random() < 0.1:
        del own["source"]
        own["sources"] = "all"
    return {
        **own,
        **sometimes(rng, 0.5, deadline_s=rng.choice([0.002, 0.01, 0.05])),
        **sometimes(rng, 0.4, priority=rng.choice([-1, 1])),
        **sometimes(rng, 0.5, name=rng.choice("xy")),
    }


def with_packets(rng, scenario):
    ids = [node["id"] for node in scenario["nodes"]]
    flows = [packet_flow(rng, ids, scenario["slots"]) for _ in range(rng.randint(1, 3))]
    return scenario | {
        "flows": flows + scenario["flows"][: rng.randint(0, 1)],
        "radio": scenario["radio"] | sometimes(rng, header_bytes=rng.choice([0, 1_000])),
    }


def with_modes(scenario):
    radio = {key: it for key, it in scenario["radio"].items() if key != "rates_nats"}
    modes = [{"bits_per_s": 6e7 * n, "sinr_db": 3.0 * n - 3} for n in (1, 2, 6)]
    return scenario | {"radio": radio | {"modes": modes}}


def scenario_of(rng):
    ids = [str(number) for number in range(rng.randint(2, 5))]
    frame_slots = rng.choice([4, 1, 3, 16])
    slots = rng.randint(12 * frame_slots, 24 * frame_slots)
    duplex, signalling, gains = rng.choice(AIRS)
    policy = rng.choice([*BUILT_IN, "pricing", "pricing", rng.choice(PAIRS), rng.choice(PAIRS)])
    fading = rng.choice(
        [{}, {}, {}, {"doppler_hz": 20.0}, {"fading": "none"}, {"fading": "rician"}]
    )
    return {
        "seed": rng.getrandbits(32),
        "slots": slots,
        "frame_slots": frame_slots,
        "radio": {
            "rates_nats": rng.choice([[0.4, 1.2, 2.0], [0.7]]),
            "duplex": duplex,
            "gains": gains,
            "bandwidth_hz": 2e8,
        },
        "signalling": {
            "channel": signalling,
            "guard_s": 1e-6,
            **sometimes(rng, fades=rng.choice([1, 3]), symbols=rng.choice([2, 9])),
            **sometimes(rng, 0.15 * (signalling == "air"), mini_slots=rng.choice([1, 2])),
        },
        "channel": {"shadowing_db": rng.choice([0, 6]), **fading},
        "policy": {"name": policy, **sometimes(rng, policy == "paper", rounds=3)},
        "queues": sometimes(rng, limit_nats=rng.choice([0.5, 10.0])),
        "arq": {
            "keep_probability": rng.choice([1.0, 1.0, 0.7, 0.0]),
            **sometimes(rng, max_attempts=2),
        },
        "log": {"detail": rng.choice(["frames", "rounds"])},
        "nodes": [
            {"id": node, "position_m": [25 * rng.randint(0, 6), 25 * rng.randint(0, 3)]}
            | sometimes(rng, 0.08, max_power_dbm=rng.choice([10, 26]))
            | sometimes(rng, 0.08, policy={"name": rng.choice(list(BUILT_IN))})
            for node in ids
        ],
        "flows": [flow(rng, ids, slots) for _ in range(rng.randint(1, 3))],
        "faults": [fault(rng, ids, slots) for _ in range(rng.randint(0, 6))],
    }


def set_walking(scenario, file):
    """Each node walks to where the next one began."""
    spots = [node["position_m"] for node in scenario["nodes"]]
    file.write_text(
        "".join(
            f"$node_({n}) set X_ {x}\n$node_({n}) set Y_ {y}\n"
            f'$ns_ at 0 "$node_({n}) setdest {to_x} {to_y} {200_000 / scenario["slots"]}"\n'
            for n, ((x, y), (to_x, to_y)) in enumerate(zip(spots, spots[1:] + spots, strict=False))
        )
    )
    return scenario | {"nodes": [], "topology": {"file": file}}


def problem_with(seed):
    """None if the run is complete and valid, but for an outage test that does not apply."""
    rng = random.Random(seed)
    scenario = scenario_of(rng)
    if rng.random() < 0.5:
        scenario = with_packets(rng, scenario)
    if rng.random() < 0.3:
        scenario = with_modes(scenario)
    scenario |= sometimes(rng, policy={"name": Scattered})
    with tempfile.TemporaryDirectory() as folder, ExitStack() as patches:
        for name, limit in CRAMPED.items() if rng.random() < 0.5 else ():
            patches.enter_context(mock.patch(name, limit))
        if rng.random() < 0.3:
            scenario = set_walking(scenario, Path(folder, "walk.ns_movements"))
        try:
            run = fadenet.run(scenario, out=Path(folder, "run"), transport="inprocess")
            doubts = {(it.name, it.status) for it in run.verdict.checks if it.status != "valid"}
        except Exception:
            return traceback.format_exc(limit=-3)
        if run.summary["status"] != "complete":
            return run.summary["error"]
        if doubts - {("outage_rates", "unknown")}:
            return str(run.verdict)
    may_lose = any(one["kind"] in ("crash", "corrupt") for one in scenario["faults"])
    drops = [it["packets"]["drops"] for it in run.summary["flows"] if "packets" in it]
    has_lost = run.summary["ledger"]["lost"] or any("lost" in it for it in drops)
    return "data was lost without a cause" if has_lost and not may_lose else None
