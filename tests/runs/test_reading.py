import json
import resource
import shutil
import tracemalloc

import pandas as pd
import pytest
from small_runs import CHAIN, CLEAN_PAIR, play, slots_of

import fadenet
from fadenet.analysis.tables import TABLES


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    flows = [*CHAIN["flows"], {"source": "a", "destination": "b"}]
    faults = [
        {"kind": "corrupt", "message": "nak", "probability": 0.2},
        {"kind": "crash", "node": "a", "start_slot": 100, "end_slot": 120},
        {"kind": "partition", "nodes": ["a", "b"], "start_slot": 380},
    ]
    return play(tmp_path_factory.mktemp("run"), CHAIN, *faults, flows=flows)


@pytest.fixture
def folder(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "copy")


def with_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return folder


def test_events_come_merged_in_slot_order_and_filtered(run):
    everything = list(run.events())
    logs = [(run.folder / f"nodes/{node}.jsonl").read_text().splitlines() for node in "abc"]
    assert everything == sorted(
        (json.loads(line) for log in logs for line in log), key=lambda e: e["slot"]
    )
    wanted = [
        e for e in everything if e["node"] != "b" and e["event"] == "send" and 16 <= e["slot"] < 64
    ]
    assert list(run.events(["c", "a"], "send", (16, 64))) == wanted != []
    assert list(run.events(["a", "c"], ["send"], range(16, 64))) == wanted


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda run: run.events("z"), "no node 'z'"),
        (lambda run: run.events(slots="1:5"), "slots"),
        (lambda run: run.table("flow"), "the tables are flows"),
        (lambda run: run.link("a", "a"), "two nodes"),
        (lambda run: run.trace("a:0"), "SOURCE:STREAM:UNIT"),
        (lambda run: run.trace("a:9:0"), "no data a:9:0"),
    ],
)
def test_a_wrong_argument_is_named_at_once(run, call, complaint):
    with pytest.raises(fadenet.InputError, match=complaint):
        call(run)


def test_damaged_and_cut_lines_are_reported_and_left_out(run, folder, caplog):
    log = folder / "nodes/b.jsonl"
    lines = log.read_bytes().splitlines(keepends=True)
    log.write_bytes(b"".join([*lines[:2], b"\xff\x00[\n", *lines[2:]])[:-9])
    assert list(fadenet.open_run(folder).events("b")) == list(run.events("b"))[:-1]
    assert "b.jsonl, line 3: not a log entry" in caplog.text
    assert f"line {len(lines) + 1}: the last line is cut short" in caplog.text


def test_a_thousand_logs_merge_with_few_descriptors(folder):
    nodes = [{"id": str(number), "pid": 1, "pids": [1]} for number in range(1000)]
    for number in range(1000):
        lines = (json.dumps({"slot": slot, "event": "e"}) for slot in (number % 7, 7 + number))
        (folder / f"nodes/{number}.jsonl").write_text("\n".join(lines))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))
    try:
        slots = slots_of(fadenet.open_run(with_summary(folder, nodes=nodes)).events())
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (len(slots), slots) == (2000, sorted(slots))


def test_a_large_log_is_streamed(folder):
    with (folder / "nodes/a.jsonl").open("w") as log:
        log.writelines(f'{{"slot":{slot},"event":"{"e" * 2000}"}}\n' for slot in range(10_000))
    opened = fadenet.open_run(folder)
    tracemalloc.start()
    count = sum(1 for _ in opened.events("a", slots=(1234, None)))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 10_000 - 1234
    assert peak_bytes < 2_000_000


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (None, "is not a run folder"),
        ('{"format": 1', "is damaged"),
        ("[" * 100_000, "is damaged"),
        ("[]", "not the summary of a run"),
        ('{"format": 1}', "is damaged: versions"),
        ('{"format": 2}', "a newer fadenet"),
    ],
    ids=range(6),
)
def test_what_is_no_run_gets_a_clear_error(tmp_path, text, complaint):
    if text:
        (tmp_path / "summary.json").write_text(text)
    with pytest.raises(fadenet.InputError, match=complaint):
        fadenet.open_run(tmp_path)


def test_a_run_cannot_make_its_reader_open_other_files(run, folder, tmp_path):
    outside = tmp_path / "outside.jsonl"
    outside.write_text('{"slot": 0, "event": "private"}\n')
    nodes = [{"id": "../../outside", "pid": 1, "pids": [1]}, *run.summary["nodes"]]
    with_summary(folder, nodes=[node | {"log": str(outside)} for node in nodes])
    assert list(fadenet.open_run(folder).events()) == list(run.events())
    (folder / "nodes/a.jsonl").unlink()
    (folder / "nodes/a.jsonl").symlink_to(outside)
    with pytest.raises(fadenet.InputError, match="not a plain file inside"):
        fadenet.open_run(folder).events()


@pytest.mark.parametrize("name", [name for name in TABLES if name not in ("policy", "packets")])
def test_a_table_is_flat_and_every_row_has_all_columns(run, name):
    rows = run.table(name)
    assert {tuple(row) for row in rows} == {tuple(pd.DataFrame(rows).columns)}
    assert all(isinstance(cell, str | int | float | None) for row in rows for cell in row.values())


def test_the_tables_add_up_to_the_summary(run):
    flows = pd.DataFrame(run.table("flows"))
    admitted, delivered = (
        pd.DataFrame(run.table(name)).query("slot >= 200") for name in ("admissions", "deliveries")
    )
    nats = delivered.groupby("flow").nats.sum()
    delays = (delivered.nats * delivered.delay_slots).groupby(delivered.flow).sum() / nats
    assert list(admitted.groupby("flow").nats.sum() / 200) == pytest.approx(
        list(flows.admitted_nats_per_slot)
    )
    assert list(nats / 200) == pytest.approx(list(flows.goodput_nats_per_slot))
    assert list(delays) == pytest.approx(list(flows.mean_delay_slots))
    assert [row["restarts"] for row in run.table("nodes")] == [1, 0, 0]
    assert [(row["node"], row["end_slot"]) for row in run.table("faults")[2:]] == [
        ("a", 400),
        ("b", 400),
    ]


def test_a_crash_takes_the_queues_to_zero(run):
    rows = [row for row in run.table("queues") if (row["node"], row["slot"]) == ("a", 100)]
    assert [(row["destination"], row["backlog_nats"]) for row in rows] == [("b", 0.0), ("c", 0.0)]


def test_a_links_sinr_explains_each_outcome(run):
    rows = run.link("b", "c", (3, 380))
    assert {row["arrived"] for row in rows} == {True, False}
    assert all(row["arrived"] == (row["sinr"] >= row["sinr_needed"]) for row in rows)
    assert rows == [row for row in run.link("b", "c") if 3 <= row["slot"] < 380]


def test_a_trace_shows_the_retransmission_after_a_lost_ack(tmp_path):
    run = play(tmp_path, CLEAN_PAIR, {"kind": "drop", "message": "ack", "end_slot": 8})
    assert [tuple(step.values()) for step in run.trace("a:0:5")] == [
        (0, "a", "admit", "b"),
        (0, "a", "send", "b", 1, "arrived"),
        (0, "b", "receive", "a", False),
        (0, "b", "deliver"),
        (8, "a", "timeout", "b", ["drop"]),
        (8, "a", "send", "b", 2, "arrived"),
        (8, "b", "receive", "a", True),
        (8, "b", "drop", "duplicate"),
        (16, "a", "ack", "b", []),
    ]


def test_traces_end_as_the_ledger_says(tmp_path):
    faults = [
        {"kind": "corrupt", "probability": 0.2},
        {"kind": "delay", "probability": 0.2, "delay_slots": 12},
        {"kind": "crash", "node": "b", "start_slot": 60, "end_slot": 70},
    ]
    flows = [{"source": "a", "destination": "c", "rate_nats_per_slot": 0.25}]
    run = play(tmp_path, CHAIN, *faults, slots=120, flows=flows, arq__keep_probability=0.8)
    ends = {"deliver": "delivered", "queued": "queued", "drop": "dropped", "lost": "lost"}
    counted = dict.fromkeys(ends.values(), 0)
    for unit in range(0, run.summary["ledger"]["admitted"], 250_000):
        events = {step["event"] for step in run.trace(f"a:0:{unit}")}
        counted[next(ends[event] for event in ends if event in events)] += 250_000
    assert min(counted.values()) > 0
    assert counted.items() <= run.summary["ledger"].items()
