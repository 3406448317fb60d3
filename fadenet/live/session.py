"""The live side of a run, in the broker's process: interfaces, programs, and the pace."""

import contextlib
import os
import resource
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from fadenet.errors import FadenetError
from fadenet.launch.job import Job
from fadenet.live import channel
from fadenet.live.addresses import addresses_of
from fadenet.live.capture import Capture
from fadenet.live.clock import Clock
from fadenet.live.entering import publish_namespaces
from fadenet.live.programs import Programs
from fadenet.live.sites import Site, Sites
from fadenet.live.switchboard import Interface, Switchboard, bytes_per_slot
from fadenet.runs.folder import NODE_LOGS, file_stems
from fadenet.runs.summary import Summary
from fadenet.scenario.entered import Recorder
from fadenet.scenario.live import ENTERED
from fadenet.scenario.loading import load_scenario, scenario_tables
from fadenet.scenario.model import Scenario
from fadenet_broker.data.hosts import HostPacket
from fadenet_broker.data.packet_plan import Pair

_LINE_RATE = 1.5
"""Of an interface, as a multiple of the radio's top rate."""
_LONGEST_WAIT_S = 0.1
_LAG_TO_TELL_S = 1.0
_LATE_SHARE_TO_WARN = 0.02
_DESCRIPTORS_PER_NODE, _SPARE_DESCRIPTORS = 5, 128
_ADDRESSES_LISTED = 12
_REMEDY = 'free the processors, or use fewer nodes, a larger frame_slots or log.detail = "off"'


def made_live(scenario: Scenario) -> Scenario:
    """With a `[live]` table, and without the packets of any earlier run."""
    tables = scenario_tables(scenario)
    return load_scenario(tables | {"live": tables.get("live", {}) | {"entered_file": None}})


@dataclass(frozen=True)
class Stage:
    """A `GoLive`. It travels to the broker's process."""

    sites: Sites
    tell: Callable[[str], None]
    """Shows the user a line."""

    def __call__(self, job: Job, folder: Path, interrupted: Callable[[], bool]) -> "Session":
        _allow_descriptors(len(job.plan.ids))
        stack = contextlib.ExitStack()
        try:
            sites = stack.enter_context(self.sites(job.plan.ids))
            return Session(job.scenario, sites, folder, interrupted, self.tell, stack)
        except BaseException:
            stack.close()
            raise


class Session:
    """The broker's `Hosts`. It sets the pace, since `send` returns only when its frame begins."""

    def __init__(
        self,
        scenario: Scenario,
        sites: Mapping[str, Site],
        folder: Path,
        interrupted: Callable[[], bool],
        tell: Callable[[str], None],
        stack: contextlib.ExitStack,
    ) -> None:
        self.close = stack.close
        self._scenario = scenario
        self._folder = folder
        self._interrupted = interrupted
        self._tell = tell
        self._warnings: list[str] = []
        self._addresses = addresses_of(list(sites))
        self._recorder = Recorder(folder / ENTERED, scenario.slots)
        stack.callback(self._recorder.close)
        interfaces = self._open_interfaces(sites, stack)
        self._captures = [it.capture for it in interfaces.values() if it.capture]
        self._switchboard = Switchboard(scenario, interfaces)
        self.note_unsent = self._switchboard.note_unsent
        self._programs = Programs(
            scenario.programs or [], sites, self._addresses, folder, self._warn
        )
        self._clock = Clock(scenario.frame_slots * scenario.slot_s)
        self._has_told_of_lag = False

    def send(self, slot: int, up: Collection[str]) -> list[HostPacket]:
        at_s = slot * self._scenario.slot_s
        if slot:
            self._end_frame(at_s)
        else:
            self._introduce()
        self._wait_until(at_s)
        self._programs.keep_up(at_s)
        self._recorder.add(slot, packets := self._switchboard.take(at_s, up))
        return packets

    def receive(self, node: str, pair: Pair, number: int, slot: int, payload: bytes) -> None:
        self._switchboard.give(node, pair, number, slot * self._scenario.slot_s, payload)

    def finish(self, slots: int) -> None:
        self._recorder.end(slots)
        if slots:
            self._end_frame(end_s := slots * self._scenario.slot_s)
            self._wait_until(end_s)
        self._programs.stop()
        if problem := self._recorder.problem:
            self._warnings.append(f"the run cannot be repeated: {problem}")
        share, lag_s = self._clock.late_frame_share, self._clock.most_lag_s
        if share > _LATE_SHARE_TO_WARN and lag_s > self._clock.frame_s:
            self._warnings.append(
                f"the run could not keep up with the wall clock: {share:.0%} of its frames were "
                f"late, and it fell {lag_s:.2f} s behind, so programs saw a "
                f"slower air; {_REMEDY}"
            )

    def amend(self, summary: Summary) -> None:
        summary["live"] = {
            "late_frame_share": self._clock.late_frame_share,
            "most_lag_s": self._clock.most_lag_s,
            "addresses": self._addresses,
            "interface_drops": dict(self._switchboard.drops.most_common()),
        }
        summary["programs"] = self._programs.results
        summary["warnings"] += self._warnings

    def _open_interfaces(
        self, sites: Mapping[str, Site], stack: contextlib.ExitStack
    ) -> dict[str, Interface]:
        scenario, interfaces, namespaces = self._scenario, {}, {}
        assert scenario.live
        rate = _LINE_RATE * bytes_per_slot(scenario)[1] / scenario.slot_s
        for node, stem in file_stems(list(sites)).items():
            request = {
                "do": "open",
                "address": self._addresses[node],
                "line_rate_bytes_per_s": rate,
            }
            namespaces[node], tun = _ask(
                node, sites[node], request, scenario.launch.start_timeout_s
            )
            stack.callback(os.close, tun)
            capture = None
            if most_bytes := scenario.live.capture_bytes:
                capture = Capture(self._folder / NODE_LOGS / f"{stem}.pcap", most_bytes, self._warn)
                stack.callback(capture.close)
            interfaces[node] = Interface(self._addresses[node], tun, capture)
        if all(it["pid"] for it in namespaces.values()):
            stack.enter_context(publish_namespaces(self._folder, namespaces))
        return interfaces

    def _introduce(self) -> None:
        listed = [f"{node} {address}" for node, address in self._addresses.items()]
        if len(listed) > _ADDRESSES_LISTED:
            listed[_ADDRESSES_LISTED - 1 : -1] = ["..."]
        duration_s = self._scenario.slots * self._scenario.slot_s
        self._tell(f"Live for {duration_s:g} s in {self._folder}: {', '.join(listed)}")

    def _end_frame(self, end_s: float) -> None:
        self._clock.frame_is_done(end_s)
        if self._clock.most_lag_s > _LAG_TO_TELL_S and not self._has_told_of_lag:
            self._has_told_of_lag = True
            self._tell(f"fadenet: warning: the run is a second behind the wall clock; {_REMEDY}")
        for capture in self._captures:
            capture.flush()
        for line in self._switchboard.meter.lines(end_s):
            self._tell(line)

    def _wait_until(self, end_s: float) -> None:
        """Meanwhile, packets cross the interfaces, each at its time."""
        board, clock = self._switchboard, self._clock
        while True:
            now_s = clock.now_s
            wait_s = min(min(end_s, board.next_due_s) - now_s, _LONGEST_WAIT_S)
            readable = board.readable(max(wait_s, 0.0))
            now_s = min(clock.now_s, end_s)
            if self._interrupted():
                now_s = end_s
            board.write(now_s)
            if now_s == end_s:
                board.read(board.readable(0.0), end_s)
                return
            board.read(readable, now_s)

    def _warn(self, warning: str) -> None:
        self._warnings.append(warning)
        self._tell(f"fadenet: warning: {warning}")


def _ask(
    node: str, site: Site, request: channel.Message, timeout_s: float
) -> tuple[channel.Message, int]:
    site.keeper.settimeout(timeout_s)
    try:
        with contextlib.suppress(ConnectionError):  # It may have left its reason.
            channel.send(site.keeper, request)
        answer, descriptors = channel.receive(site.keeper)
    except (EOFError, TimeoutError):
        raise FadenetError(f"node {node} got no interface: its keeper does not answer") from None
    if not descriptors:
        raise FadenetError(
            f"node {node} got no interface: {answer.get('error', 'see `ulimit -n`')}"
        )
    return answer, descriptors[0]


def _allow_descriptors(nodes: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < (wanted := _DESCRIPTORS_PER_NODE * nodes + _SPARE_DESCRIPTORS):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard)
        )
