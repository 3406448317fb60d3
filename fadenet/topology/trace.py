"""What a reader finds in a file, and the topology that plays it back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fadenet.topology.base import Floats
from fadenet.topology.links import LinkChanges, LinkHistory
from fadenet.topology.motion import Motion, Waypoints
from fadenet.topology.presence import Absences

_NO_WAYPOINTS = Waypoints(np.empty(0, np.int64), np.empty(0), np.empty((0, 3)))


@dataclass(frozen=True)
class Trace:
    """Its size is linear in the file's: nothing has shape (N, N) until the subset is taken."""

    ids: Sequence[str]
    waypoints: Waypoints = _NO_WAYPOINTS
    links: LinkChanges | None = None
    absences: Absences | None = None
    """Only where positions decide the gains: measured links end by themselves."""

    def select(self, ids: Sequence[str]) -> "Trace":
        """These nodes alone, in this order."""
        places = {node: place for place, node in enumerate(ids)}
        new_index = np.array([places.get(node, -1) for node in self.ids], dtype=np.int64)
        links = self.links.renumbered(new_index) if self.links else None
        absences = self.absences.renumbered(new_index) if self.absences else None
        return Trace(ids, self.waypoints.renumbered(new_index), links, absences)

    def in_numeric_order(self) -> "Trace":
        """Whole numbers by their value, then other ids alphabetically."""
        return self.select(
            sorted(self.ids, key=lambda id: (0, int(id), id) if id.isdecimal() else (1, 0, id))
        )


class Topology:
    """Positions or measured gains, as a function of trace time alone. It can be pickled."""

    def __init__(self, trace: Trace, format: str, notices: Sequence[str] = ()) -> None:
        self.ids = tuple(trace.ids)
        self.format = format
        self.notices = tuple(notices)
        """What the reader assumed or skipped, for the user to see."""
        self._motion = Motion(trace.waypoints, len(self.ids))
        self._links = LinkHistory(trace.links, len(self.ids)) if trace.links else None
        self._absences = trace.absences
        self._is_nowhere: NDArray[np.bool_] = np.isnan(self._motion.at(0)[:, 0]) & (not trace.links)
        parts = self._motion, self._links, self._absences
        self.duration_s = max(part.last_change_s for part in parts if part)
        """The trace time of the last change; 0 if nothing ever changes."""

    def positions_m(self, at_s: float) -> Floats:
        """Shape (N, 3); NaN for a node that is absent, or whose position is not known."""
        points_m = self._motion.at(at_s)
        if self._absences:
            points_m[self._absences.at(at_s)] = np.nan
        return points_m

    def absent(self, at_s: float) -> NDArray[np.bool_]:
        """Shape (N,): true for a node that is not there at this time, and so has no links."""
        is_absent = self._is_nowhere.copy()
        if self._absences:
            is_absent[self._absences.at(at_s)] = True
        return is_absent

    def link_gains(self, at_s: float) -> Floats | None:
        """Shape (N, N), linear, [sender, receiver]; None where positions decide the gains."""
        return self._links.at(at_s) if self._links else None
