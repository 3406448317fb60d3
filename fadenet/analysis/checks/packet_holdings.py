"""What the nodes' logs show of a packet that the record calls dropped or pending."""

from collections import defaultdict

from fadenet.analysis.checks.evidence import Moment
from fadenet.analysis.checks.units import Range, UnitLine, add_all
from fadenet_protocol.segments import RangeSet


class AuditedHoldings:
    def __init__(self) -> None:
        self.line = UnitLine()
        self._of_paused: dict[str, list[Range]] = {}
        self._dropped: defaultdict[str, RangeSet] = defaultdict(RangeSet)
        """By reason, as far as it concerns packets that are still open."""
        self._held = RangeSet()

    def audit(self, moment: Moment) -> None:
        """At a moment that begins with an audit of all nodes that are not paused."""
        held = {it["node"]: self.line.ranges(it["held"]) for it in moment.events("audit")[::-1]}
        self._held = RangeSet(part for own in (held | self._of_paused).values() for part in own)
        self._note_drops(moment)

    def holds(self, units: Range) -> bool:
        return not self._held.missing(*units)

    def was_dropped(self, units: Range, reason: str) -> bool:
        return bool(self._dropped[reason].present(*units))

    def forget_what_is_gone(self) -> None:
        for reason, units in self._dropped.items():
            self._dropped[reason] = units & self._held

    def follow(self, moment: Moment) -> None:
        self._note_drops(moment)
        for notice in moment.notices:
            if notice["event"] in ("resume", "crash"):
                self._of_paused.pop(notice["node"], None)
            elif notice["event"] == "pause":
                log = moment.logs.get(notice["node"], ())
                held = [it["held"] for it in log if it["event"] == "audit"]
                self._of_paused[notice["node"]] = self.line.ranges(held[-1] if held else ())

    def _note_drops(self, moment: Moment) -> None:
        for entry in moment.events("drop"):
            add_all(self._dropped[entry["reason"]], self.line.ranges(entry["data"]))
