"""A node whose answers are well formed and make no sense harms nobody but itself."""

import random
from contextlib import closing

import pytest
from launch.rig import PATIENCE_S, triangle

import fadenet
from fadenet.launch.job import prepare_job
from fadenet.launch.local.inprocess import InProcess
from fadenet.runs.folder import create_run_folder
from fadenet.scenario.network import Network
from fadenet_agents.node import Node
from fadenet_protocol import messages as m

AMOUNTS = [0.0, 5e-324, 1e-30, 0.5, 3.0, 1e30, m.LARGEST]
COUNTS = [0, 1, 7, 400_000, 2**62, 2**63 - 400_001]
NOTE_VALUES = [None, True, "", -1, 2**63 - 1, -m.LARGEST, 0.0, (), (1.0,), ("a",), {"a": -1.0}]
FAULTS = [
    *({"kind": kind, "probability": 0.2} for kind in ("delay", "duplicate", "corrupt")),
    {"kind": "lie", "node": "b", "factor": 1e6},
    {"kind": "lie", "node": "b", "message": "price", "factor": 1e6},
    {"kind": "crash", "node": "c", "start_slot": 40, "end_slot": 50},
]


class AbsurdNode:
    """It keeps just within the rules, so that what it says reaches the air and its neighbours."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.overheard_keys = ["x"]

    def hello(self):
        return m.Hello(sender="b", pid=0)

    def flush_log(self):
        pass

    def close(self):
        pass

    def handle(self, turn):
        self.turn = turn
        for message in turn.messages:
            if message.type == "welcome":
                self.welcome = message
            elif message.type == "frame":
                self.slots = message.slots
            elif message.type in ("backlog", "note"):
                keys = message.extra if message.type == "backlog" else message.values
                self.overheard_keys = sorted({*self.overheard_keys, *keys})
        schedule = [self.pilot, self.note, self.pick([self.data, self.listen])]
        makers = {
            "report": [self.backlog, self.note, self.tally],
            "plan": schedule,
            "sound": [self.interference, self.interference, self.price],
            "revise": schedule,
            "receive": [self.feedback, self.feedback, self.tally],
            "audit": [self.tally],
        }.get(turn.phase, [])
        return turn.reply(*(make() for make in makers if self.random.random() < 0.8))

    def some(self, make, most=3):
        return tuple(make() for _ in range(self.random.randint(0, most)))

    def by_name(self, make):
        return dict(self.some(lambda: (self.pick(["a", "b", "c", "nobody", ""]), make())))

    def values(self):
        choices = [*NOTE_VALUES, self.by_name(lambda: self.pick(AMOUNTS))]
        return dict(self.some(lambda: (self.pick(self.overheard_keys), self.pick(choices))))

    def addressed(self):
        return {"sender": "b", "receiver": self.pick("ac")}

    def radio(self):
        radio = self.welcome.radio
        power_w = self.pick([radio.min_power_w, radio.max_power_w])
        return self.addressed() | {"power_w": power_w, "rate_nats": self.pick(radio.rates_nats)}

    def segment(self, source=None, destination=None, stream=None):
        start = self.pick(COUNTS)
        ends = source or self.pick("abc"), destination or self.pick("abc")
        stream = self.pick([0, 0, 1, 2**62]) if stream is None else stream
        return self.pick(COUNTS), *ends, stream, start, start + self.pick([1, 130_000])

    def per_fade(self, choices):
        return tuple(self.pick(choices) for _ in range(self.welcome.fades))

    def backlog(self):
        amounts = {k: self.by_name(lambda: self.pick(AMOUNTS)) for k in ("backlog_nats", "price")}
        return m.Backlog(sender="b", slot=self.turn.slot, extra=self.values(), **amounts)

    def note(self):
        receiver = self.pick(["a", "c", None])
        return m.Note(sender="b", receiver=receiver, slot=self.turn.slot, values=self.values())

    def pilot(self):
        return m.Pilot(weight=self.pick(AMOUNTS), **self.radio())

    def listen(self):
        if self.turn.round == self.welcome.max_rounds:
            return self.data()
        round = self.pick([self.turn.round + 1, self.welcome.max_rounds])
        return m.Listen(round=round, ask=tuple(self.by_name(int)), prices=self.pick([True, False]))

    def data(self):
        packets = self.some(lambda: self.some(self.segment), self.slots) or ((),)
        return m.Data(packets=packets, **self.radio())

    def interference(self):
        heard_w = self.per_fade(AMOUNTS[1:])
        return m.Interference(slot=self.turn.slot, interference_w=heard_w, **self.addressed())

    def price(self):
        shares_w = [0.0, 5e-324, self.welcome.radio.max_power_w / 3]
        return m.Price(sender="b", power_w=self.by_name(lambda: self.per_fade(shares_w)))

    def feedback(self):
        positions = self.some(lambda: self.pick([0, 1, 7, 8, 1023]), 6)
        kind = self.pick([m.Ack, m.Nak])
        return kind(slot=self.turn.slot, positions=positions, **self.addressed())

    def tally(self):
        return m.Tally(
            admitted=self.some(lambda: self.segment("b", "a", 0)),
            delivered=self.some(lambda: self.segment(destination="b")),
            dropped=self.some(self.segment),
            held=self.some(self.segment),
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("policy", ["pricing", "paper", "aloha"])
def test_absurd_answers_fail_neither_the_broker_nor_a_neighbour(tmp_path, policy, seed):
    tables = triangle(slots=240, policy={"name": policy}, faults=FAULTS if seed % 2 else [])
    job = prepare_job(Network(fadenet.load_scenario(tables)))
    folder = create_run_folder(tmp_path)
    transport = InProcess(
        lambda name: AbsurdNode(seed) if name == "b" else Node(name, folder / "nodes" / name),
        PATIENCE_S,
    )
    with closing(transport):
        summary = job.play(folder, transport, lambda slots: None, lambda: False)
    assert summary["error"] is None
    assert summary["slots"] == 240
