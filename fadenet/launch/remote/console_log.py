"""A few lines on standard error that tell what a node is doing. Its log has the detail."""

import contextlib
import json
import math
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from fadenet_agents.file_watch import MISSING, UNSTORED, noted_in
from fadenet_protocol.messages import Stop, Welcome
from fadenet_protocol.phases import Batch

_SHORTEST_PERIOD_SLOTS = 1_000
_LOG_TAIL_BYTES = 2**14
_ENDINGS = {
    "complete": "the run is complete",
    "interrupted": "the run was interrupted",
    "failed": "the run failed",
    "crash": "crashing as planned, for good",
    "restart": "crashing as planned, to restart later",
    "refused": "refused",
}


def tell(node: str | None, news: str) -> None:
    """Ids cannot break the line, and a reader who has left does not end the node."""
    line = f"fadenet: {news}" if node is None else f"node {node}: {news}"
    with contextlib.suppress(OSError):
        sys.stderr.write("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) + "\n")
        sys.stderr.flush()


class ConsoleLog:
    """Made before the node is forked, so each of its lives starts with a blank one."""

    def __init__(self, node: str, log_path: Path) -> None:
        self._node = node
        self._log_path = log_path
        self._neighbours: list[str] | None = None
        self._period_start = 0
        self._sent: Counter[str] = Counter()
        self._acknowledged: Counter[str] = Counter()
        self._heard: Counter[str] = Counter()
        self._decoded: Counter[str] = Counter()

    def follow(self, prompt: Batch) -> None:
        for message in prompt.messages:
            if message.type == "ack" or message.type == "nak":
                self._sent[message.sender] += len(message.positions)
                if message.type == "ack":
                    self._acknowledged[message.sender] += len(message.positions)
            elif message.type == "data":
                self._heard[message.sender] += len(message.packets)
                self._decoded[message.sender] += sum(p is not None for p in message.packets)
            elif message.type == "frame" and message.gains is not None:
                self._meet(prompt.slot, list(message.gains))
            elif message.type == "welcome":
                self._begin(prompt.slot, message)
            elif message.type == "stop":
                self._end(prompt.slot, message)
        # Periods lengthen with the run, so that a long one stays readable.
        length = max(_SHORTEST_PERIOD_SLOTS, prompt.slot // 10)
        if prompt.phase in ("report", "plan") and prompt.slot - self._period_start >= length:
            self._close_period(prompt.slot)

    def _begin(self, slot: int, welcome: Welcome) -> None:
        self._period_start = slot
        flows = ", ".join(flow.destination for flow in welcome.flows)
        role = f"the source of data for {flows}" if flows else "the source of no flow"
        tell(self._node, f"slot {slot}: joined with policy {welcome.policy}, {role}")

    def _meet(self, slot: int, neighbours: list[str]) -> None:
        if neighbours != self._neighbours:
            self._neighbours = neighbours
            tell(self._node, f"slot {slot}: neighbours: {', '.join(neighbours) or 'none'}")

    def _end(self, slot: int, stop: Stop) -> None:
        if self._neighbours is not None and slot > self._period_start:
            self._close_period(slot)
        for key, verb in ((UNSTORED, "read"), (MISSING, "looked for")):
            if paths := noted_in(self._log_path, key):
                news = f"its policy {verb} {paths[0]}, which did not come with it"
                tell(self._node, f"{news}; list such files in the scenario's policy_files")
        detail = f" ({stop.detail})" if stop.detail else ""
        tell(self._node, f"slot {slot}: {_ENDINGS[stop.reason]}{detail}")

    def _close_period(self, slot: int) -> None:
        parts = [
            f"to {name}: {self._acknowledged[name]} of {count} packets acknowledged"
            for name, count in sorted(self._sent.items())
        ] + [
            f"from {name}: {self._decoded[name]} of {count} packets received"
            for name, count in sorted(self._heard.items())
        ]
        traffic = "; ".join(parts) or "no traffic"
        tell(self._node, f"slots {self._period_start} to {slot}: {traffic}{self._state()}")
        self._period_start = slot
        for counter in (self._sent, self._acknowledged, self._heard, self._decoded):
            counter.clear()

    def _state(self) -> str:
        decision = _last_decision(self._log_path)
        if decision is None or not decision["backlog_nats"]:
            return ""
        state = f"; {sum(decision['backlog_nats'].values()):.1f} nats queued"
        if decision["power_w"]:
            state += f", sending at {10 * math.log10(decision['power_w']) + 30:.1f} dBm"
        return state


def _last_decision(log_path: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError), log_path.open("rb") as log:
        log.seek(max(log_path.stat().st_size - _LOG_TAIL_BYTES, 0))
        events = map(json.loads, reversed(log.readlines()[1:]))
        return next((event for event in events if event["event"] == "decision"), None)
    return None
