"""Carries IP packets from the nodes' interfaces to their radios, and from there back."""

import heapq
import itertools
import math
import os
import select
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from ipaddress import IPv4Address
from typing import NamedTuple

from fadenet.live import addresses
from fadenet.live.capture import Capture
from fadenet.live.fair_queue import Waiting
from fadenet.live.meter import Meter
from fadenet.live.ordering import InOrder
from fadenet.live.sender import Limits, Sender
from fadenet.scenario.model import Scenario
from fadenet_broker.data.births import MAX_PAYLOAD_BYTES_PER_FRAME
from fadenet_broker.data.hosts import HostPacket
from fadenet_broker.data.packet_plan import Pair
from fadenet_protocol.packets import MAX_PACKET_BYTES

_FEWEST_PACKETS_PER_FRAME = 32
_FRAMES_READ_AT_ONCE = 8


class Interface(NamedTuple):
    address: str
    descriptor: int
    capture: Capture | None


class _Label(NamedTuple):
    """What stands for a link header's flow and sequence number, and when the packet was sent."""

    bucket: int
    sequence: int
    sent_s: float


class _Arrival(NamedTuple):
    node: str
    pair: Pair
    sent_s: float
    packet: bytes


class _Link:
    """Both ends of a pair's flow."""

    def __init__(self, sender: Sender, patience_s: float) -> None:
        self.sender = sender
        self.in_order: InOrder[_Arrival] = InOrder(patience_s)
        self.labels: dict[int, _Label] = {}
        """By number, of the packets that may still arrive."""
        self._sequences: Counter[int] = Counter()
        self._oldest = self._count = 0

    def label(self, bucket: int, sent_s: float) -> None:
        self.labels[self._count] = _Label(bucket, self._sequences[bucket], sent_s)
        self._sequences[bucket] += 1
        self._count += 1

    def forget_before(self, sent_s: float) -> None:
        while self._oldest < self._count:
            if (label := self.labels.get(self._oldest)) and label.sent_s >= sent_s:
                return
            self.labels.pop(self._oldest, None)
            self._oldest += 1


def bytes_per_slot(scenario: Scenario) -> tuple[float, float]:
    """At the slowest and at the fastest rate."""
    rates = scenario.radio.link_model.rates_nats
    return min(rates) * scenario.bits_per_nat / 8, max(rates) * scenario.bits_per_nat / 8


class Switchboard:
    """It keeps no clock: all times are emulated ones, and are handed in."""

    def __init__(self, scenario: Scenario, interfaces: Mapping[str, Interface]) -> None:
        assert scenario.live
        self.drops: Counter[str] = Counter()
        self.meter = Meter()
        self._interfaces = interfaces
        self._node_at = {IPv4Address(it.address).packed: node for node, it in interfaces.items()}
        self._node_of = {it.descriptor: node for node, it in interfaces.items()}
        self._poller = select.poll()
        for descriptor in self._node_of:
            self._poller.register(descriptor, select.POLLIN)
        self._frame_s = scenario.frame_slots * scenario.slot_s
        self._lifetime_s = scenario.lifetime_s
        self._patience_s = scenario.live.reorder_frames * self._frame_s
        slowest, fastest = (it * scenario.frame_slots for it in bytes_per_slot(scenario))
        most_bytes = min(fastest, MAX_PAYLOAD_BYTES_PER_FRAME)
        most_packets = max(round(most_bytes / addresses.MTU_BYTES), _FEWEST_PACKETS_PER_FRAME)
        self._limits = Limits(slowest, most_bytes, most_packets)
        self._links: dict[Pair, _Link] = {}
        self._due: list[tuple[float, int, _Arrival]] = []
        self._ties = itertools.count()

    @property
    def next_due_s(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def readable(self, timeout_s: float) -> list[str]:
        return [self._node_of[it] for it, _ in self._poller.poll(math.ceil(1_000 * timeout_s))]

    def read(self, nodes: Iterable[str], now_s: float) -> None:
        """A bounded number, so that a flood cannot hold the frame up."""
        for node in nodes:
            _, descriptor, capture = self._interfaces[node]
            for _ in range(_FRAMES_READ_AT_ONCE * self._limits.most_packets):
                try:
                    packet = os.read(descriptor, MAX_PACKET_BYTES)
                except BlockingIOError:
                    break
                except OSError:  # A program has deleted the interface.
                    self._poller.unregister(descriptor)
                    break
                if capture:
                    capture.add(now_s, packet)
                self._queue(node, packet, now_s)

    def write(self, now_s: float) -> None:
        while self._due and self._due[0][0] <= now_s:
            due_s, _, (node, pair, sent_s, packet) = heapq.heappop(self._due)
            _, descriptor, capture = self._interfaces[node]
            try:
                os.write(descriptor, packet)
            except OSError:
                self.drops["interface_down"] += 1
                continue
            if capture:
                capture.add(due_s, packet)
            self.meter.count(node, pair, len(packet), due_s - sent_s)

    def take(self, now_s: float, up: Collection[str]) -> list[HostPacket]:
        """What the radios get as a frame begins."""
        now, packets = now_s / self._frame_s, []
        busy = Counter(source for (source, _), it in self._links.items() if it.sender.queue)
        for pair, link in self._links.items():
            self._schedule(now_s, link.in_order.overdue(now_s))
            link.forget_before(now_s - 2 * (self._lifetime_s + self._frame_s))
            if pair[0] not in up:
                link.sender.queue.drop_older(math.inf, "node_down")
                continue
            link.sender.queue.drop_older(now - max(self._lifetime_s / self._frame_s, 1), "lifetime")
            for (since, bucket, packet), priority in link.sender.take(
                now, 1 / (busy[pair[0]] or 1)
            ):
                link.label(bucket, since * self._frame_s)
                packets.append(HostPacket(pair, len(packet), priority, packet))
        return packets

    def note_unsent(self, pair: Pair, payload_bytes: int) -> None:
        self._links[pair].sender.unsent_bytes = payload_bytes

    def give(self, node: str, pair: Pair, number: int, at_s: float, packet: bytes) -> None:
        """No one repeats a lost broadcast, so those wait for no other."""
        link, is_broadcast = self._links[pair], pair[1] is None
        if label := link.labels.get(number) if is_broadcast else link.labels.pop(number, None):
            arrivals = [arrival := _Arrival(node, pair, label.sent_s, packet)]
            if not is_broadcast and self._patience_s:
                arrivals = link.in_order.accept(at_s, label.bucket, label.sequence, arrival)
            self._schedule(at_s, arrivals)

    def _schedule(self, due_s: float, arrivals: Iterable[_Arrival]) -> None:
        for arrival in arrivals:
            heapq.heappush(self._due, (due_s, next(self._ties), arrival))

    def _queue(self, node: str, packet: bytes, now_s: float) -> None:
        if not addresses.is_whole_ipv4(packet):
            self.drops["not_ipv4"] += 1
            return
        to = self._node_at.get(destination := addresses.destination_of(packet))
        if to == node or not (to or addresses.is_for_many(destination)):
            self.drops["no_such_node"] += 1
        elif len(packet) > addresses.MTU_BYTES:
            self.drops["too_long"] += 1
        else:
            link = self._links.get((node, to)) or self._open((node, to))
            link.sender.queue.add(
                Waiting(now_s / self._frame_s, addresses.bucket_of(packet), packet)
            )

    def _open(self, pair: Pair) -> _Link:
        limits = self._limits
        if pair[1] is None:  # They go at the slowest rate, and each node may pass them on.
            share_bytes = limits.least_window_bytes / len(self._interfaces)
            limits = limits._replace(least_window_bytes=share_bytes, most_bytes=share_bytes)
        link = self._links[pair] = _Link(Sender(limits, self.drops), self._patience_s)
        return link
