"""Warnings tell the causes of a bad result apart."""

import re

import pytest
from small_networks import clean_link, packet_link
from small_runs import line
from support import play

import fadenet

STEADY = {"rate_nats_per_slot": 0.25}


def warning(run):
    (text,) = run.summary["warnings"]
    return text


class Idle(fadenet.Policy):
    def decide(self, node):
        return None


class ToAndFro(fadenet.Policy):
    def decide(self, node):
        to = "b" if node.id == "a" else "a"
        return fadenet.Transmission(to, 0.1, 1.0, ["c"]) if node.id != "c" else None


def fault(kind, **keys):
    return {"faults": [{"kind": kind, "node": "b", "start_slot": 203, **keys}]}


def jam(**keys):
    return fault("jam", node="c", **keys) | {"nodes": line(0, 10, 11)}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            fault("partition"),
            "since slot 203: .* node a, .* no route to b since slot 203.*max_power",
        ),
        (fault("crash"), "at node a, .* node b is down"),
        (jam(), "at node a, .* since slot 203, because node b decodes none"),
        (
            {"policy": {"name": Idle}},
            "at node a, .* since slot 0, though it has a route.*policy.name",
        ),
    ],
)
def test_a_stalled_flow_is_told_with_its_node_its_slot_and_its_cause(tmp_path, tables, said):
    text = warning(play(tmp_path, clean_link(STEADY, **tables), slots=400))
    assert re.search(f"flow a → b has delivered nothing.*{said}", text)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({}, "still under way: raise slots"),
        (fault("partition"), "has stalled"),
        (jam(end_slot=220) | {"arq": {"max_attempts": 1}}, "dropped (max_attempts)"),
    ],
)
def test_an_unfinished_transfer_is_told_whether_more_slots_would_help(tmp_path, tables, said):
    assert said in warning(play(tmp_path, clean_link({"size_nats": 900}, **tables), slots=400))


def test_packets_are_told_in_seconds_and_by_class(tmp_path):
    flow = {"name": "voice", "packet_bytes": 60, "interval_s": 0.01, "deadline_s": 0.02}
    text = warning(
        play(tmp_path, packet_link(flow, **fault("partition")), slots=400, warmup_slots=240)
    )
    assert re.search(r"\(voice\) .* passes deadlines at node a.* since 0.203 s \(slot 203\)", text)


def test_a_deadline_shorter_than_a_frame_is_not_put_down_to_the_policy(tmp_path):
    flow = {"packet_bytes": 60, "interval_s": 0.01, "deadline_s": 0.0005}
    assert "lower frame_slots" in warning(play(tmp_path, packet_link(flow), slots=160))


def test_a_limit_below_one_frames_arrivals_is_warned_of(tmp_path):
    text = warning(play(tmp_path, clean_link(STEADY), slots=80, queues__limit_nats=1.5))
    assert "brings to its source 2 nats, and a queue holds 1.5 nats" in text


def test_a_limit_below_one_packet_is_warned_of(tmp_path):
    run = play(tmp_path, packet_link({"packet_bytes": 1400}), queues__limit_nats=0.3)
    assert "one of its packets takes 1.41 kB" in warning(run)


def test_a_queue_that_fills_up_to_its_limit_is_not_said_to_grow_for_ever(tmp_path):
    scenario = clean_link({"rate_nats_per_slot": 1.5}, slots=400)
    assert play(tmp_path / "met", scenario, queues__limit_nats=150).summary["warnings"] == []
    assert "filling up" in warning(play(tmp_path / "far", scenario, queues__limit_nats=900))


def test_data_that_comes_back_is_counted_and_warned_of(tmp_path):
    flow = {"destination": "c", "size_nats": 1}
    run = play(tmp_path, clean_link(flow, nodes=line(0, 10, 900)), slots=32, policy__name=ToAndFro)
    assert run.summary["flows"][0]["looped_share"] == 3 / 4
    assert "loops: 75.0%" in run.summary["warnings"][-1]


def test_control_packets_that_no_mode_fits_are_warned_of(tmp_path):
    scenario = packet_link({"packet_bytes": 100}, air="real")
    run = play(tmp_path, scenario, signalling__mini_slot_symbols=16)
    too_long, collapsed = run.summary["warnings"][:2]
    assert "signalling.mini_slot_symbols" in too_long
    assert "signalling has collapsed: 0%" in collapsed


@pytest.mark.parametrize("key", ["mini_slots", "mini_slot_symbols"])
def test_collapsed_signalling_is_put_down_to_the_key_that_is_too_small(tmp_path, key):
    run = play(tmp_path, air="real", slots=320, **{f"signalling__{key}": 1})
    (warning,) = (it for it in run.summary["warnings"] if it.startswith("signalling has collapsed"))
    assert re.findall(r"signalling\.(\w+)", warning) == [key]
