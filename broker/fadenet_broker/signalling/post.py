"""Holds control messages for those who heard them, with faults applied, until their next prompt."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector, corrupted, scaled
from fadenet_protocol.messages import Ack, Backlog, Control, Message, Note, Reports


class Post:
    def __init__(self, ids: Sequence[str], injector: FaultInjector) -> None:
        self._ids = ids
        self._injector = injector
        self._conditions: Conditions | None = None
        self._boxes: defaultdict[str, defaultdict[str, list[Message]]] = defaultdict(
            lambda: defaultdict(list)
        )
        self._reports: defaultdict[str, Reports] = defaultdict(Reports)
        self._delayed: list[tuple[int, int, str, Control]] = []
        """A heap by the slot that is due, and then by the order of sending."""
        self._serials = itertools.count()
        self.in_range: dict[str, dict[str, int]] = {}
        """For each node, those that it can reach, with their numbers, in the order of the ids."""
        self.called: set[str] = set()
        """The nodes for which a note waits that is addressed to them."""
        self.on_ack: Callable[[Ack], None] = lambda _: None
        """Sees each ACK that is on its way, those that faults have made included."""

    def begin_frame(self, slot: int, conditions: Conditions) -> None:
        before, self._conditions = self._conditions, conditions
        if before is not conditions and (
            before is None or not np.array_equal(before.in_range, conditions.in_range)
        ):
            ids = self._ids
            self.in_range = {
                node: {ids[other]: other for other in np.flatnonzero(row).tolist()}
                for node, row in zip(ids, conditions.in_range, strict=True)
            }
        while self._delayed and self._delayed[0][0] <= slot:
            _, _, receiver, message = heapq.heappop(self._delayed)
            if receiver in self.in_range[message.sender]:
                self._boxes[_box(message)][receiver].append(message)

    def as_told(self, report: Backlog) -> Backlog:
        """The report as it leaves its node, which may be a liar."""
        factor = self._injector.lie_factor(report.sender, "backlog")
        return report if factor == 1.0 else scaled(report, factor)

    def deliver(self, message: Control, receivers: Collection[str], slot: int) -> None:
        if type(message) is Ack:
            self.on_ack(message)
        if self._injector.threatens(message.type):
            receivers = self._deliver_with_faults(message, receivers, slot)
        elif type(message) is Backlog:
            sender, tables = message.sender, self._reports
            for receiver in receivers:
                tables[receiver][sender] = message
        else:
            box = self._boxes[_box(message)]
            for receiver in receivers:
                box[receiver].append(message)
        if type(message) is Note and message.receiver is not None:
            self.called.update(receivers)

    def _deliver_with_faults(
        self, message: Control, receivers: Collection[str], slot: int
    ) -> list[str]:
        """Gives the receivers that get it now."""
        box, reached = self._boxes[_box(message)], []
        for receiver in receivers:
            fate = self._injector.fate(message.type, message.sender, receiver)
            copy = corrupted(message, fate) if fate.corruptions else message
            if fate.copies and copy is not message and copy.type == "ack":
                self.on_ack(copy)
            if fate.delay_slots:
                for serial in itertools.islice(self._serials, fate.copies):
                    heapq.heappush(self._delayed, (slot + fate.delay_slots, serial, receiver, copy))
            elif fate.copies:
                box[receiver] += [copy] * fate.copies
                reached.append(receiver)
        return reached

    def collect(self, node: str, *boxes: str) -> list[Message]:
        """Empty some of a node's boxes: backlog, note, interference or feedback."""
        messages: list[Message] = []
        if self.called and "note" in boxes:
            self.called.discard(node)
        for box in boxes:
            if node in (waiting := self._boxes[box]):
                messages += waiting.pop(node)
        return messages

    def collect_reports(self) -> Mapping[str, Reports]:
        """Each node's, but for those that a fault may have struck, which wait in its box."""
        tables, self._reports = self._reports, defaultdict(Reports)
        return tables

    def addressees(self, box: str) -> Collection[str]:
        return self._boxes[box].keys()

    def discard(self, *boxes: str) -> None:
        """What was not collected in time was not heard."""
        for box in boxes:
            self._boxes[box].clear()
        if "note" in boxes:
            self.called.clear()


def _box(message: Control) -> str:
    return "feedback" if message.type == "ack" or message.type == "nak" else message.type
