"""What a policy can see of a queue. Each figure is worked out when it is asked for."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Protocol

from fadenet_agents.data.packet_queue import Lane
from fadenet_agents.data.queues import Queues
from fadenet_protocol.base import UNITS_PER_NAT


class _Node(Protocol):
    slot: int
    backlog_nats: Mapping[str, float]


class QueueView:
    """Times count from the first slot of this frame."""

    def __init__(self, node: _Node, queues: Queues, destination: str) -> None:
        self._node = node
        self._queues = queues
        self._destination = destination

    def __bool__(self) -> bool:
        return self.nats > 0.0

    def __repr__(self) -> str:
        keys = "nats", "packets", "priority", "age_slots", "deadline_slots"
        return f"QueueView({', '.join(f'{key}={getattr(self, key):g}' for key in keys)})"

    @property
    def nats(self) -> float:
        """With the headers of its packets."""
        return self._queues.nats_for(self._destination)

    @property
    def packets(self) -> int:
        """Those of which it holds any piece. A fluid has none."""
        headers = (piece.header for lane in self._lanes for piece in lane.pieces)
        return sum(1 for _ in groupby(headers))

    @property
    def priority(self) -> int:
        """The highest. That of a fluid, or of an empty queue, is 0."""
        priorities = [lane.priority for lane in self._lanes]
        if self._queues.fluids.get(self._destination):
            priorities.append(0)
        return max(priorities, default=0)

    @property
    def priorities(self) -> dict[int, float]:
        """The nats of each priority, the highest first."""
        units: Counter[int] = Counter()
        if fluid := self._queues.fluids.get(self._destination):
            units[0] = fluid.units
        for lane in self._lanes:
            units[lane.priority] += round(self._queues.packets[self._destination].units_of(lane))
        return {it: units[it] / UNITS_PER_NAT for it in sorted(units, reverse=True)}

    @property
    def age_slots(self) -> float:
        """Of its oldest data, since that was born at its source."""
        births = [lane.oldest_born_at for lane in self._lanes]
        if fluid := self._queues.fluids.get(self._destination):
            births.append(fluid.oldest_born_at)
        return self._node.slot - min(births) if births else 0.0

    @property
    def deadline_slots(self) -> float:
        """How many slots are left to the packet that has the fewest; infinite without deadlines."""
        packets = self._queues.packets.get(self._destination)
        return math.inf if packets is None else packets.nearest_deadline_slot - self._node.slot

    @property
    def _lanes(self) -> list[Lane]:
        packets = self._queues.packets.get(self._destination)
        return [] if packets is None else packets.lanes


class QueueViews(Mapping[str, QueueView]):
    """It lists the queues of `backlog_nats`. Any other destination gives an empty one."""

    def __init__(self, node: _Node, queues: Queues) -> None:
        self._node = node
        self._queues = queues

    def __getitem__(self, destination: str) -> QueueView:
        return QueueView(self._node, self._queues, destination)

    def __contains__(self, destination: object) -> bool:
        return destination in self._node.backlog_nats

    def __iter__(self) -> Iterator[str]:
        return iter(self._node.backlog_nats)

    def __len__(self) -> int:
        return len(self._node.backlog_nats)
