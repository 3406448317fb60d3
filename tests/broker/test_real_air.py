"""Real air against values worked out by hand, and what it must keep from a node."""

import math
import textwrap
from collections import Counter

import numpy as np
import pytest
from scipy.special import j0
from small_runs import line
from support import ROOT, play

import fadenet
from fadenet_agents.node import Node
from fadenet_agents.policy_loader import BUILT_IN
from fadenet_broker.radio.fading import clarke_fades
from fadenet_broker.signalling.encoding import bfloat16
from fadenet_protocol.codec import encode

NO_TRAFFIC = {
    "air": "real",
    "flows": [{"source": "a", "destination": "b", "rate_nats_per_slot": 0}],
}


def policy(folder, body):
    path = folder / "own.py"
    head = "import fadenet\nfrom fadenet import *\nclass Own(Policy):\n"
    body = textwrap.indent(textwrap.dedent(body), "    ")
    path.write_text(head + "    def decide(self, node): return None\n" + body)
    return {"name": f"{path}:Own"}


def fates(run, turn=0):
    packets = [p for frame in run.air() for p in frame.get("packets", ()) if p["turn"] == turn]
    kinds = "decoded", "collision", "fade", "own_sending"
    return Counter({kind: sum(len(p.get(kind, ())) for p in packets) for kind in kinds})


def silent(folder, nodes, **tables):
    scenario = NO_TRAFFIC | {"nodes": nodes, "policy": policy(folder, ""), "frame_slots": 4}
    return play(folder / "run", scenario | tables, slots=4_000, log__detail="off")


def test_packets_in_random_mini_slots_collide_as_in_slotted_aloha(tmp_path):
    """Equal gains, no fading and over a bit per symbol: no packet survives another."""
    nodes = [{"id": name, "position_m": [0, 0.1 * at]} for at, name in enumerate("abcdef")]
    tables = {"channel": {"fading": "none"}, "signalling": {"mini_slot_symbols": 40}}
    counts = fates(silent(tmp_path, nodes, **tables))
    assert counts["fade"] == 0
    assert counts["decoded"] / counts.total() == pytest.approx((7 / 8) ** 5, abs=0.02)
    assert counts["own_sending"] / counts.total() == pytest.approx(1 / 8, abs=0.015)


def test_a_packet_in_one_sub_band_has_the_rayleigh_outage(tmp_path):
    signalling = {"fades": 1, "mini_slot_symbols": 50, "mini_slots": 64}
    run = silent(tmp_path, line(0, 80), signalling=signalling)
    counts, bits, snr = fates(run), 48 + 4 * 8, 1e7 / 80**3.5
    assert run.summary["signalling"]["control_bits_per_slot"] == 2 * bits / 4
    expected = math.exp(-(2 ** (bits / 50) - 1) / snr)
    assert counts["decoded"] / (counts["decoded"] + counts["fade"]) == pytest.approx(
        expected, abs=0.04
    )


def test_doppler_fades_have_clarkes_autocorrelation():
    """For Rayleigh fading, the powers correlate as the square of J₀."""
    keys = np.arange(1, 41, dtype=np.uint64) * np.uint64(7919)
    fades = clarke_fades(keys, 20.0, np.arange(4_000) * 1e-3)
    assert fades.mean() == pytest.approx(1.0, abs=0.03)
    assert (fades < 0.5).mean() == pytest.approx(1 - math.exp(-0.5), abs=0.02)
    for lag in (3, 8, 19, 30):
        measured = np.corrcoef(fades[:, lag:].ravel(), fades[:, :-lag].ravel())[0, 1]
        assert measured == pytest.approx(j0(2 * math.pi * 20.0 * lag * 1e-3) ** 2, abs=0.05)


RELAY = """
def decide(self, node):
    turn = node.slot // node.frame_slots % 2
    to = {"a": "b", "b": "c"}.get(node.id)
    if to in node.gains and (not node.half_duplex or turn == (node.id == "b")):
        return Transmission(to, 0.1 if node.id == "b" else 1e-3, 1.0, ["c"])
def layout(self, timing):
    return FrameLayout(backlogs=ControlTurn(mini_slots=3), answers=ControlTurn(mini_slots=3))
def place(self, node, kind):
    return [node.ordinal]
"""


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, 1.0), ({"radio__duplex": "half"}, 0.5), ({"air": "real"}, 0.5 * (1 - 6 * 1184 / 640e3))],
)
def test_a_half_duplex_relay_carries_half_less_the_cost_of_control(tmp_path, settings, expected):
    scenario = {
        "nodes": line(0, 10, 20),
        "flows": [{"source": "a", "destination": "c", "rate_nats_per_slot": 2.0}],
        "radio": {"rates_nats": [1.0]},
        "channel": {"fading": "none"},
        "policy": policy(tmp_path, RELAY),
    }
    (flow,) = play(tmp_path / "run", scenario, slots=1_280, **settings).summary["flows"]
    assert flow["goodput_nats_per_slot"] == pytest.approx(expected)
    assert flow["goodput_bits_per_s"] == pytest.approx(expected * 20e6 / math.log(2))


SECRET = """
secret: float = 0.0
def layout(self, timing):
    return FrameLayout(rounds=[RoundLayout(notes=ControlTurn(), pilot_tone=True, price_tone=True)])
def negotiate(self, node):
    tells = node.id == "a" and node.slot == self.when
    node.send({"x": self.secret if tells else 0.5})
    pilot = None
    if node.id == "a" and "b" in node.gains:
        pilot = Transmission("b", 0.1, 0.4, weight=self.secret if tells else 0.5)
    yield Round(pilot, prices=True)
when: int = 0
"""


def test_a_nodes_inbox_does_not_depend_on_what_it_failed_to_decode(tmp_path, monkeypatch):
    inboxes, handle = [], Node.handle

    def record(node, turn):
        if node.name == "b" and turn.phase != "join":
            inboxes[-1].append(encode(turn))
        return handle(node, turn)

    def run(when, secret):
        inboxes.append([])
        chosen = policy(tmp_path, SECRET) | {"when": when, "secret": secret}
        scenario = NO_TRAFFIC | {"nodes": line(0, 150, 200), "policy": chosen, "slots": 1_600}
        return play(tmp_path / str(len(inboxes)), scenario)

    monkeypatch.setattr(Node, "handle", record)
    slots = {
        fate: frame["slot"]
        for frame in run(0, 0.5).air()
        for packet in frame.get("packets", ())
        for fate in ("decoded", "collision", "fade", "own_sending")
        if packet["sender"] == "a" and "pilot" in packet["holds"] and "b" in packet.get(fate, ())
    }
    assert len(slots) == 4
    for fate, slot in slots.items():
        run(slot, 7.0)
        assert (inboxes[-1] == inboxes[0]) == (fate != "decoded"), fate


def test_measured_gains_are_unbiased_even_where_most_packets_are_lost(tmp_path):
    body = "def decide(self, node): node.log(gain=node.gains_from.get('a', 0.0))"
    for distance_m in (60, 170):
        scenario = NO_TRAFFIC | {"nodes": line(0, distance_m), "frame_slots": 4}
        scenario |= {"policy": policy(tmp_path, body), "signalling": {"mini_slot_symbols": 400}}
        run = play(tmp_path / str(distance_m), scenario, slots=4_000)
        gains = [event["values"]["gain"] for event in run.events("b", "policy")]
        assert gains[0] != 1e-4 / distance_m**3.5
        assert np.median(gains) == pytest.approx(1e-4 / distance_m**3.5, rel=0.15)
    assert fates(run)["fade"] > fates(run)["decoded"]


def test_a_silent_neighbour_is_forgotten(tmp_path):
    crash = {"kind": "crash", "node": "a", "start_slot": 100}
    scenario = NO_TRAFFIC | {"nodes": line(0, 50), "faults": [crash], "frame_slots": 4}
    run = play(tmp_path / "run", scenario | {"policy": policy(tmp_path, "")}, slots=400)
    found, lost = run.events("b", "neighbours")
    assert (found["joined"], lost["left"]) == (["a"], ["a"])
    assert 100 + 4 * 31 <= lost["slot"] <= 100 + 4 * 40


@pytest.mark.parametrize(("value", "rounded"), [(1.0, 1.0), (math.pi, 3.140625), (257.0, 256.0)])
def test_real_numbers_arrive_with_eight_significant_bits(value, rounded):
    assert bfloat16(value) == rounded


@pytest.mark.parametrize("name", [*BUILT_IN, f"{ROOT}/examples/loudest.py:Loudest"])
def test_every_policy_gives_one_digest_and_a_sound_run_on_real_air(tmp_path, name):
    settings = {"air": "real", "slots": 640, "policy.name": name, "channel.doppler_hz": 5.0}
    settings["faults"] = [{"kind": "crash", "node": "2", "start_slot": 200, "end_slot": 300}]
    one, other = (
        fadenet.run(None, settings, out=tmp_path / transport, transport=transport)
        for transport in ("inprocess", "process")
    )
    assert (one.summary["status"], one.summary["digest"]) == ("complete", other.summary["digest"])
    assert one.summary["ledger"]["delivered"] > 0
    assert other.verdict.status != "invalid", other.verdict


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radio.gains": "measured"}, r"radio\.gains.*signalling\.channel"),
        ({"air": "real", "signalling.channel": "free"}, r"radio\.gains.*signalling\.channel"),
        ({"channel.doppler_hz": 5.0, "channel.fading": "rician"}, "doppler_hz needs"),
        ({"air": "real", "signalling.mini_slots": 4_000}, "no room for data.*640,000"),
        ({"air": "real", "radio.bandwidth_hz": 1e4, "policy.name": "aloha"}, "no room for data"),
    ],
)
def test_keys_that_contradict_each_other_are_refused_before_the_start(tmp_path, settings, message):
    with pytest.raises(fadenet.InputError, match=message):
        fadenet.run(None, settings, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_node_that_knows_only_ideal_air_is_refused_on_real_air(tmp_path, monkeypatch):
    hello = Node.hello
    monkeypatch.setattr(Node, "hello", lambda it: hello(it).model_copy(update={"real_air": False}))
    run = fadenet.run(None, {"air": "real"}, out=tmp_path, transport="inprocess")
    assert run.summary["status"] == "failed"
    assert '"real_air": true' in run.summary["error"]
