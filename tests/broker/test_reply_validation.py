"""Each rule of the protocol page's last table removes a node that breaks it."""

import pytest
from launch.rig import triangle

import fadenet
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet_broker.validation import ReplyValidator
from fadenet_protocol import messages as m
from fadenet_protocol.limits import MAX_NOTES_PER_REPLY
from fadenet_protocol.phases import Batch, ByType, ProtocolError

OWN = (0, "b", "a", 0, 0, 400_000)
LISTEN = m.Listen(round=3)
NOTE = m.Note(sender="b", slot=8, values={})


def data(**changes):
    fields = {"receiver": "a", "power_w": 0.1, "rate_nats": 0.4, "packets": ((OWN,),)}
    return m.Data(sender="b", **fields | changes)


def check(*messages):
    tables = triangle(signalling={"fades": 2, "max_rounds": 3})
    validator = ReplyValidator(make_plan(Network(fadenet.load_scenario(tables))), 0)
    validator.begin_frame(8, 2, 3)
    validator.data.streams["b"], validator.tones_done = {0: "a"}, 4
    reply = Batch(phase="revise", slot=8, round=2, messages=messages)
    return validator.check("b", ByType(reply, frozenset(it.type for it in messages)))


BREACHES = {
    "in slot 1 of the frame, 2 transmissions at once": [data(slots=(1,)), data(slots=(1,))],
    "it sent in slot 2 of a frame that has 2": [data(slots=(2,))],
    "slots are not in rising order": [data(packets=((OWN,),) * 2, slots=(1, 0))],
    "1 packets in 2 slots": [data(slots=(0, 1))],
    "more than one listen": [LISTEN, LISTEN],
    "cannot also listen": [data(), LISTEN],
    "notes in one reply": [NOTE] * (MAX_NOTES_PER_REPLY + 1),
    "a note for slot 0": [m.Note(sender="b", slot=0, values={})],
    "to 'b', no other node": [data(receiver="b")],
    "to 'z', no other node": [data(receiver="z")],
    "power 0.2 W is above": [data(power_w=0.2)],
    "power 0 W is below": [data(power_w=0.0)],
    "rate 0.5 is not one of": [data(rate_nats=0.5)],
    "3 packets in 2 slots": [data(packets=((OWN,),) * 3)],
    "is nil": [data(packets=(None,))],
    "oversize packet": [data(packets=((OWN, (0, "b", "a", 0, 0, 1)),))],
    "is empty or names no node": [data(packets=(((0, "b", "z", 0, 0, 1),),))],
    "round 2 after 2": [m.Listen(round=2)],
    "round 4 after 2 of 3": [m.Listen(round=4)],
    "tones .4. after 4 of 6": [m.ToneWish(tones=(4,))],
    "tones .7. after 4 of 6": [m.Signal(tones=(7,), power_w=(0.1, 0.1))],
    "not in rising order": [m.ToneWish(tones=(6, 5))],
    "not for both": [LISTEN, m.ToneWish(tones=(5,))],
    "signal power 0.12 W": [m.Signal(tones=t, power_w=(0.0, 0.06)) for t in ((5, 6), (6,))],
    "ack is not sent in phase": [m.Ack(sender="b", receiver="a", slot=8, positions=(0,))],
    "1 values for 2 fades": [m.Price(sender="b", power_w={"a": (0.1,)})],
    "price power 0.12 W": [m.Price(sender="b", power_w={"a": (0.0, 0.06), "c": (0.1, 0.06)})],
    "a flow not its own": [m.Tally(admitted=((0, "b", "a", 1, 0, 5),))],
    "another node's data": [m.Tally(delivered=(OWN,))],
    "a segment is empty": [m.Tally(held=((0, "b", "a", 0, 5, 4),))],
}


@pytest.mark.parametrize("fault", BREACHES)
def test_a_breach_is_named(fault):
    with pytest.raises(ProtocolError, match=fault):
        check(*BREACHES[fault])


def test_values_right_on_their_limits_pass():
    price = m.Price(sender="b", power_w={"a": (0.05, 0.0), "c": (0.05, 0.1)})
    assert check(data(packets=((OWN,),) * 2), *[NOTE] * MAX_NOTES_PER_REPLY) is None
    assert check(LISTEN, price, m.Tally(admitted=(OWN,))) is None
