"""Light data skips the contest: it reserves a few cells in its node's report.

With up to 32 nodes each owns some cells, by its ordinal, so hidden senders cannot collide there.
Other cells are borrowed, and kept for as long as they work. Whoever hears of a reservation keeps
clear of it, and a receiver echoes those that last, for the neighbours that its sender cannot reach.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims, Light
from fadenet_agents.policies.pricing.packing import BORROWED, ECHO, OWNED, Cell, tag_of
from fadenet_agents.policies.pricing.parts import Parts
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.view import Link, NodeView, Transmission


class Booking(NamedTuple):
    receiver: str | None
    """None for a broadcast."""
    rate_nats: float
    destinations: list[str]
    cells: list[int]


class Reservations:
    def __init__(self, node: NodeView, parts: Parts, quality: LinkQuality, claims: Claims) -> None:
        self._node = node
        self._parts = parts
        self._quality = quality
        self._claims = claims
        self._most = int(c.LIGHT_SHARE * parts.cells)
        self._owned: Sequence[int] = ()
        if node.timing and node.timing.nodes <= parts.cells:
            self._owned = range(node.ordinal or 0, parts.cells, node.timing.nodes)[: self._most]
        self._cells = list(self._owned)
        """Those that it takes, in this order."""
        self._thresholds = np.array(node.radio.sinr_needed)
        self._bookings: list[Booking] = []
        self._left_nats: Mapping[str, float] = {}
        self._for_me: dict[int, str] = {}
        self._for_me_before: dict[int, str] = {}
        self._pause = 0.0
        """The frames for which scraps of data gather, while reservations fill half the frame."""
        self.reserved = 0
        """The cells that the contest must keep clear of, as bits."""

    def book(self, links: Sequence[Link]) -> tuple[tuple[Cell, ...], Mapping[str, float]]:
        """The cells for this frame's report, and the data that they leave to the contest."""
        node = self._node
        if self._bookings and not node.acks:
            self._give_up([cell for it in self._bookings if it.receiver for cell in it.cells])
        self._bookings, self._left_nats = [], node.backlog_nats
        cells = self._echoes() if self._for_me else []
        if node.header_nats and node.broadcast_queue:
            self._book_broadcasts()
        if links and self._most and self._claims.light != {}:
            self._left_nats = self._book_light_data(links)
        for booking in self._bookings:
            tag = tag_of(booking.receiver) if booking.receiver else 0
            cells += [Cell(it, self._standing(it), tag) for it in booking.cells]
        return tuple(cells), self._left_nats

    def settle(self) -> tuple[list[Transmission], Mapping[str, float]]:
        """Once the reports are in: what it sends in its cells, and the data that is left."""
        node, own_tag = self._node, tag_of(self._node.id)
        self._for_me_before, self._for_me, self.reserved = self._for_me, {}, 0
        heard = [
            (name, it)
            for name, head in self._claims.heads.items()
            if head.cells and node.reports[name].slot == node.slot
            for it in head.cells
        ]
        if not (heard or self._bookings):
            self._pause = 0.0
            return [], self._left_nats
        lost = set()
        for name, (number, standing, tag) in heard:
            self.reserved |= 1 << number
            if tag == own_tag and standing != ECHO:
                self._for_me[number] = name
            wins = tag != own_tag if standing == ECHO else (standing, name) > (BORROWED, node.id)
            if wins and number in self._cells and number not in self._owned:
                lost.add(number)
        self._give_up(list(lost))
        sending = []
        for receiver, rate_nats, destinations, cells in self._bookings:
            kept = [it for it in cells if it not in lost]
            if kept and (receiver is None or receiver in node.gains):
                self.reserved |= sum([1 << it for it in kept]) & ~self.reserved
                slots, power_w = self._parts.slots_of_cells(kept), node.radio.max_power_w
                sending.append(
                    Transmission(receiver, power_w, rate_nats, destinations or None, slots=slots)
                )
        crowding = self.reserved.bit_count() / self._parts.cells - 0.5
        self._pause = min(max(self._pause + crowding, 0.0), 1.0 / c.SMOOTHING)
        return sending, self._left_nats

    def _standing(self, cell: int) -> int:
        return OWNED if cell in self._owned else BORROWED

    def _give_up(self, cells: Sequence[int]) -> None:
        self._cells = [it for it in self._cells if it in self._owned or it not in cells]

    def _echoes(self) -> list[Cell]:
        """For the senders that will be back: those that go on, and those that were not heard."""
        heard = {name for senders in self._node.inflow_nats.values() for name in senders}
        return [
            Cell(number, ECHO, tag_of(name))
            for number, name in self._for_me.items()
            if name not in heard or self._for_me_before.get(number) == name
        ][: self._most]

    def _book_broadcasts(self) -> None:
        """At the slowest rate that has room for more than headers, in up to half of the cells."""
        node, rates = self._node, self._node.radio.rates_nats
        rate_nats = next((it for it in rates if self._room_nats(it) > node.header_nats), rates[-1])
        count = math.ceil(node.broadcast_queue.nats / max(self._room_nats(rate_nats), 1e-9))
        cells = self._take(min(count, max(self._parts.cells // 2, 1)))
        self._bookings.append(Booking(None, rate_nats, [], cells))

    def _book_light_data(self, links: Sequence[Link]) -> dict[str, float]:
        left_nats, qualities = dict(self._node.backlog_nats), self._quality.qualities
        used = sum([len(booking.cells) for booking in self._bookings])
        most = min(used + self._most, self._parts.cells)
        for waited, receiver, queues in self._light_links(links):
            nats, sent_share = math.fsum(queues.values()), 0.0
            if waited < int(self._pause) and nats < self._room_nats(qualities[receiver].rate_nats):
                sent_share = 1.0
            elif used < most:
                count, rate_nats = self._best_booking(receiver, nats, most - used)
                cells = self._take(used := used + count)[-count:]
                self._bookings.append(Booking(receiver, rate_nats, list(queues), cells))
                # Data that its cells have failed again and again also tries the contest.
                if waited < self._pause + self._most:
                    sent_share = min(count * self._room_nats(rate_nats) / nats, 1.0)
            for name, light_nats in queues.items():
                left_nats[name] -= sent_share * light_nats
        return left_nats

    def _light_links(self, links: Sequence[Link]) -> list[tuple[int, str, dict[str, float]]]:
        """Each light queue goes with its best link. Those that have waited longest come first.

        A routing that names none has its short queues taken for light.
        """
        node, qualities, light = self._node, self._quality.qualities, self._claims.light
        best: dict[str, tuple[float, str, Light]] = {}
        for link in links:
            if quality := qualities.get(link.receiver):
                for name, differential in link.differentials.items():
                    data = light.get(name) if light else None
                    if light is None and (nats := node.backlog_nats.get(name, 0.0)):
                        is_short = nats < self._room_nats(quality.goodput_nats)
                        data = Light(nats, int(self._pause)) if is_short else None
                    if data:
                        offer = differential * quality.goodput_nats, link.receiver, data
                        best[name] = max(best.get(name, offer), offer)
        queues: dict[str, dict[str, float]] = {}
        waits: dict[str, int] = {}
        for name, (_, receiver, data) in best.items():
            queues.setdefault(receiver, {})[name] = data.nats
            is_pressed = node.header_nats and node.queues[name].deadline_slots < self._pressed_slots
            waited = max(data.waited_frames, int(self._pause) if is_pressed else 0)
            waits[receiver] = max(waits.get(receiver, 0), waited)
        return sorted([(waits[name], name, queues[name]) for name in queues], reverse=True)

    @property
    def _pressed_slots(self) -> float:
        """Data with no more time left than this never gathers."""
        return self._node.frame_slots * self._pause * 8.0

    def _room_nats(self, rate_nats: float) -> float:
        """Of a cell. A packet that is cut to fill a slot pays for another header."""
        node = self._node
        slots = node.frame_slots / self._parts.cells
        return slots * max(rate_nats * node.data_share - node.header_nats, 0.0)

    def _best_booking(self, receiver: str, nats: float, most: int) -> tuple[int, float]:
        """The cells and the rate that get the most of the data through, less `CELL_COST` each."""
        quality = self._quality
        exponents = self._thresholds / quality.qualities[receiver].snr
        chances = quality.useful(exponents, quality.shape.number).tolist()
        bookings = [
            (chance * min(count * room / nats, 1.0) - c.CELL_COST * count, count, -rate)
            for rate, chance in zip(self._node.radio.rates_nats, chances, strict=True)
            for room in [self._room_nats(rate) or 1e-9]
            for count in {min(math.ceil(nats / room), most), min(max(int(nats / room), 1), most)}
        ]
        _, count, rate_nats = max(bookings)
        return count, -rate_nats

    def _take(self, count: int) -> list[int]:
        """Its first so many cells. New ones are drawn from those that were free last time."""
        while len(self._cells) < count:
            others = [it for it in range(self._parts.cells) if it not in self._cells]
            free = [it for it in others if not self.reserved >> it & 1] or others
            self._cells.append(free[int(self._node.rng.random() * len(free))])
        return self._cells[:count]
