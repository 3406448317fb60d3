"""The tones of a frame: who radiates what in each, and what those who listen measure."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.faults.prices import PriceFaults
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.tones import Moment, Probe, ToneRadio, ToneSignal, unaddressed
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


class Tones:
    """Round r has the pilot tone 2r − 1 and the price tone 2r. With free signalling they cost
    nothing, a node hears while it sends, and a link's interference is measured exactly."""

    def __init__(self, plan: RunPlan, radio: ToneRadio, injector: FaultInjector) -> None:
        self._plan = plan
        self._radio = radio
        self._faults = PriceFaults(plan, injector) if plan.faults else None
        self._signals: dict[int, dict[int, list[ToneSignal]]] = {}
        self._slot = 0
        self._conditions: Conditions
        self.symbols_sent = 0
        self.energy_j = 0.0

    def begin_frame(self, slot: int, conditions: Conditions) -> None:
        if self._faults:
            self._faults.end_frame(self._slot)
        self._slot, self._conditions, self._signals = slot, conditions, {}

    def schedule(self, node: str, signals: Sequence[Signal]) -> None:
        """The signals of one reply replace the node's earlier ones in the tones that they name."""
        index = self._plan.index
        origin = index[node]
        by_tone: dict[int, list[ToneSignal]] = {}
        for signal in signals:
            sequence = unaddressed(origin) if signal.receiver is None else index[signal.receiver]
            sent = [ToneSignal(origin, sequence, signal.power_w)] if any(signal.power_w) else []
            for tone in signal.tones:
                by_tone[tone] = by_tone[tone] + sent if tone in by_tone else sent
        for tone, sent in by_tone.items():
            self._signals.setdefault(tone, {})[origin] = sent

    def play(
        self, tone: int, defaults: Sent, listeners: Sequence[str], links: Sequence[tuple[str, str]]
    ) -> Measured:
        """`defaults` go on the air from the nodes that have no signal of their own in this tone."""
        sent: Sent = {**defaults, **self._signals.pop(tone, {})}
        listeners, links = self._begin_tone(tone, sent, listeners, links)
        if not listeners and not links:
            return NOTHING
        faults = None if tone % 2 else self._faults
        told = [faults.as_told(*one) for one in sent.items()] if faults else sent.values()
        signals = [signal for own in told for signal in own]
        settings, index = self._plan.signalling, self._plan.index
        self.symbols_sent += len(signals) * settings.fades * (1 if tone % 2 else settings.symbols)
        moment = Moment(self._slot, tone)
        by_listener, by_link = {}, {}
        if listeners:
            probes = [Probe(index[node], index[node]) for node in listeners]
            strike = partial(faults.strike, self._slot, signals, probes) if faults else None
            readings = self._radio.measure(self._conditions, moment, signals, probes, strike)
            if faults:
                faults.add_late(self._slot, probes, readings[1])
            rows = zip(listeners, *readings.tolist(), strict=True)
            by_listener = {node: (tuple(own_w), tuple(rest_w)) for node, own_w, rest_w in rows}
        if links:
            numbers = [(index[sender], index[receiver]) for sender, receiver in links]
            powers_w = map(tuple, self._interference_w(moment, signals, numbers))
            by_link = dict(zip(links, powers_w, strict=True))
        return Measured(by_listener, by_link)

    def record(self) -> dict[str, Any]:
        """What the broker's record says of this frame's tones."""
        return {}

    def _begin_tone(
        self, tone: int, sent: Sent, listeners: Sequence[str], links: Sequence[tuple[str, str]]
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

    def record(self) -> dict[str, Any]:
        return {"tones": self._records}

    def _begin_tone(
        self, tone: int, sent: Sent, listeners: Sequence[str], links: Sequence[tuple[str, str]]
    ) -> tuple[Sequence[str], Sequence[tuple[str, str]]]:
        plan = self._plan
        sent_w = math.fsum([math.fsum(one[2]) for signals in sent.values() for one in signals])
        self.energy_j += sent_w * plan.timing.symbols / plan.timing.bandwidth_hz
        if not listeners and not links:
            return (), ()
        senders = [plan.ids[origin] for origin, signals in sent.items() if signals]
        if plan.half_duplex:
            deaf = {*senders, *map(plan.ids.__getitem__, self._conditions.jamming_w)}
            listeners = [node for node in listeners if node not in deaf]
            links = [link for link in links if link[1] not in deaf]
        if hearing := [*dict.fromkeys([receiver for _, receiver in links]), *listeners]:
            self._records.append({"tone": tone, "senders": senders, "listeners": hearing})
        return listeners, links

    def _interference_w(
        self, moment: Moment, signals: Sequence[ToneSignal], links: Sequence[tuple[int, int]]
    ) -> list[list[float]]:
        probes = [Probe(receiver, unaddressed(sender)) for sender, receiver in links]
        readings = self._radio.measure(self._conditions, moment, signals, probes)
        rows: list[list[float]] = readings[1].tolist()
        return rows
