import json
from collections import Counter

import pandas as pd
import pytest
from analysis.checks.packet_runs import packet_run
from small_runs import CHAIN, play

import fadenet
from fadenet.cli import main


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return packet_run(tmp_path_factory.mktemp("packets") / "run")


def test_the_table_has_each_packet_with_its_fate(run):
    rows = run.table("packets")
    assert rows[0] == {
        "flow": 0,
        "name": "video",
        "number": 0,
        "source": "a",
        "destination": "c",
        "bytes": 1200,
        "born_s": 0.0,
        "delivered_s": 0.015,
        "hops": 2,
        "fate": "delivered",
        "reason": None,
        "on_time": True,
        "measured": True,
    }
    assert pd.DataFrame(run.table("packets")).shape == (len(rows), len(rows[0]))
    fates = Counter((row["flow"], row["fate"]) for row in rows)
    assert (fates[1, "dropped"], fates[1, "pending"]) == (8, 2)
    for place, flow in enumerate(run.summary["flows"]):
        for fate in ("delivered", "dropped", "pending"):
            assert fates[place, fate] == flow["packets"][fate]
    reached = {(it["destination"], it["hops"]) for it in rows if it["flow"] == 2 and it["hops"]}
    assert reached == {("b", 1), ("c", 2)}


def test_the_table_reads_no_further_than_it_is_asked(run, monkeypatch):
    read, air = [], run._files.air
    monkeypatch.setattr(run._files, "air", lambda: (read.append(it) or it for it in air()))
    rows = run.table("packets")
    assert next(iter(rows))["number"] == 0
    assert read[-1]["slot"] == 8
    assert len(rows) == len(list(rows)) > 20


def test_a_packet_is_traced_by_its_own_id_or_by_a_unit_of_it(run):
    assert [tuple(step.values()) for step in run.trace("0/0")] == [
        (0, "a", "born", "0/0", "c", 1200, 0.0),
        (0, "a", "send", "b", [0, 1, 2], 1200, 1200, 1),
        (8, "b", "send", "c", [3, 5, 6], 1200, 1200, 1),
        (8, "c", "deliver", 15, 2, 15.0),
    ]
    assert run.trace("a:0:5") == run.trace("0/0")
    steps = [(it["slot"], it["node"], it["event"], it.get("reason")) for it in run.trace("1/0")]
    assert steps[1:] == [(32, "c", "drop", "deadline"), (160, "a", "dropped", "deadline")]
    assert run.trace("1/9")[-1]["event"] == "pending"
    assert "broadcast" in {step["event"] for step in run.trace("2/0")}
    with pytest.raises(fadenet.InputError, match="no packet 0/99"):
        run.trace("0/99")


def test_a_packets_id_in_the_logs_can_be_pasted_into_trace(run, capsys):
    main(["logs", str(run.folder), "--event", "deliver", "--slots", "24"])
    name = capsys.readouterr().out.partition("packets: ")[2].split()[0]
    main(["logs", str(run.folder), "--trace", name, "--json"])
    assert json.loads(capsys.readouterr().out)[0]["packet"] == name == "0/1"


def test_the_table_of_delays_gives_the_summarys_percentiles(tmp_path):
    run = play(tmp_path, CHAIN, warmup_slots=0)
    rows = sorted(run.table("delays"), key=lambda row: row["delay_slots"])
    assert len(rows) > len(run.table("deliveries"))
    total = sum(row["nats"] for row in rows)
    for name, stated in run.summary["flows"][0]["delay_slots"].items():
        below = sum(row["nats"] for row in rows if row["delay_slots"] < stated)
        within = sum(row["nats"] for row in rows if row["delay_slots"] <= stated)
        assert below < total * int(name[1:]) / 100 <= within
    assert run.table("packets") == []
