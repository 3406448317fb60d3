"""The tones of a frame: who radiates what in each, and what those who listen measure."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.faults.prices import PriceFaults
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.tones import Moment, ToneRadio, ToneSignal, unaddressed
from fadenet_protocol.base import maker_of
from fadenet_protocol.messages import Signal

Sent = Mapping[int, Sequence[ToneSignal]]
"""What each node radiates in one tone."""
Powers = tuple[float, ...]
"""One for each sub-band."""


class Measured(NamedTuple):
    """What a tone gave to those who could hear it."""

    by_listener: Mapping[str, tuple[Powers, Powers]]
    """The signals addressed to it, and the rest."""
    by_link: Mapping[tuple[str, str], Powers]
    """For each (sender, receiver), all at the receiver but the sender's pilot."""


NOTHING = Measured({}, {})
_make_signal = maker_of(ToneSignal)
_POWERS = attrgetter("power_w")


class Tones:
    """Round r has the pilot tone 2r − 1 and the price tone 2r. With free signalling they cost
    nothing, a node hears while it sends, and a link's interference is measured exactly."""

    def __init__(self, plan: RunPlan, radio: ToneRadio, injector: FaultInjector) -> None:
        self._plan = plan
        self._radio = radio
        self._faults = PriceFaults(plan, injector) if plan.faults else None
        self._signals: defaultdict[int, dict[int, list[ToneSignal]]] = defaultdict(dict)
        self._slot = 0
        self._conditions: Conditions
        self.symbols_sent = 0
        self.energy_j = 0.0

    def begin_frame(self, slot: int, conditions: Conditions) -> None:
        if self._faults:
            self._faults.end_frame(self._slot)
        self._slot, self._conditions = slot, conditions
        self._signals.clear()

    def schedule(self, node: str, signals: Sequence[Signal]) -> None:
        """The signals of one reply replace the node's earlier ones in the tones that they name."""
        index, scheduled = self._plan.index, self._signals
        origin = index[node]
        named: set[int] = set()
        for signal in signals:
            sequence = unaddressed(origin) if signal.receiver is None else index[signal.receiver]
            sent = [_make_signal((origin, sequence, signal.power_w))] if any(signal.power_w) else []
            for tone in signal.tones:
                scheduled[tone][origin] = scheduled[tone][origin] + sent if tone in named else sent
            named.update(signal.tones)

    def play(
        self, tone: int, defaults: Sent, listeners: Sequence[str], links: Sequence[tuple[str, str]]
    ) -> Measured:
        """`defaults` go on the air from the nodes that have no signal of their own in this tone."""
        sent: Sent = self._signals.pop(tone, {})
        if defaults:
            sent = {**defaults, **sent}
        signals = [*chain.from_iterable(sent.values())]
        listeners, links = self._begin_tone(tone, signals, listeners, links)
        if not listeners and not links:
            return NOTHING
        if faults := None if tone % 2 else self._faults:
            signals = [signal for own in sent.items() for signal in faults.as_told(*own)]
        settings, index = self._plan.signalling, self._plan.index
        self.symbols_sent += len(signals) * settings.fades * (1 if tone % 2 else settings.symbols)
        moment = Moment(self._slot, tone)
        by_listener, by_link = {}, {}
        if listeners:
            own = [*map(index.__getitem__, listeners)]
            strike = partial(faults.strike, self._slot, signals, own) if faults else None
            readings = self._radio.measure(self._conditions, moment, signals, own, own, strike)
            if faults:
                faults.add_late(self._slot, own, readings[1])
            for node, own_w, rest_w in zip(listeners, *readings.tolist(), strict=True):
                by_listener[node] = tuple(own_w), tuple(rest_w)
        if links:
            numbers = [(index[sender], index[receiver]) for sender, receiver in links]
            powers_w = map(tuple, self._interference_w(moment, signals, numbers))
            by_link = dict(zip(links, powers_w, strict=True))
        return Measured(by_listener, by_link)

    def record(self) -> dict[str, Any]:
        """What the broker's record says of this frame's tones."""
        return {}

    def _begin_tone(
        self,
        tone: int,
        signals: Sequence[ToneSignal],
        listeners: Sequence[str],
        links: Sequence[tuple[str, str]],
    ) -> tuple[Sequence[str], Sequence[tuple[str, str]]]:
        """Gives the listeners and links that can hear it."""
        return listeners, links

    def _interference_w(
        self, moment: Moment, signals: Sequence[ToneSignal], links: Sequence[tuple[int, int]]
    ) -> list[list[float]]:
        exact_w = self._radio.exact_interference(self._conditions, moment, signals, links)
        rows: list[list[float]] = exact_w.tolist()
        return rows


class AirTones(Tones):
    """A signal costs its energy, deafens a half-duplex sender, and no meter is perfect."""

    def begin_frame(self, slot: int, conditions: Conditions) -> None:
        super().begin_frame(slot, conditions)
        self._records: list[dict[str, object]] = []
        self._jammers = {self._plan.ids[jammer]: None for jammer in conditions.jamming_w}
        self._symbols_s = self._plan.timing.symbols / self._plan.timing.bandwidth_hz

    def record(self) -> dict[str, Any]:
        return {"tones": self._records}

    def _begin_tone(
        self,
        tone: int,
        signals: Sequence[ToneSignal],
        listeners: Sequence[str],
        links: Sequence[tuple[str, str]],
    ) -> tuple[Sequence[str], Sequence[tuple[str, str]]]:
        ids = self._plan.ids
        if signals:
            sent_w = math.fsum(chain.from_iterable(map(_POWERS, signals)))
            self.energy_j += sent_w * self._symbols_s
        if not listeners and not links:
            return (), ()
        senders = {ids[signal.origin]: None for signal in signals}
        if self._plan.half_duplex:
            deaf = senders | self._jammers if self._jammers else senders
            if not deaf.keys().isdisjoint(listeners):
                listeners = [node for node in listeners if node not in deaf]
            links = links and [link for link in links if link[1] not in deaf]
        receivers = dict.fromkeys([receiver for _, receiver in links]) if links else ()
        if hearing := [*receivers, *listeners]:
            self._records.append({"tone": tone, "senders": [*senders], "listeners": hearing})
        return listeners, links

    def _interference_w(
        self, moment: Moment, signals: Sequence[ToneSignal], links: Sequence[tuple[int, int]]
    ) -> list[list[float]]:
        receivers, pilots = [to for _, to in links], [unaddressed(by) for by, _ in links]
        readings = self._radio.measure(self._conditions, moment, signals, receivers, pilots)
        rows: list[list[float]] = readings[1].tolist()
        return rows
