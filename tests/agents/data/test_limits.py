import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_networks import clean_link, faded_link, nats, on_both_airs, two_hops
from small_runs import assert_sound
from support import play

from fadenet.runs.data_ids import segment_id
from fadenet_protocol.range_counts import RangeCounts

OUTAGE = 1 - math.exp(-(math.e - 1) / (1e7 / 80**3.5))
LOST_ANSWERS = [{"kind": "drop", "probability": 0.2}, {"kind": "delay", "probability": 0.2}]


def longest_queue_nats(run):
    return max(row["backlog_nats"] for row in run.table("queues"))


def test_a_full_queue_drops_the_same_share_of_each_flow(tmp_path):
    flows = {"rate_nats_per_slot": 1.5}, {"rate_nats_per_slot": 0.5}
    run = play(tmp_path, clean_link(*flows), queues__limit_nats=20, warmup_slots=400)
    large, small = run.summary["flows"]
    assert large["drops_nats_per_slot"]["queue_limit"] == pytest.approx(0.75, rel=1e-3)
    assert small["dropped_nats_per_slot"] == pytest.approx(0.25, rel=1e-3)
    assert large["delivery_ratio"] == pytest.approx(0.5, abs=0.01)
    assert longest_queue_nats(run) == pytest.approx(20)
    assert run.summary["settled"]
    assert_sound(run)


def test_an_elastic_flow_waits_for_room_and_loses_nothing_at_its_source(tmp_path):
    run = play(tmp_path, faded_link({"size_nats": 100}), queues__limit_nats=4)
    assert (longest_queue_nats(run), nats(run, "dropped")) == (4, 0)
    assert run.summary["flows"][0]["completion_slot"]


@on_both_airs
def test_a_relay_keeps_to_the_limit_though_its_own_packets_come_back(tmp_path, air):
    scenario = two_hops({"rate_nats_per_slot": 0.4}, faults=LOST_ANSWERS)
    run = play(tmp_path, scenario, air=air, queues__limit_nats=6, slots=1600)
    assert longest_queue_nats(run) <= 6
    drop = next(it for it in run.events("b", "drop") if it["reason"] == "queue_limit")
    steps = run.trace(segment_id(drop["data"][0]))
    assert {"slot": drop["slot"], "node": "b", "event": "drop", "reason": "queue_limit"} in steps
    assert_sound(run)


@pytest.mark.parametrize("attempts", [1, 3])
def test_data_is_dropped_when_all_its_attempts_fail(tmp_path, attempts):
    scenario = faded_link({"rate_nats_per_slot": 0.25})
    run = play(tmp_path, scenario, arq__max_attempts=attempts, slots=4000)
    (flow,) = run.summary["flows"]
    assert flow["delivery_ratio"] == pytest.approx(1 - OUTAGE**attempts, abs=0.04)
    assert flow["drops_nats_per_slot"]["max_attempts"] == flow["dropped_nats_per_slot"]
    steps = run.trace(segment_id(next(run.events(event="drop"))["data"][0]))
    assert [step["event"] for step in steps] == ["admit", *["send", "nak"] * attempts, "drop"]
    assert_sound(run)


@on_both_airs
def test_the_ledger_balances_with_every_limit_and_lost_answers(tmp_path, air):
    crash = {"kind": "crash", "node": "b", "start_slot": 300, "end_slot": 350}
    back = {"source": "c", "destination": "a", "rate_nats_per_slot": 0.2, "arrivals": "on-off"}
    scenario = two_hops({}, back, faults=[crash, *LOST_ANSWERS])
    limits = {"arq": {"max_attempts": 2, "keep_probability": 0.8}, "queues": {"limit_nats": 5}}
    run = play(tmp_path, scenario | limits, air=air, slots=1600)
    assert {drop["reason"] for drop in run.events(event="drop")} >= {
        "max_attempts",
        "nak",
        "queue_limit",
    }
    assert_sound(run)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 10), st.integers(0, 3))))
def test_range_counts_behave_as_a_list_and_join_equal_neighbours(assignments):
    counts, plain = RangeCounts(), [0] * 41
    for start, length, count in assignments:
        counts.assign(start, start + length, count)
        plain[start : start + length] = [count] * length
    assert [n for start, end, n in counts.runs(3, 41) for _ in range(start, end)] == plain[3:]
    assert len(counts) == 1 + sum(plain[at] != plain[at + 1] for at in range(40))
