import re

from small_runs import CHAIN, play
from support import ROOT

from fadenet.analysis.tables import TABLES, flattened


def test_the_docs_name_every_key_event_and_column(tmp_path):
    faults = [
        {"kind": "crash", "node": "c", "start_slot": 90, "end_slot": 99},
        {"kind": "pause", "node": "b", "start_slot": 120, "end_slot": 130},
        {"kind": "delay", "probability": 0.2},
    ]
    run = play(
        tmp_path, CHAIN, *faults, slots=160, policy__name="paper", log__detail="rounds", air="real"
    )
    entries, summary = [*run.events(), *run.air()], run.summary
    holders = [summary, summary["signalling"], *summary["flows"], *summary["nodes"], *entries]
    holders += [
        sent
        for entry in entries
        for key in ("transmissions", "packets", "tones")
        if entry["event"] == "frame"
        for sent in entry[key]
    ]
    holders += [*run.link("a", "b"), *(row for name in TABLES for row in run.table(name))]
    names = {key for holder in holders for key in holder} | {entry["event"] for entry in entries}
    flow = summary["flows"][0]
    names -= flattened(flow).keys() - flow.keys()
    page = (ROOT / "docs/runs.md").read_text(encoding="utf-8")
    assert names | TABLES.keys() <= set(re.findall(r"`(\w+)`", page))
