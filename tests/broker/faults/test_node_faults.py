import pytest
from small_runs import CHAIN, CLEAN_PAIR, assert_sound, check, line, play, slots_of, units

import fadenet
from fadenet_protocol.segments import units_in


def window(kind, node, start_slot, end_slot=None, **more):
    end = {} if end_slot is None else {"end_slot": end_slot}
    return {"kind": kind, "node": node, "start_slot": start_slot, **end, **more}


def arrival_slots(run, sender, receiver):
    return {row["slot"] for row in run.link(sender, receiver) if row["arrived"]}


@pytest.mark.parametrize("kind", ["partition", "pause", "crash"])
def test_a_link_is_dead_for_exactly_the_slots_of_the_window(tmp_path, kind):
    saturated = [{"source": "a", "destination": "b", "rate_nats_per_slot": 2}]
    run = play(tmp_path, CLEAN_PAIR, window(kind, "b", 101, 203), flows=saturated)
    assert_sound(run)
    assert set(range(400)) - arrival_slots(run, "a", "b") == set(range(101, 203))
    assert run.summary["ledger"]["lost"] == 0


def test_a_partition_leaves_each_side_working(tmp_path):
    flows = [{"source": one, "destination": other} for one, other in ("ab", "cd", "ad")]
    cut = {"kind": "partition", "nodes": ["a", "b"]}
    run = play(tmp_path, CLEAN_PAIR, cut, nodes=line(0, 10, 20, 30), flows=flows)
    assert_sound(run)
    assert [flow["goodput_nats_per_slot"] > 0 for flow in run.summary["flows"]] == [
        True,
        True,
        False,
    ]


def test_a_paused_node_does_nothing_and_keeps_its_queues(tmp_path):
    run = play(tmp_path, CHAIN, window("pause", "b", 100, 200))
    assert_sound(run)
    assert not list(run.events("b", slots=(101, 200)))
    held = units_in(next(run.events("b", "audit"))["held"])
    assert next(run.events("b", "decision", (200, 201)))["backlog_nats"] == {"c": held / 1e6}
    assert run.summary["ledger"]["lost"] == 0


@pytest.mark.parametrize("end_slot", [200, None, 400])
def test_a_crash_loses_exactly_what_the_node_held(tmp_path, end_slot):
    run = play(tmp_path, CHAIN, window("crash", "b", 100, end_slot))
    assert_sound(run)
    assert run.summary["ledger"]["lost"] == units_in(next(run.events("b", "audit"))["held"]) > 0
    assert slots_of(run.events("b", "start")) == ([0, 200] if end_slot == 200 else [0])


def test_a_restarted_source_numbers_its_data_anew_and_that_is_delivered(tmp_path):
    run = play(tmp_path, CLEAN_PAIR, window("crash", "a", 100, 120))
    assert_sound(run)
    assert next(run.events("b", "deliver", (120, None)))["data"][0][3:5] == [1, 0]
    assert run.summary["ledger"]["delivered"] == run.summary["ledger"]["admitted"] == 95_000_000


@pytest.mark.parametrize("transport", ["inprocess", "process"])
def test_a_restarted_destination_does_not_deliver_again(tmp_path, transport):
    lost_acks = {"kind": "drop", "message": "ack", "start_slot": 80, "end_slot": 130}
    crashes = window("crash", "b", 100, 110), window("crash", "b", 120, 130)
    run = play(tmp_path, CLEAN_PAIR, lost_acks, *crashes, transport=transport)
    assert_sound(run)
    assert units(run.events("b", "drop", (130, None))) > 0
    assert units(run.events("b", "deliver")) == run.summary["ledger"]["delivered"]


def test_overlapping_outages_make_one(tmp_path):
    crashes = [window("crash", "b", start, end) for start, end in [(0, 50), (50, 90), (70, 120)]]
    run = play(tmp_path, CHAIN, *crashes, window("pause", "b", 100, 160))
    assert_sound(run)
    notices = [(e["slot"], e["event"]) for e in run.air() if e.get("node") == "b"]
    assert notices == [(0, "join"), (0, "crash"), (120, "join"), (120, "pause"), (160, "resume")]


def test_a_jammer_adds_its_power_through_the_path_loss(tmp_path):
    jam = window("jam", "c", 100, 200, power_dbm=30)
    run = play(tmp_path, CLEAN_PAIR, jam, nodes=line(0, 10, 20))
    assert_sound(run)
    for row in run.link("a", "b"):
        jammed = 100 <= row["slot"] < 200
        assert row["interference_w"] == pytest.approx(1e-12 + jammed * 1e-4 * 10**-3.5, rel=1e-9)
        assert row["arrived"] != jammed


@pytest.mark.parametrize("jammer", ["a", "b", "c"])
def test_outages_fit_the_closed_form_whoever_jams(tmp_path, jammer):
    flows = [{"source": one, "destination": other} for one, other in ("ab", "ba", "cb")]
    jam = window("jam", jammer, 0, power_dbm=22)
    run = play(
        tmp_path, CHAIN, jam, nodes=line(0, 60, 130), flows=flows, slots=6000, frame_slots=60
    )
    assert check(run, "outage_rates").status == "valid"


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (window("crash", "z", 5), r"faults\[0\].node: there is no node 'z'"),
        ({"kind": "drop", "to": "z"}, r"faults\[0\].to: there is no node 'z'"),
        (window("pause", "a", 5, 5), "end_slot .5. must be after start_slot"),
        ({"kind": "drop", "probability": 1.5}, "probability"),
        ({"kind": "drop", "message": "data"}, "message"),
        ({"kind": "partition"}, "needs `nodes` or `node`"),
        ({"kind": "explode"}, "explode"),
    ],
)
def test_a_wrong_fault_is_named(tmp_path, fault, complaint):
    with pytest.raises(fadenet.InputError, match=complaint):
        play(tmp_path, CHAIN, fault)
