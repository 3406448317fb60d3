"""What one node's own log shows over time."""

from collections import defaultdict
from typing import Any

from fadenet.report.series import Bins, Samples, Series
from fadenet.runs import shapes
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry
from fadenet.runs.summary import flow_of_stream
from fadenet_protocol.base import UNITS_PER_NAT

MOST_QUEUES = 6
MOST_POLICY_VALUES = 4
_READ_EVENTS = {"decision", "admit", "stop", "timeout", "policy"}


class NodeLog:
    """Reads the log once. A node that keeps none has `has_entries` false."""

    def __init__(self, files: RunFiles, node: str, bins: Bins) -> None:
        self.has_entries = False
        self.timeouts = 0
        self.backlog = Series(bins)
        self.price_heard = Samples(bins)
        self.admitted: defaultdict[int, Series] = defaultdict(lambda: Series(bins))
        self.backlogs: defaultdict[str, Series] = defaultdict(lambda: Series(bins))
        self.prices: defaultdict[str, Series] = defaultdict(lambda: Series(bins))
        self.policy_values: dict[str, Samples] = {}
        self._bins = bins
        self._flow_of = flow_of_stream([flow["source"] for flow in files.summary["flows"]])
        self._decision: Entry | None = None
        self.known_slots = self._read(files, node)

    def known(self, series: Series) -> Series:
        """The series, with no value after the log breaks off."""
        series.known_until = self.known_slots
        return series

    def longest_queues(self) -> list[dict[str, Any]]:
        longest = sorted(self.backlogs, key=lambda name: -self.backlogs[name].total)
        return [
            {
                "destination": destination,
                "backlog": self.known(self.backlogs[destination]),
                "price": self.known(self.prices[destination]),
            }
            for destination in sorted(longest[:MOST_QUEUES])
        ]

    def _read(self, files: RunFiles, node: str) -> int:
        """Gives the slot up to which the log speaks for the node."""
        last: Entry = {"slot": 0, "event": None}
        for last in files.events(node):
            if last["event"] in _READ_EVENTS and not shapes.entry_misfit(shapes.LOG_EVENTS, last):
                self.has_entries = True
                self._see(last)
        has_ended = last["event"] == "stop"
        end = self._bins.slots if has_ended else last["slot"] + files.scenario.frame_slots
        end = min(end, self._bins.slots)
        self._replace_decision(end, None)
        return end

    def _see(self, entry: Entry) -> None:
        slot = entry["slot"]
        match entry["event"]:
            case "decision":
                self._replace_decision(slot, entry)
                if _is_number(entry.get("price_heard")):
                    self.price_heard.add(slot, entry["price_heard"])
            case "stop" if entry["reason"] in ("crash", "restart"):
                self._replace_decision(slot, None)
            case "admit":
                for _, source, _, stream, start, end in entry["data"]:
                    if (flow := self._flow_of(source, stream)) is not None:
                        self.admitted[flow].add(slot, (end - start) / UNITS_PER_NAT)
            case "timeout":
                self.timeouts += entry["packets"]
            case "policy":
                self._see_policy_values(slot, entry["values"])

    def _see_policy_values(self, slot: int, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if _is_number(value):
                if name not in self.policy_values and len(self.policy_values) < MOST_POLICY_VALUES:
                    self.policy_values[name] = Samples(self._bins)
                if name in self.policy_values:
                    self.policy_values[name].add(slot, value)

    def _replace_decision(self, slot: int, new: Entry | None) -> None:
        """A decision's backlogs and prices hold until the next, since an idle node logs none."""
        old, self._decision = self._decision, new
        if old is None:
            return
        self.backlog.hold(old["slot"], slot, sum(old["backlog_nats"].values()))
        for destination, nats in old["backlog_nats"].items():
            self.backlogs[destination].hold(old["slot"], slot, nats)
        for destination, price in old["price"].items():
            self.prices[destination].hold(old["slot"], slot, price)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300
