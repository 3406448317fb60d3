"""Goodput backpressure: the weight of each link follows from the prices at its two ends."""

from collections import UserList
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from fadenet_agents.view import Link, NodeView, Transmission
from fadenet_protocol.messages import Backlog

Differentials = dict[str, list[tuple[float, str]]]
"""For each neighbour, its positive (price differential, destination) pairs."""


class _BackpressureLinks(UserList[Link]):
    """Most nodes stay silent in most frames, so the list is made only when it is looked at."""

    heaviest_weight: float | None = None

    @classmethod
    def of(cls, node: NodeView) -> "_BackpressureLinks":
        links = cls.__new__(cls)
        prices, heaviest = node.prices, 0.0
        links._prices = own = [(prices.get(name, 0.0), name) for name in node.backlog_nats]
        links._reports = reports = list(node.reports.values())
        links._gains = node.gains
        own.sort(reverse=True)
        for price, name in own:
            if price <= heaviest:  # No neighbour asks less than nothing.
                break
            least = price
            for report in reports:
                if (asked := report.price.get(name, 0.0)) < least:
                    least = asked
                    if not asked:
                        break
            if price - least > heaviest:
                heaviest = price - least
        links.heaviest_weight = heaviest
        return links

    _prices: list[tuple[float, str]]
    _reports: list[Backlog]
    _gains: Mapping[str, float]

    @cached_property
    def data(self) -> list[Link]:  # type: ignore[override]
        differentials: Differentials = {}
        for report in self._reports:
            asked, falls = report.price, []
            for price, name in self._prices:
                if (fall := price - asked.get(name, 0.0)) > 0.0:
                    falls.append((fall, name))
            if falls:
                differentials[report.sender] = falls
        self.heaviest_weight = None  # From here on, the list may be changed.
        return heaviest_first(differentials, self._gains)

    def __bool__(self) -> bool:
        return bool(self.data if self.heaviest_weight is None else self.heaviest_weight)

    def __iter__(self) -> Iterator[Link]:
        return iter(self.data)

    def __copy__(self) -> list[Link]:  # type: ignore[override]
        return list(self.data)


def backpressure_links(node: NodeView) -> Sequence[Link]:
    """A neighbour that names no price for a destination has none of its data, and so asks 0."""
    return _BackpressureLinks.of(node) if node.backlog_nats else []


def heaviest_first(differentials: Differentials, gains: Mapping[str, float]) -> list[Link]:
    ranked = []
    for name, pairs in differentials.items():
        pairs.sort(reverse=True)
        falls = {}
        for fall, destination in pairs:
            falls[destination] = fall
        ranked.append((-pairs[0][0], name, Link(name, gains[name], falls)))
    ranked.sort()
    return [link for _, _, link in ranked]


def link_to(node: NodeView, receiver: str) -> Link | None:
    for link in node.links:
        if link.receiver == receiver:
            return link
    return None


def weight_of(node: NodeView, choice: Transmission | None) -> float:
    """For silence, the weight of the heaviest link: the one that was passed over."""
    if choice is None and (known := getattr(node.links, "heaviest_weight", None)) is not None:
        return float(known)
    if choice and choice.weight is not None:
        return choice.weight
    link = link_to(node, choice.receiver) if choice else next(iter(node.links), None)
    return link.weight if link else 0.0
