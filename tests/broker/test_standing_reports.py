"""A node whose report stands is not woken for it, and no result changes."""

import itertools
import json

import pytest
from small_runs import CHAIN, FRAME, assert_sound, line, play

import fadenet
from fadenet.cli import main
from fadenet_agents.node import Node
from fadenet_agents.reporting import Reporter
from fadenet_protocol.messages import Ack

# Data ends at b, and c and d only look on.
ONLOOKERS = CHAIN | {
    "slots": 20 * FRAME,
    "nodes": line(0, 30, 60, 90),
    "flows": [{"source": "a", "destination": "b"}],
}
FAULTS = (
    {"kind": "pause", "node": "c", "start_slot": 43, "end_slot": 70},
    {"kind": "crash", "node": "d", "start_slot": 80, "end_slot": 100},
)
_turns = itertools.count()


class Eager(fadenet.Policy):
    def decide(self, node):
        for link in node.links:
            return fadenet.Transmission(link.receiver, node.radio.max_power_w, 0.25)
        return None


class Seated(Eager):
    def place(self, node, kind):
        return [node.ordinal]


class Hopping(Eager):
    def place(self, node, kind):
        return [node.slot // node.frame_slots]


class Counting(Eager):
    def place(self, node, kind):
        return [next(_turns) * 0]


class Remembering(Eager):
    turn = 0

    def place(self, node, kind):
        self.turn += 1
        return [node.ordinal]


class Forgiving(Eager):
    def place(self, node, kind):
        try:
            return [node.slot]
        except:  # noqa: E722
            return None


class Announcing(Eager):
    def decide(self, node):
        if node.slot == 5 * node.frame_slots:
            node.announce({"news": 1})
        if node.slot == 9 * node.frame_slots:
            self.step = 0.5
        return super().decide(node)


class TwoBursts(fadenet.Policy):
    def decide(self, node):
        receiver = {("a", 3): "b", ("b", 6): "c"}.get((node.id, node.slot // node.frame_slots))
        return receiver and fadenet.Transmission(receiver, node.radio.max_power_w, 0.25, ["c"])


class Sleepy(Eager):
    def price_queues(self, node):
        node.announce({"since": node.slot})
        node.report_stands = True
        return super().price_queues(node)

    def weigh_links(self, node):
        node.log(heard={name: [it.slot, it.extra["since"]] for name, it in node.reports.items()})
        if node.slot == 9 * node.frame_slots:
            node.report_stands = False
        return super().weigh_links(node)


@pytest.fixture
def woken(monkeypatch):
    """The frames in which node c is woken for its report."""
    frames, handle = [], Node.handle

    def record(node, prompt):
        if (node.name, prompt.phase) == ("c", "report"):
            frames.append(prompt.slot // FRAME)
        return handle(node, prompt)

    monkeypatch.setattr(Node, "handle", record)
    return frames


def record_of(run):
    return (run.folder / "air.jsonl").read_text()


@pytest.mark.parametrize(
    ("policy", "air", "packet_bytes"),
    [(Seated, "real", None), (Announcing, "ideal", None), (Announcing, "real", 200)],
)
def test_a_run_is_the_same_as_if_every_node_were_woken(
    tmp_path, monkeypatch, woken, policy, air, packet_bytes
):
    flow = ONLOOKERS["flows"][0] | ({"packet_bytes": packet_bytes} if packet_bytes else {})
    scenario = ONLOOKERS | {"air": air, "policy": {"name": policy}, "flows": [flow]}
    sleeping = play(tmp_path / "sleeping", scenario, *FAULTS)
    few = len(woken)
    monkeypatch.setattr(Reporter, "stands", lambda _: False)
    waking = play(tmp_path / "waking", scenario, *FAULTS)
    assert few < len(woken) - few
    assert_sound(sleeping)
    assert record_of(sleeping) == record_of(waking)
    for key in ("digest", "signalling"):
        assert sleeping.summary[key] == waking.summary[key]


@pytest.mark.parametrize("policy", [Hopping, Counting, Remembering, Forgiving])
def test_a_policy_whose_placing_may_change_is_asked_in_every_frame(tmp_path, woken, policy):
    play(tmp_path, ONLOOKERS | {"air": "real", "policy": {"name": policy}})
    assert woken == list(range(20))


def test_a_policy_can_let_its_own_report_stand_until_it_says_otherwise(tmp_path, woken):
    flows = [{"source": "a", "destination": "b", "rate_nats_per_slot": 1e-9}]
    run = play(tmp_path, ONLOOKERS | {"policy": {"name": Sleepy}, "flows": flows})
    assert woken == [0, 10]
    events = map(json.loads, (run.folder / "nodes" / "d.jsonl").read_text().splitlines())
    heard = [it["values"]["heard"]["c"] for it in events if it["event"] == "policy"]
    assert heard == [[frame * FRAME, frame // 10 * 10 * FRAME] for frame in range(20)]


@pytest.mark.parametrize("sleeps", [True, False])
def test_a_late_ack_shortens_the_queue_of_a_sleeping_relay_and_ends_its_sleep(
    tmp_path, monkeypatch, sleeps
):
    """Relay b gets no answer to its one burst, until an ACK is slipped in with a later plan."""
    handle, bursts, reports = Node.handle, [], {}

    def slip_in(node, prompt):
        if node.name != "b":
            return handle(node, prompt)
        messages = [it for it in prompt.messages if it.type not in ("ack", "nak")]
        if (prompt.phase, prompt.slot) == ("plan", 15 * FRAME):
            ((slot, data),) = bursts
            messages.append(Ack(sender="c", receiver="b", slot=slot, positions=(*data.positions,)))
        reply = handle(node, prompt.reply(*messages))
        bursts.extend((reply.slot, it) for it in reply.messages if it.type == "data")
        reports.update({it.slot // FRAME: it for it in reply.messages if it.type == "backlog"})
        return reply

    monkeypatch.setattr(Node, "handle", slip_in)
    if not sleeps:
        monkeypatch.setattr(Reporter, "stands", lambda _: False)
    flows = [{"source": "a", "destination": "c"}]
    play(tmp_path, ONLOOKERS | {"policy": {"name": TwoBursts}, "flows": flows})
    assert (15 not in reports) == sleeps
    assert reports[16].backlog_nats.get("c", 0.0) < reports[7].backlog_nats["c"]


def test_a_node_that_slept_through_its_report_is_explained_like_one_that_woke(
    tmp_path, monkeypatch, capsys
):
    flows = [{"source": "a", "destination": "c"}]
    scenario = ONLOOKERS | {"air": "real", "policy": {"name": TwoBursts}, "flows": flows}
    texts = []
    for name in ("sleeping", "waking"):
        run = play(tmp_path / name, scenario)
        assert_sound(run)
        assert main(["explain", str(run.folder), "--node", "b", "--slot", str(6 * FRAME)]) == 0
        texts.append(capsys.readouterr().out)
        monkeypatch.setattr(Reporter, "stands", lambda _: False)
    assert texts[0] == texts[1]
