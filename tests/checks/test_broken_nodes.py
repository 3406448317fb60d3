"""Bugs in a node or in the air leave files that are whole, and are caught all the same."""

import numpy as np
import pytest
from faults.small_runs import CHAIN, CLEAN_PAIR, check, line, play

from fadenet_agents.data.arq import Arq
from fadenet_agents.data.sink import Sink
from fadenet_agents.stack import Stack
from fadenet_broker.radio import fading
from fadenet_protocol.messages import Ack


def offence(run, name):
    assert check(run, "checksums").status == "valid"
    found = check(run, name)
    assert found.status == "invalid", found
    return found.node, found.slot


def test_a_destination_without_memory_delivers_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(Sink, "accept", lambda _, segments: (list(segments), []))
    run = play(tmp_path, CLEAN_PAIR, {"kind": "drop", "message": "ack", "start_slot": 80})
    assert offence(run, "no_double_delivery") == ("b", 88)


def test_a_sender_that_forgets_what_was_naked_breaks_conservation(tmp_path, monkeypatch):
    monkeypatch.setattr(Arq, "_keep_or_drop", lambda *_: [])
    assert offence(play(tmp_path, CHAIN), "conservation")[0] in ("a", "b")


@pytest.mark.parametrize("told", ["a", "c"])
def test_a_receiver_that_acknowledges_everything_is_named(tmp_path, monkeypatch, told):
    honest = Stack.receive

    def receive(stack, prompt):
        answers = honest(stack, prompt)
        if prompt.batch.slot >= 80 and any(
            answer.type != "tally" and answer.sender == "b" for answer in answers
        ):
            answers.append(
                Ack(sender="b", receiver=told, slot=prompt.batch.slot, positions=tuple(range(9)))
            )
        return answers

    monkeypatch.setattr(Stack, "receive", receive)
    assert offence(play(tmp_path, CHAIN), "no_ack_without_reception") == ("b", 80)


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_fades_with_the_wrong_mean_do_not_fit_the_closed_form(tmp_path, monkeypatch, factor):
    true_fades = fading.power_fades
    monkeypatch.setattr(fading, "power_fades", lambda *arguments: factor * true_fades(*arguments))
    run = play(tmp_path, CHAIN, slots=12_000, frame_slots=200)
    assert offence(run, "outage_rates")[0] in ("b", None)


def test_links_that_share_every_fade_raise_no_false_alarm(tmp_path):
    """With no noise to speak of, of two senders to one receiver exactly one gets through."""
    flows = [{"source": one, "destination": other} for one, other in ("ab", "cb", "ba")]
    scenario = CHAIN | {"nodes": line(0, 5, 10), "radio": {"rates_nats": [float(np.log(2))]}}
    run = play(tmp_path, scenario, flows=flows, slots=20_000, frame_slots=500)
    assert check(run, "outage_rates").status == "valid"
