"""A node's queue of broadcasts, and when it sends them if its policy does not."""

import math
from collections.abc import Sequence

import numpy as np

from fadenet_agents.data.drops import Drops
from fadenet_agents.data.queues import Queues
from fadenet_agents.data.sources import PacketSource
from fadenet_agents.log import NodeLog
from fadenet_agents.view import NodeView, Transmission
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Broadcast
from fadenet_protocol.packets import EVERYONE, Piece, slot_room, split_items
from fadenet_protocol.segments import to_units

LEAST_WINDOW_SLOTS = 16
"""Neighbours that got a packet together spread their copies over a frame, or over this if more."""


class Broadcasts:
    def __init__(
        self,
        view: NodeView,
        queues: Queues,
        sources: Sequence[PacketSource],
        drops: Drops,
        rng: np.random.Generator,
        log: NodeLog,
    ) -> None:
        self.taken: set[int] = set()
        """The positions of this frame in which the node broadcasts."""
        self._view = view
        self._queues = queues
        self._queue = queues.packets[EVERYONE]
        self._sources = sources
        self._drops = drops
        self._rng = rng
        self._log = log
        self._slots = 0
        self._start_slot: int | None = None
        self._has_had_its_chance = False

    def __bool__(self) -> bool:
        return bool(self._queue)

    def begin_frame(self, slots: int, is_present: bool) -> list[Piece]:
        """Gives what elastic flows bring: enough to fill a frame at the slowest rate."""
        view = self._view
        self._slots, self._has_had_its_chance = slots, False
        self.taken.clear()
        self._drops.add("deadline", self._queue.take_expired(view.slot))
        if not (self._sources and is_present):
            return []
        room_nats = min(slots * view.radio.rates_nats[0], view.queue_limit_nats)
        rate = max(room_nats - self._queues.nats_for(EVERYONE), 0.0) / slots / len(self._sources)
        born = [
            packet
            for source in self._sources
            for packet in source.admit(
                view.slot, source.wanted_units(view.slot, slots, lambda _: rate)
            )
        ]
        return split_items(born)[1]

    def add(self, packets: Sequence[Piece]) -> None:
        if packets:
            self._drops.add("queue_limit", self._queues.admit([], packets))

    def held(self) -> list[tuple[str, int, int]]:
        return [piece.header.id for piece in self._queue]

    def send(self, choice: Transmission) -> list[Broadcast]:
        """One burst, or none if there is nothing to send."""
        view = self._view
        wanted = range(self._slots) if choice.slots is None else choice.slots
        positions = [at for at in wanted if at < self._slots and at not in self.taken]
        slot_units = to_units(choice.rate_nats * view.data_share)
        loads = self._queues.take([EVERYONE], slot_units, [view.slot + at for at in positions])
        if not loads:
            return []
        self.taken.update(slots := tuple(positions[: len(loads)]))
        radio = {"power_w": choice.power_w, "rate_nats": choice.rate_nats}
        if self._log.detail != "off":
            ids = {piece.header.id: None for load in loads for piece in split_items(load)[1]}
            self._log.frames("broadcast", **radio, slots=slots, packets=list(ids))
        burst = {"sender": view.id, **radio, "packets": tuple(loads), "slots": slots}
        return [from_fields(Broadcast, {"type": "broadcast", **burst})]

    def send_unasked(self) -> list[Broadcast]:
        """At full power and the slowest rate, from a random slot on, once a frame.

        It leaves half of the frame to other data, if there is any.
        """
        if self._has_had_its_chance or not self._queue:
            return []
        self._has_had_its_chance = True
        view, rate_nats = self._view, self._slowest_useful_rate()
        share = 0.5 if view.backlog_nats else 1.0
        if self._start_slot is None:
            window = max(view.frame_slots, LEAST_WINDOW_SLOTS)
            needed = self._queue.units / max(to_units(rate_nats * view.data_share), 1)
            room = min(window, self._queue.nearest_deadline_slot - view.slot)
            latest = max(int(room - min(math.ceil(needed), share * window)), 0)
            self._start_slot = view.slot + int(self._rng.integers(latest + 1))
        if (first := max(self._start_slot - view.slot, 0)) >= self._slots:
            return []
        self._start_slot = None
        slots = range(first, first + math.ceil(share * self._slots))
        return self.send(Transmission(None, view.radio.max_power_w, rate_nats, slots=slots))

    def _slowest_useful_rate(self) -> float:
        rates, share = self._view.radio.rates_nats, self._view.data_share
        least_units = self._queues.scale.units(1)
        return next(
            (it for it in rates if slot_room(to_units(it * share)) >= least_units), rates[-1]
        )
