"""All that a policy can see and do: one node's local view."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadenet_agents.data.queue_view import QueueView
from fadenet_agents.log import NodeLog
from fadenet_protocol.base import checker_of, maker_of
from fadenet_protocol.codec import encode
from fadenet_protocol.layout import FrameLayout, Timing, place_in_pattern
from fadenet_protocol.limits import MAX_NOTE_BYTES
from fadenet_protocol.messages import (
    Ack,
    AirRules,
    Backlog,
    Nak,
    Note,
    OwnFlow,
    Radio,
    Signal,
    Welcome,
)

Floats = NDArray[np.float64]


@dataclass(slots=True)
class Link:
    """A link to a neighbour that backpressure would use."""

    receiver: str
    gain: float
    """The mean power gain to the receiver."""
    differentials: Mapping[str, float]
    """By destination, the positive price differentials. Packets fill in this order."""

    @property
    def weight(self) -> float:
        """The largest price differential."""
        return max(falls.values()) if (falls := self.differentials) else 0.0


@dataclass(frozen=True, slots=True)
class Transmission:
    """What a node does on one link in some slots of a frame, for as long as it has data."""

    receiver: str | Any
    """A neighbour, or None to send from `node.broadcast_queue` to all who hear."""
    power_w: float
    rate_nats: float
    destinations: Sequence[str] | None = None
    """The queues to send from, in order. By default, those of the link to the receiver."""
    weight: float | None = None
    """The w with which the receiver prices this link. By default, the link's weight."""
    slots: Sequence[int] | None = None
    """The positions in the frame, from 0, that it fills in rising order. By default, all."""


Choice = Transmission | Sequence[Transmission] | None
"""A frame's decision: silence, one link, or several, of which up to `max_links` share a slot."""


@dataclass(frozen=True, slots=True)
class Round:
    """What `Policy.negotiate` yields to take part in a signalling round."""

    pilot: Transmission | None = None
    """The transmission to put on the air as a pilot; None for silence."""
    ask: Sequence[str] = ()
    """The neighbours that should report the interference that this node would meet at them."""
    prices: bool = False
    """Whether to listen to the sum of prices."""
    skip: int = 0
    """Rounds to sleep through first. The pilot is on the air meanwhile."""


@dataclass(frozen=True, slots=True)
class Sense:
    """What `Policy.negotiate` yields to measure tones. It wakes after the last of them."""

    tones: Sequence[int]
    """In rising order. Round r has the pilot tone 2r − 1 and the price tone 2r."""
    on_call: bool = False
    """Wake early if a note comes for this node, having measured the next pilot tone. Without
    tones the node then sleeps through the frame, and sends nothing, unless it is called."""


@dataclass(slots=True)
class Tone:
    """The power that a node measured in each sub-band of a tone."""

    own_w: Floats
    """Of the signals sent to this node, plus 1 / `symbols` of the rest."""
    rest_w: Floats
    """Of all other signals, and the noise."""


@dataclass(slots=True)
class Heard:
    """What a round brought. Arrays have one entry for each sounded fade."""

    round: int
    interference_w: Mapping[str, Floats] = field(default_factory=dict)
    """Interference plus noise at each neighbour whose report arrived."""
    price: Floats | None = None
    """The weighted goodput that others lose for each watt sent here. Noise can make it negative."""
    tones: Mapping[int, Tone] = field(default_factory=dict)
    """After a `Sense`, each tone that the layout has and that the node was able to hear."""
    tones_done: int = 0
    """The last tone that is over."""


class Placed(NamedTuple):
    """A message, and the mini-slots that a policy has chosen for it, if any."""

    message: Note | Signal | Ack | Nak
    mini_slots: Sequence[int] | None


_placed = maker_of(Placed)
_make_note, _make_signal = checker_of(Note), checker_of(Signal)


class NodeView:
    """A node's own settings and measurements, and what its neighbours said of themselves."""

    def __init__(
        self, welcome: Welcome, air: AirRules, rng: np.random.Generator, log: NodeLog
    ) -> None:
        self.id: str = welcome.node
        self.radio: Radio = welcome.radio
        self.nominal_power_w: float = air.nominal_power_w or welcome.radio.max_power_w
        """The highest power of the network's usual radio: a scale on which all nodes agree."""
        self.max_links = 1
        """To how many receivers the node may send at once."""
        self.crosstalk = 1.0
        """The share of their mean power with which a sender's other links disturb this node."""
        self.flows: Sequence[OwnFlow] = welcome.flows
        self.frame_slots: int = welcome.frame_slots
        self.max_rounds: int = welcome.max_rounds
        """The rounds of this frame."""
        self.fades: int = welcome.fades
        self.symbols: int = air.symbols
        self.half_duplex: bool = air.half_duplex
        self.measured_gains: bool = air.measured_gains
        self.timing: Timing | None = air.timing
        """What the layout was made from. Like the next two, None while signalling is free."""
        self.layout: FrameLayout | None = None
        """Of this frame."""
        self.ordinal: int | None = air.ordinal
        """A number from 0 to `timing.nodes` − 1 that no other node has."""
        self.seat: tuple[int, int] = air.seat
        """That number and the count of nodes, on either air."""
        self.data_share = 1.0
        """A packet at rate μ holds μ × this many nats in this frame."""
        self.rng = rng
        """Seeded. Draw from nothing else, and the run repeats exactly."""
        self.slot = 0
        """The first slot of this frame."""
        self.gains: Mapping[str, float] = {}
        """The mean power gain to each neighbour."""
        self.gains_from: Mapping[str, float] = {}
        self.backlog_nats: Mapping[str, float] = {}
        """By destination; empty queues are left out."""
        self.queues: Mapping[str, QueueView] = {}
        """More on each queue of `backlog_nats`: its packets, priorities, age and deadline."""
        self.broadcast_queue: QueueView
        self.header_nats = 0.0
        """What each packet, or piece of one, takes of a slot beside its payload."""
        self.queue_limit_nats = math.inf
        """The most that any node's queue for one destination holds."""
        self.max_attempts: int | None = None
        """After so many tries on one hop, data is dropped."""
        self.reported: Sequence[str] | None = None
        """Set it to name only these of `prices` in the reports, with their queues, by name."""
        self.report_stands = False
        """Set it to let the last report stand for the next frame, unless data comes or goes or
        something is announced. The node then sleeps until `weigh_links`, and this stays set."""
        self.inflow_nats: Mapping[str, Mapping[str, float]] = {}
        """What came since the last backlog report, by destination and then by sender. What the
        node admitted stands under its own id."""
        self.acks = 0
        """How many of the last frame's packets were answered with an ACK."""
        self.naks = 0
        self.prices: Mapping[str, float] = {}
        """This node's λ, by destination."""
        self.reports: dict[str, Backlog] = {}
        """Each neighbour's latest backlog report, until it expires."""
        self.links: Sequence[Link] = ()
        """The links with a positive weight, the heaviest first."""
        self.notes: Sequence[Note] = ()
        """The notes that arrived since the policy last woke."""
        self.price_heard: float | None = None
        """For the log of this frame's decision, like the next. A `Round` sets both by itself."""
        self.interference_w: dict[str, float] = {}
        self.reasons: dict[str, object] = {}
        """What the policy has explained in this frame."""
        self._log = log
        self._pattern = [
            (layout, air.data_shares[place], len(layout.rounds))
            for place, layout in enumerate(air.layout or ())
        ]
        self._outbox: list[Placed] = []
        self._last_answers: Sequence[Ack | Nak] = ()
        self._extra: dict[str, Any] = {}

    def send(
        self,
        values: Mapping[str, Any],
        to: str | None = None,
        mini_slots: Sequence[int] | None = None,
    ) -> None:
        """Send a note to one neighbour, or to all. It counts as signalling, and faults strike it.

        A value is a number, text, bytes, a bool, None, a list of numbers or of texts, or a dict of
        numbers. On the air the note goes in each of `mini_slots` of the next control turn.
        """
        if to is not None and to not in self.gains:
            raise ValueError(f"a note can only go to a neighbour, and {to!r} is not one")
        note = _make_note(
            {"sender": self.id, "receiver": to, "slot": self.slot, "values": _wire_values(values)}
        )
        if len(encode(note)) > MAX_NOTE_BYTES:
            raise ValueError(f"a note takes at most {MAX_NOTE_BYTES} bytes")
        self._outbox.append(_placed((note, mini_slots)))

    def signal(
        self, tones: Iterable[int], power_w: float | Sequence[float] | Floats, to: str | None = None
    ) -> None:
        """Radiate in these later tones of the frame, with one power or one for each sub-band.

        The node named in `to` can tell the signal from the rest. Signals given at one waking
        add up, and replace earlier ones in their tones; so a power of 0 takes one back.
        """
        if to is not None and to not in self.gains:
            raise ValueError(f"a signal can only go to a neighbour, and {to!r} is not one")
        if isinstance(power_w, (float, int)):
            powers_w = (float(power_w),) * self.fades
        else:
            powers_w = tuple(np.asarray(power_w, np.float64).tolist())
        numbers = sorted(set(map(int, tones)))
        if numbers := numbers[: bisect_right(numbers, 2 * self.max_rounds)]:
            signal = _make_signal({"tones": tuple(numbers), "receiver": to, "power_w": powers_w})
            self._outbox.append(_placed((signal, None)))

    def repeat_answers(self, mini_slots: Sequence[int] | None = None) -> None:
        """On the air, send the last frame's ACKs and NAKs again, in the next control turn."""
        if self.layout:
            self._outbox += [Placed(answer, mini_slots) for answer in self._last_answers]

    def announce(self, values: Mapping[str, Any]) -> None:
        """Add values to the next backlog report; neighbours find them in its `extra`."""
        self._extra.update(_wire_values(values))

    def explain(self, **reasons: object) -> None:
        """Give reasons for this frame's decision, which `fadenet explain` shows. They cost next
        to nothing in a run, and a later value replaces an earlier one of its name."""
        self.reasons.update(reasons)

    def log(self, **values: object) -> None:
        """Write a `policy` event with these values to the node's log."""
        self._log.frames("policy", values=values)


def enter_frame(view: NodeView, slot: int, last_answers: Sequence[Ack | Nak] = ()) -> None:
    view.slot, view._last_answers, view.reasons = slot, last_answers, {}
    if pattern := view._pattern:
        place = place_in_pattern(slot, view.frame_slots, len(pattern))
        view.layout, view.data_share, view.max_rounds = pattern[place]


def collect_outbox(view: NodeView) -> list[Placed]:
    said, view._outbox = view._outbox, []
    return said


def has_announced(view: NodeView) -> bool:
    return bool(view._extra)


def collect_extra(view: NodeView) -> dict[str, Any]:
    extra, view._extra = view._extra, {}
    return extra


def _wire_values(values: Mapping[str, Any]) -> dict[str, Any]:
    wired = {}
    for name, value in values.items():
        plain = value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
        wired[name] = tuple(plain) if isinstance(plain, list) else plain
    return wired
