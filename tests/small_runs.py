"""Small, quick runs for the tests of faults, checks and logs."""

import fadenet
from fadenet_protocol.segments import units_in

FRAME = 8


def line(*xs_m):
    return [{"id": "abcdefgh"[at], "position_m": [x_m, 0]} for at, x_m in enumerate(xs_m)]


# a - b - c, in which a and c are not neighbours.
CHAIN = {
    "slots": 400,
    "frame_slots": FRAME,
    "radio": {"rates_nats": [0.25, 0.5]},
    "policy": {"name": "full-power"},
    "nodes": line(0, 70, 200),
    "flows": [{"source": "a", "destination": "c"}],
}
# One link on which every packet arrives, so that all trouble comes from the faults.
CLEAN_PAIR = CHAIN | {
    "channel": {"fading": "none"},
    "nodes": line(0, 10),
    "flows": [{"source": "a", "destination": "b", "rate_nats_per_slot": 0.25}],
}


def play(folder, scenario, *faults, transport="inprocess", **settings):
    """Settings are dotted keys with __ for the dot."""
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return fadenet.run(scenario | {"faults": faults}, settings, out=folder, transport=transport)


def check(run, name):
    (found,) = (one for one in run.verdict.checks if one.name == name)
    return found


def assert_sound(run):
    """All is valid, but for the outage test, which needs Rayleigh fading and enough packets."""
    assert run.summary["status"] == "complete", run.summary["error"]
    doubts = {(one.name, one.status) for one in run.verdict.checks if one.status != "valid"}
    assert doubts <= {("outage_rates", "unknown")}, run.verdict


def units(events):
    return sum(units_in(event["data"]) for event in events)


def slots_of(events):
    return [event["slot"] for event in events]
