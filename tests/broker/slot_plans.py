"""Runs under a fixed plan of slots, without fading. A frame has 8 slots, each of 1 nat or 2."""

from pathlib import Path

from small_runs import line, play

POLICY = f"{Path(__file__).with_name('fixed_plan.py')}:FixedPlan"
FULL = 3.0
"""Nats per slot: more than any plan carries."""


def burst(link, *slots, **more):
    return {"link": link, "slots": list(slots), **more}


def planned(folder, places_m, flows, bursts, *faults, **settings):
    """`flows` maps a pair such as "ab" to its nats per slot, or to a flow's keys."""
    scenario = {
        "slots": 160,
        "frame_slots": 8,
        "radio": {} if "radio__modes" in settings else {"rates_nats": [1.0, 2.0]},
        "channel": {"fading": "none"},
        "policy": {"name": POLICY, "bursts": bursts},
        "nodes": line(*places_m),
        "flows": [
            dict(zip(("source", "destination"), pair, strict=False))
            | (keys if isinstance(keys, dict) else {"rate_nats_per_slot": keys})
            for pair, keys in flows.items()
        ],
    }
    return play(folder, scenario, *faults, **settings)


def valid(run):
    assert run.summary["status"] == "complete", run.summary["error"]
    assert run.verdict.status == "valid", run.verdict
    return run
