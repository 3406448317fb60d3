"""Each check can fail, and no change to a run's files leaves it valid."""

import json
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_runs import CHAIN, check, play

import fadenet
from fadenet.cli import main

SLOT = 200


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    faults = [
        {"kind": "drop", "message": "ack", "probability": 0.1},
        {"kind": "crash", "node": "b", "start_slot": 100, "end_slot": 120},
    ]
    run = play(tmp_path_factory.mktemp("healthy"), CHAIN, *faults, arq__keep_probability=0.9)
    assert run.verdict.status == "valid", run.verdict
    return run


@pytest.fixture
def folder(healthy, tmp_path):
    return shutil.copytree(healthy.folder, tmp_path / "copy")


def rewrite(path, change):
    """`change` edits the list of entries in place. Gives what it gives."""
    entries = [json.loads(line) for line in path.read_text().splitlines()]
    result = change(entries)
    path.write_text("".join(json.dumps(e, separators=(",", ":")) + "\n" for e in entries))
    return result


def edit_summary(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


def first(entries, event):
    return next(e for e in entries if e["event"] == event and e["slot"] >= SLOT)


def first_burst(entries):
    """A burst from a to b with both arrivals and outages, and its frame."""
    return next(
        (frame, sent)
        for frame in entries
        for sent in frame.get("transmissions", ())
        if frame["slot"] >= SLOT and sent["sender"] == "a" and sent["ack"] and sent["nak"]
    )


def in_log(event, /, **changes):
    def change(entries):
        entry = first(entries, event)
        entry |= {key: new(entry[key]) if callable(new) else new for key, new in changes.items()}
        return entry["slot"]

    return change


def in_record(**changes):
    def change(entries):
        frame, sent = first_burst(entries)
        sent |= {key: new(sent) if callable(new) else new for key, new in changes.items()}
        return frame["slot"]

    return change


def twice(event):
    def change(entries):
        entry = first(entries, event)
        entries.insert(entries.index(entry), entry)
        return entry["slot"]

    return change


def without(event):
    def change(entries):
        entries.remove(entry := first(entries, event))
        return entry["slot"]

    return change


FOREIGN = [[0, "a", "c", 0, 10**12, 10**12 + 5]]
FORGERIES = [
    ("conservation", "c", "nodes/c.jsonl", without("deliver")),
    ("conservation", "c", "nodes/c.jsonl", in_log("deliver", data=FOREIGN)),
    ("conservation", "b", "nodes/b.jsonl", in_log("send", data=FOREIGN)),
    ("conservation", "b", "nodes/b.jsonl", in_log("audit", held=[])),
    ("conservation", "a", "nodes/a.jsonl", twice("admit")),
    ("no_double_delivery", "c", "nodes/c.jsonl", twice("deliver")),
    ("no_ack_without_reception", "b", "air.jsonl", in_record(ack=lambda sent: sent["nak"])),
    ("no_ack_without_reception", "a", "nodes/a.jsonl", in_log("ack", data=FOREIGN)),
    ("no_ack_without_reception", "a", "nodes/a.jsonl", in_log("ack", sent_slot=1)),
    ("no_ack_without_reception", "b", "nodes/b.jsonl", in_log("receive", ack=[99])),
    ("power_limits", "a", "air.jsonl", in_record(power_w=0.11)),
    ("power_limits", "a", "air.jsonl", in_record(power_w=1e-9)),
    ("power_limits", "a", "air.jsonl", in_record(rate_nats=0.3)),
    ("power_limits", "a", "nodes/a.jsonl", in_log("decision", power_w=5.0)),
    ("power_limits", "b", "nodes/b.jsonl", in_log("receive", price_sent_w=5.0)),
    ("neighbours_only", "c", "air.jsonl", in_record(receiver="c")),
    ("neighbours_only", "c", "nodes/c.jsonl", in_log("receive", sender="a")),
    ("neighbours_only", "a", "nodes/a.jsonl", in_log("decision", interference_w={"c": 1e-9})),
    ("neighbours_only", "a", "nodes/a.jsonl", in_log("decision", event="heard", senders=["c"])),
    ("logs_agree", "a", "nodes/a.jsonl", without("send")),
    ("logs_agree", "b", "nodes/b.jsonl", without("stop")),
    ("logs_agree", "b", "nodes/b.jsonl", twice("receive")),
    ("logs_agree", "a", "nodes/a.jsonl", in_log("send", packets=lambda packets: packets + 1)),
    ("logs_agree", "a", "nodes/a.jsonl", in_log("send", data="text")),
    ("logs_agree", "a", "nodes/a.jsonl", in_log("send", node="b")),
    ("record_agrees", None, "air.jsonl", without("frame")),
    ("record_agrees", None, "air.jsonl", twice("frame")),
    ("record_agrees", None, "air.jsonl", in_record(sender="nobody")),
    ("record_agrees", "a", "air.jsonl", in_record(nats=9.0)),
]


@pytest.mark.parametrize(("name", "node", "file", "change"), FORGERIES)
def test_a_check_names_the_node_and_slot_of_a_forgery(folder, name, node, file, change):
    slot = rewrite(folder / file, change)
    found = check(fadenet.open_run(folder), name)
    assert (found.status, found.node, found.slot) == ("invalid", node, slot), found.detail


def test_one_flipped_packet_contradicts_the_fades(folder):
    def flip(entries):
        frame, sent = first_burst(entries)
        sent["decodable"] = sent["decodable"].replace("0", "1", 1)
        return frame["slot"] + sent["nak"][0]

    slot = rewrite(folder / "air.jsonl", flip)
    found = check(fadenet.open_run(folder), "fades")
    assert (found.status, found.node, found.slot) == ("invalid", "a", slot)


def move_a_unit(summary):
    summary["ledger"]["lost"] -= 1
    summary["ledger"]["queued"] += 1


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("conservation", lambda summary: summary["ledger"].update(lost=0)),
        ("conservation", move_a_unit),
        ("goodput", lambda summary: summary["flows"][0].update(goodput_nats_per_slot=0.01)),
        ("goodput", lambda summary: summary["flows"][0].update(admitted_nats_per_slot=0.01)),
        ("goodput", lambda summary: summary["flows"][0].update(dropped_nats_per_slot=0.0)),
        ("goodput", lambda summary: summary["flows"][0].update(mean_delay_slots=None)),
        ("record_agrees", lambda summary: summary.update(slots=392)),
        ("record_agrees", lambda summary: summary.update(status="interrupted")),
        ("record_agrees", lambda summary: summary.update(seed=9)),
        ("record_agrees", lambda summary: summary["nodes"].pop()),
        ("record_agrees", lambda summary: summary["flows"].append(summary["flows"][0])),
        ("checksums", lambda summary: summary.update(digest="0" * 64)),
        ("checksums", lambda summary: summary.update(digest="")),
        ("checksums", lambda summary: summary["signalling"].update(control_bytes_per_slot=1.0)),
    ],
)
def test_a_doctored_summary_is_invalid(folder, name, change):
    edit_summary(folder, change)
    assert check(fadenet.open_run(folder), name).status == "invalid"


def test_a_run_stays_valid_when_it_is_moved_and_its_summary_is_laid_out_anew(folder):
    edit_summary(folder, lambda summary: summary.update(folder="elsewhere"))
    assert fadenet.open_run(folder).verdict.status == "valid"


def places(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key)
            yield from places(item, (*path, key))


@settings(max_examples=40)
@given(st.data())
def test_no_change_to_any_file_is_valid_or_a_traceback(healthy, tmp_path_factory, data):
    folder = shutil.copytree(healthy.folder, tmp_path_factory.mktemp("changed") / "run")
    name = data.draw(
        st.sampled_from(["air.jsonl", "nodes/a.jsonl", "nodes/b.jsonl", "nodes/c.jsonl"])
    )
    lines = (folder / name).read_text().splitlines(keepends=True)
    at = data.draw(st.integers(0, len(lines) - 1))
    how = data.draw(st.sampled_from(["edit"] * 4 + ["delete", "repeat", "garble", "truncate"]))
    if how == "edit":
        entry = holder = json.loads(lines[at])
        *way, key = data.draw(st.sampled_from(list(places(entry))))
        for step in way:
            holder = holder[step]
        others = [None, -1, 0, 7, 2**62, 10**400, 0.5, 1e300, "b", "frame", "stop", [], {}, [[1]]]
        holder[key] = data.draw(st.sampled_from([new for new in others if new != holder[key]]))
        lines[at] = json.dumps(entry, separators=(",", ":")) + "\n"
    elif how == "truncate":
        lines[at:] = []
    else:
        lines[at] = {"delete": "", "repeat": lines[at] * 2, "garble": lines[at][5:]}[how]
    (folder / name).write_text("".join(lines))
    run = fadenet.open_run(folder)
    assert run.verdict.status == "invalid"
    for table in ("nodes", "decisions", "queues", "admissions", "deliveries", "strikes"):
        run.table(table)


def test_the_command_exits_with_1_only_for_an_invalid_run_unless_it_is_strict(folder, capsys):
    def command(*words, on=folder):
        return main(["check", str(on), *words]), capsys.readouterr().out

    status, printed = command()
    assert (status, printed.splitlines()[-1]) == (0, "Verdict: valid")
    unlogged = play(folder.with_name("unlogged"), CHAIN, log__detail="off").folder
    status, printed = command("--json", on=unlogged)
    assert (status, json.loads(printed)["status"]) == (0, "unknown")
    assert command("--strict", on=unlogged)[0] == 1
    slot = rewrite(folder / "nodes/c.jsonl", twice("deliver"))
    status, printed = command("--json")
    found = {one["name"]: one for one in json.loads(printed)["checks"]}["no_double_delivery"]
    assert (status, found["status"], found["node"], found["slot"]) == (1, "invalid", "c", slot)
    (folder / "summary.json").unlink()
    assert command("--json") == (2, "")
