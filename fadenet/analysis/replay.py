"""Works out the channel of a past run again: a fade follows from the seed, pair and slot."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from fadenet.errors import InputError
from fadenet.runs.files import RunFiles, Span
from fadenet.runs.lines import Entry
from fadenet.scenario.planning import make_plan
from fadenet_broker.conditions import Timeline
from fadenet_broker.radio.bursts import Burst, BurstRadio, Reception
from fadenet_broker.radio.fading import Fading
from fadenet_protocol.slots import SlotUse, broadcast_problem, overlap_problem


def bursts_of(frame: Entry) -> list[Entry]:
    """The transmissions, and then the broadcasts, which have no `receiver`."""
    return [*frame["transmissions"], *frame.get("broadcasts", ())]


def positions_of(sent: Entry) -> Sequence[int]:
    """The slots of the frame in which a recorded transmission had its packets."""
    positions: Sequence[int] = sent.get("slots") or range(len(sent["decodable"]))
    return positions


def burst_key(burst: Entry) -> tuple[str, str, int]:
    """What tells a burst of the record, or a `send` of a log, from the others of its frame."""
    return burst.get("node") or burst["sender"], burst["receiver"], (burst.get("slots") or [0])[0]


def slots_text(positions: Iterable[int]) -> str:
    """As in 0-3,8."""
    runs = [
        [at for _, at in run] for _, run in groupby(enumerate(positions), lambda it: it[1] - it[0])
    ]
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def decoded_positions(sent: Entry) -> list[int]:
    outcomes = zip(positions_of(sent), sent["decodable"], strict=True)
    return [position for position, decodable in outcomes if decodable == "1"]


class Replay:
    def __init__(self, run: RunFiles) -> None:
        self.plan = make_plan(run.network)
        if "air" not in run.summary:  # The first release ended the warm-up within a frame.
            self.plan = replace(self.plan, warmup_slots=run.scenario.first_measured_slot)
        self.timeline = Timeline(self.plan)
        plan = self.plan
        self.fading = Fading(plan.channel, plan.seed, plan.ids, plan.slot_s)
        self._radio = BurstRadio(plan, self.fading)

    def impossibility(self, frame: Entry) -> str | None:
        """Why the broker cannot have recorded this frame of this scenario, if it cannot."""
        slot, sent = frame["slot"], bursts_of(frame)
        if any("receiver" in it for it in frame.get("broadcasts", ())):
            return "a broadcast has no receiver"
        if slot >= self.plan.slots or frame["slots"] != self.timeline.frame_length(slot):
            return f"the scenario has no frame of {frame['slots']} slots here"
        for one in sent:
            outcomes = {one["receiver"]: one["decodable"]} if "receiver" in one else one["decoded"]
            for node in (one["sender"], *outcomes):
                if node not in self.timeline.index:
                    return f"the scenario has no node {node!r}"
            positions = list(positions_of(one))
            if positions[-1] >= frame["slots"]:
                return f"node {one['sender']} sends more packets than the frame has slots"
            lengths = {len(positions), *map(len, outcomes.values())}
            if len(lengths) > 1 or positions != sorted(set(positions)):
                return f"the slots of node {one['sender']} do not match its packets"
        for packet in frame.get("packets", ()):
            if packet["sender"] not in self.timeline.index:
                return f"the scenario has no node {packet['sender']!r}"
        uses: defaultdict[str, list[SlotUse]] = defaultdict(list)
        for one in frame["transmissions"]:  # Powers are left to a check of their own.
            uses[one["sender"]].append(SlotUse(one["receiver"], 0.0, positions_of(one)))
        for node, own in uses.items():
            if len(own) > 1 and (problem := overlap_problem(own, self.plan.max_links, 0.0)):
                return f"node {node} has, {problem}"
        for one in frame.get("broadcasts", ()):
            others = [it for it in sent if it["sender"] == one["sender"] and it is not one]
            if problem := broadcast_problem([one["slots"]], map(positions_of, others)):
                return f"node {one['sender']} has, {problem}"
        return None

    def bursts(self, frame: Entry) -> list[Burst]:
        """A broadcast has its sender as its receiver."""
        index = self.timeline.index
        return [
            Burst(
                index[one["sender"]],
                index[one["receiver" if "receiver" in one else "sender"]],
                one["power_w"],
                positions_of(one),
            )
            for one in bursts_of(frame)
        ]

    def reception(self, frame: Entry) -> Reception:
        slot = frame["slot"]
        return self._radio.carry(self.timeline.at(slot), slot, self.bursts(frame))


def link_rows(run: RunFiles, sender: str, receiver: str, span: Span) -> Iterator[Entry]:
    """A row for each slot in which the link carried a packet."""
    run.choose_nodes([sender, receiver])
    if sender == receiver:
        raise InputError(f"a link joins two nodes, and both of these are {sender!r}")
    return _link_rows(run, Replay(run), (sender, receiver), span)


def _link_rows(run: RunFiles, replay: Replay, link: tuple[str, str], span: Span) -> Iterator[Entry]:
    for frame in span.until_end(run.sound_air("frame")):
        links = [(sent["sender"], sent["receiver"]) for sent in frame["transmissions"]]
        if link not in links or frame["slot"] + frame["slots"] <= span.start:
            continue
        if problem := replay.impossibility(frame):
            raise InputError(f"{run.record_path}, slot {frame['slot']}: {problem}")
        reception = replay.reception(frame)
        packets = [
            (position, row, sent, decodable)
            for row, sent in enumerate(frame["transmissions"])
            if links[row] == link
            for position, decodable in zip(positions_of(sent), sent["decodable"], strict=True)
        ]
        for position, row, sent, decodable in sorted(packets):
            slot = frame["slot"] + position
            if slot >= span.start and span.has_not_ended(slot):
                signal_w = reception.signal_w.item(row, position)
                interference_w = reception.interference_w.item(row, position)
                yield {
                    "slot": slot,
                    "sender": link[0],
                    "receiver": link[1],
                    "power_w": sent["power_w"],
                    "rate_nats": sent["rate_nats"],
                    "signal_w": signal_w,
                    "interference_w": interference_w,
                    "sinr": signal_w / interference_w,
                    "sinr_needed": replay.plan.link_model.sinr_for(sent["rate_nats"]),
                    "arrived": decodable == "1" and sent["heard"],
                }
