"""How a receiver learns of the pilots that are meant for it, and of who asks for its report."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.signalling.encoding import Request
from fadenet_broker.signalling.post import Post
from fadenet_protocol.messages import Listen, Pilot


class Requests(NamedTuple):
    """By receiver, what it knows of a round before the pilot tone."""

    askers: Mapping[str, Sequence[str]]
    pilots: Mapping[str, Sequence[Pilot]]


class Informant(Protocol):
    def begin_frame(self, conditions: Conditions, awake: Sequence[str]) -> None: ...

    def requests(
        self, round: int, listens: Mapping[str, Listen], pilots: Mapping[str, Pilot]
    ) -> Requests:
        """`listens` and `pilots` are the truth, which only free signalling may look at."""


class FreeRequests:
    def __init__(
        self, index: Mapping[str, int], post: Post, injector: FaultInjector, inaudible_gain: float
    ) -> None:
        self._index = index
        self._post = post
        self._injector = injector
        self._inaudible_gain = inaudible_gain

    def begin_frame(self, conditions: Conditions, awake: Sequence[str]) -> None:
        self._conditions, self._awake = conditions, frozenset(awake)

    def requests(
        self, round: int, listens: Mapping[str, Listen], pilots: Mapping[str, Pilot]
    ) -> Requests:
        askers: dict[str, list[str]] = {}
        for node, listen in listens.items():
            for asked in dict.fromkeys(listen.ask):
                if asked in self._post.in_range[node] and asked in self._awake:
                    askers.setdefault(asked, []).append(node)
        listeners = [self._index[node] for node, listen in listens.items() if listen.prices]
        return Requests(askers, self._priced_pilots(pilots, listeners) if listeners else {})

    def _priced_pilots(
        self, pilots: Mapping[str, Pilot], listeners: list[int]
    ) -> dict[str, list[Pilot]]:
        """By receiver, the pilots that it can read and whose price someone could hear."""
        audible = (self._conditions.gains[:, listeners].max(axis=1) > self._inaudible_gain).tolist()
        priced: dict[str, list[Pilot]] = {}
        for sender, pilot in pilots.items():
            receiver = str(pilot.receiver)
            number = self._post.in_range[sender].get(receiver)
            is_read = number is not None and audible[number] and receiver in self._awake
            if is_read and (read := self._injector.strike_pilot(pilot, receiver)):
                priced.setdefault(receiver, []).append(read)
        return priced


class DecodedRequests:
    def __init__(self, injector: FaultInjector) -> None:
        self._injector = injector

    def begin_frame(self, conditions: Conditions, awake: Sequence[str]) -> None:
        self._askers: dict[int, dict[str, list[str]]] = {}
        self._pilots: dict[str, dict[str, Pilot]] = {}
        """By sender and then by receiver, the last description that was decoded in this frame."""

    def take(self, item: Pilot | Request, decoders: Collection[str]) -> None:
        if isinstance(item, Request):
            for asked in dict.fromkeys(item.asked):
                if asked in decoders:
                    askers = self._askers.setdefault(item.round, {})
                    askers.setdefault(asked, []).append(item.sender)
            return
        described, receiver = self._pilots.setdefault(item.sender, {}), item.receiver
        for node in [node for node in described if node in decoders and node != receiver]:
            del described[node]
        if (
            receiver is not None
            and receiver in decoders
            and (read := self._injector.strike_pilot(item, receiver))
        ):
            described[receiver] = read

    def requests(
        self, round: int, listens: Mapping[str, Listen], pilots: Mapping[str, Pilot]
    ) -> Requests:
        by_receiver: dict[str, list[Pilot]] = {}
        # The order in which senders first spoke would tell of packets that were lost.
        for sender in sorted(self._pilots):
            for receiver, pilot in self._pilots[sender].items():
                by_receiver.setdefault(receiver, []).append(pilot)
        return Requests(self._askers.pop(round, {}), by_receiver)
