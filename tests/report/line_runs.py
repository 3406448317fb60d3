"""Small runs, and what their reports hold."""

import json
import re

import tomli_w

import fadenet
from fadenet.cli import main

FAULTS = [
    {"kind": "drop", "message": "ack", "probability": 0.5, "start_slot": 100, "end_slot": 300},
    {"kind": "crash", "node": "b", "start_slot": 400, "end_slot": 560},
]
PLANNED = """
import fadenet

class Planned(fadenet.Policy):
    def decide(self, node):
        own = PLAN.get(node.id, ())
        return [fadenet.Transmission(to, w, 0.8, [to], slots=at) for to, w, at in own]
"""


def line_run(folder, ids="abc", **changes):
    """Nodes in a line, with a flow from the first to the last. A change to None removes a key."""
    scenario = {
        "slots": 640,
        "warmup_slots": 320,
        "frame_slots": 8,
        "policy": {"name": "full-power"},
        "channel": {"reference_loss_db": 40, "exponent": 3.5},
        "nodes": [{"id": node, "position_m": [50 * n, 9 * (n % 2)]} for n, node in enumerate(ids)],
        "flows": [{"source": ids[0], "destination": ids[-1]}],
    } | changes
    folder.parent.mkdir(parents=True, exist_ok=True)
    file = folder.parent / f"{folder.name}.toml"
    file.write_text(tomli_w.dumps({key: it for key, it in scenario.items() if it is not None}))
    return fadenet.run(file, out=folder, transport="inprocess").folder


def planned_run(folder, plan, ids="abc", **changes):
    """Each node keeps to its list of (receiver, watts, slots), without fading."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    (file := folder.parent / f"{folder.name}.py").write_text(PLANNED.replace("PLAN", repr(plan)))
    channel = {"reference_loss_db": 40, "exponent": 3.0, "fading": "none"}
    settings = {"policy": {"name": f"{file}:Planned"}, "channel": channel}
    return line_run(folder, ids, **settings | {"slots": 160, "warmup_slots": 80} | changes)


def report(*words, out):
    assert main(["report", *map(str, words), "--out", str(out)]) == 0
    return out


def plots_in(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text())[1])


def text_of(path):
    return " ".join(path.read_text().partition("<main>")[2].partition("</main>")[0].split())


def change_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
