"""Pilots, soundings, prices and price sums, in terms of tones.

A pilot is a signal in every pilot tone, and a price one in the next price tone. A sounding and a
price sum are readings of those tones.
"""

from collections.abc import Mapping, Sequence

from fadenet_broker.conditions import Conditions
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.tones import ToneSignal, unaddressed
from fadenet_broker.signalling.paper.requests import Informant
from fadenet_broker.signalling.tones import Measured, Sent, Tones
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Listen, Message, Pilot, PriceSum, Sounding
from fadenet_protocol.phases import ByType


class PaperRounds:
    def __init__(self, plan: RunPlan, tones: Tones, informant: Informant) -> None:
        self._index = plan.index
        self._bands = plan.signalling.fades
        self._tones = tones
        self._informant = informant
        self._pilots: dict[str, Pilot] = {}
        self._listens: dict[int, dict[str, Listen]] = {}
        self._soundings: dict[str, Sounding] = {}
        self._prices: dict[int, list[ToneSignal]] = {}

    def begin_frame(self, conditions: Conditions, awake: Sequence[str]) -> None:
        self._pilots, self._listens = {}, {}
        self._informant.begin_frame(conditions, awake)

    def __bool__(self) -> bool:
        """Whether any node waits for a round."""
        return bool(self._listens)

    def wants(self, round: int) -> bool:
        return round in self._listens

    def take(self, node: str, said: ByType) -> None:
        for listen in said.listen:
            self._listens.setdefault(listen.round, {})[node] = listen
        for pilot in said.pilot:
            self._pilots.pop(node, None)
            if pilot.receiver is not None:
                self._pilots[node] = pilot
        for price in said.price:
            # A node knows the sequences only of the links whose pilots it has just read.
            origin, senders = self._index[node], [it.sender for it in self._soundings[node].pilots]
            self._prices[origin] = [
                ToneSignal(origin, self._index[sender], price.power_w[sender])
                for sender in senders
                if sender in price.power_w
            ]

    def pilot_tone(self, round: int, sensing: Sequence[str]) -> Measured:
        """Play it, for the receivers of pilots and requests and for these nodes."""
        index = self._index
        askers, pilots = self._informant.requests(round, self._due(round), self._pilots)
        if not (askers or pilots or self._pilots):
            return self._tones.play(2 * round - 1, {}, sensing, ())
        senders = {
            node: dict.fromkeys([*askers.get(node, ()), *(p.sender for p in pilots.get(node, ()))])
            for node in sorted(askers.keys() | pilots.keys(), key=index.__getitem__)
        }
        links = [(sender, node) for node in senders for sender in senders[node]]
        measured = self._tones.play(2 * round - 1, self._standing(), sensing, links)
        self._soundings = {
            node: from_fields(
                Sounding,
                {
                    "type": "sounding",
                    "pilots": tuple(pilots.get(node, ())),
                    "asked_by": tuple(askers.get(node, ())),
                    "interference_w": {
                        sender: measured.by_link[sender, node] for sender in senders[node]
                    },
                },
            )
            for node in dict.fromkeys([node for _, node in measured.by_link])
        }
        return measured

    def soundings(self) -> Mapping[str, Sounding]:
        """What this round's pilot tone told each receiver."""
        return self._soundings

    def price_tone(self, round: int, sensing: Sequence[str]) -> Measured:
        listening = [node for node, listen in self._due(round).items() if listen.prices]
        return self._tones.play(2 * round, self._prices, [*listening, *sensing], ())

    def end_round(self, round: int, prices: Measured) -> dict[str, list[Message]]:
        """Gives the nodes that wake now, each with its price sum if it wanted and heard one."""
        woken: dict[str, list[Message]] = {}
        for node, listen in self._due(round).items():
            powers = prices.by_listener.get(node) if listen.prices else None
            woken[node] = (
                [from_fields(PriceSum, {"type": "price_sum", "power_w": powers[1]})]
                if powers
                else []
            )
        self._listens.pop(round, None)
        self._soundings, self._prices = {}, {}
        return woken

    def _standing(self) -> Sent:
        origins = {self._index[node]: pilot.power_w for node, pilot in self._pilots.items()}
        return {
            origin: [ToneSignal(origin, unaddressed(origin), (power_w,) * self._bands)]
            for origin, power_w in origins.items()
        }

    def _due(self, round: int) -> dict[str, Listen]:
        if not (listens := self._listens.get(round)):
            return {}
        return {node: listens[node] for node in sorted(listens, key=self._index.__getitem__)}
