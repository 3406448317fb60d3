"""The data that a node gives up: logged at once, and reported in its next tally."""

from collections.abc import Sequence

from fadenet_agents.log import NodeLog
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import DropReason, Tally
from fadenet_protocol.packets import ByteScale, Item, Piece
from fadenet_protocol.segments import Segment


class Drops:
    def __init__(self, log: NodeLog, scale: ByteScale) -> None:
        self._log = log
        self._scale = scale
        self._segments: list[Segment] = []
        self._reasons: list[DropReason] = []
        self._packets: list[tuple[str, int, int, DropReason]] = []

    def __bool__(self) -> bool:
        return bool(self._segments)

    def add(self, reason: DropReason, items: Sequence[Item]) -> None:
        if not items:
            return
        if reason != "duplicate":
            self._packets += [(*it.header.id, reason) for it in items if type(it) is Piece]
        if segments := self._scale.segments(items):
            self._log.frames("drop", reason=reason, data=segments)
            self._segments += segments
            self._reasons += [reason] * len(segments)

    def take_packets(self) -> tuple[tuple[str, int, int, DropReason], ...]:
        """Those of which any piece was dropped since this was last asked."""
        packets, self._packets = self._packets, []
        return tuple(packets)

    def tally(
        self,
        admitted: Sequence[Segment] = (),
        delivered: Sequence[Segment] = (),
        held: Sequence[Segment] = (),
    ) -> Tally:
        """With all that was dropped since the last one."""
        dropped, reasons, self._segments, self._reasons = self._segments, self._reasons, [], []
        return from_fields(
            Tally,
            {
                "type": "tally",
                "admitted": tuple(admitted),
                "delivered": tuple(delivered),
                "dropped": tuple(dropped),
                "held": tuple(held),
                "reasons": tuple(reasons),
            },
        )
