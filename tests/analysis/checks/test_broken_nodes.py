"""Bugs in a node or in the air leave files that are whole, and are caught all the same."""

import numpy as np
import pytest
from broker.slot_plans import burst, planned
from small_runs import CHAIN, CLEAN_PAIR, check, line, play

from fadenet_agents.data.arq import Arq
from fadenet_agents.data.sink import Sink
from fadenet_agents.stack import Stack
from fadenet_broker import draws
from fadenet_broker.plan import RunPlan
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
            answer.type in ("ack", "nak") and answer.sender == "b" for answer in answers
        ):
            answers.append(
                Ack(sender="b", receiver=told, slot=prompt.batch.slot, positions=tuple(range(9)))
            )
        return answers

    monkeypatch.setattr(Stack, "receive", receive)
    assert offence(play(tmp_path, CHAIN), "no_ack_without_reception") == ("b", 80)


@pytest.mark.parametrize(
    ("law", "factor"), [("rayleigh", 0.7), ("rayleigh", 1.4), ("rician", 1.3), ("nakagami", 0.7)]
)
def test_fades_with_the_wrong_mean_do_not_fit_their_law(tmp_path, monkeypatch, law, factor):
    true_fades = fading.power_fades
    monkeypatch.setattr(fading, "power_fades", lambda *arguments: factor * true_fades(*arguments))
    run = play(tmp_path, CHAIN, slots=12_000, frame_slots=200, channel__fading=law)
    assert offence(run, "outage_rates")[0] in ("b", None)


@pytest.mark.parametrize("law", ["rician", "nakagami"])
def test_other_laws_are_verified_and_told_from_rayleighs(tmp_path, monkeypatch, law):
    flows = [{"source": one, "destination": other} for one, other in ("ac", "cb", "ba")]
    jam = {"kind": "jam", "node": "a", "power_dbm": 10}
    settings = {"slots": 8_000, "frame_slots": 200, "channel__fading": law, "flows": flows}
    run = play(tmp_path / "true", CHAIN, jam, **settings)
    assert run.verdict.status == "valid", run.verdict
    monkeypatch.setattr(fading, f"_{law}", lambda words, _: -np.log(draws.uniform(words)))
    offence(play(tmp_path / "false", CHAIN, jam, **settings), "outage_rates")


def test_broadcasts_alone_are_held_against_the_law_of_the_fades(tmp_path, monkeypatch):
    flows = [{"source": "b", "broadcast": "neighbours", "packet_bytes": 500}]
    settings = {"flows": flows, "slots": 1_000, "frame_slots": 200}
    run = play(tmp_path / "true", CHAIN, **settings)
    assert run.verdict.status == "valid", run.verdict
    true_fades = fading.power_fades
    monkeypatch.setattr(fading, "power_fades", lambda *arguments: 0.4 * true_fades(*arguments))
    assert offence(play(tmp_path / "false", CHAIN, **settings), "outage_rates")[0] == "b"


@pytest.mark.parametrize("detail", ["frames", "off"])
@pytest.mark.parametrize("node", ["a", "b"])
def test_a_queue_beyond_its_limit_is_found_with_or_without_a_log(
    tmp_path, monkeypatch, detail, node
):
    bursts = [burst("ab", 0, 1, 2, 3), burst("bc", 5)]
    plan = [0, 10, 20], {"ac": 1.0}, bursts
    settings = {"queues__limit_nats": 6, "log__detail": detail}
    kept = check(planned(tmp_path / "kept", *plan, **settings), "queue_limits")
    assert kept.status == {"frames": "valid", "off": "unknown"}[detail], kept
    honest = RunPlan.traffic

    def traffic(plan, name):
        told = honest(plan, name)
        return told.model_copy(update={"queue_limit_nats": 12.0}) if name == node else told

    monkeypatch.setattr(RunPlan, "traffic", traffic)
    assert offence(planned(tmp_path / "broken", *plan, **settings), "queue_limits")[0] == node


def test_links_that_share_every_fade_raise_no_false_alarm(tmp_path):
    """With no noise to speak of, of two senders to one receiver exactly one gets through."""
    flows = [{"source": one, "destination": other} for one, other in ("ab", "cb", "ba")]
    scenario = CHAIN | {"nodes": line(0, 5, 10), "radio": {"rates_nats": [float(np.log(2))]}}
    run = play(tmp_path, scenario, flows=flows, slots=20_000, frame_slots=500)
    assert check(run, "outage_rates").status == "valid"
