"""The part of the conflict graph that one node can know."""

from collections.abc import Callable

from fadenet_agents.toolkit.rates import snr_to
from fadenet_agents.view import NodeView

WHOLE_FRAME = -1
"""As a set of cells, all of them."""


class ConflictGraph:
    """The edges between this node's links and those that it knows to be scheduled. Each edge
    holds in the cells of the frame that the scheduled link has."""

    def __init__(self, node: NodeView) -> None:
        self._node = node
        self._links: dict[tuple[str, str], tuple[float, int]] = {}

    def add(
        self, sender: str, receiver: str, bearable_inr: float, cells: int = WHOLE_FRAME
    ) -> None:
        """A scheduled link, and the interference ÷ noise that its receiver can bear."""
        self._links[sender, receiver] = bearable_inr, cells

    def is_busy(self, receiver: str) -> bool:
        """Whether a link from this node to that one needs a radio that is taken in some cell."""
        return bool(self.taken(self._node.id, receiver))

    def would_disturb(self) -> bool:
        """Whether this node, at Pmax, is more than some receiver can bear."""
        return bool(self.fragile())

    def taken(self, sender: str, receiver: str) -> int:
        """The cells in which a link's radios are not free."""
        if self._node.half_duplex:
            return self._cells(lambda *link: sender in link[:2] or receiver in link[:2])
        return self._cells(lambda one, other, _: one == sender or other == receiver)

    def fragile(self) -> int:
        """The cells in which this node would be more than some receiver can bear."""
        node = self._node
        return self._cells(lambda _, name, inr: name in node.gains and snr_to(node, name) > inr)

    def uses(self) -> set[int]:
        """The sets of cells that links have."""
        return {cells for _, cells in self._links.values()}

    def inrs(self, count: int, left_out: str) -> list[float]:
        """In each cell, the interference ÷ noise that the other known senders cause here."""
        node, inrs = self._node, [0.0] * count
        for (sender, _), (_, cells) in self._links.items():
            if sender != left_out and (gain := node.gains_from.get(sender)):
                inr = gain * node.nominal_power_w / node.radio.noise_w
                inrs = [old + inr if cells >> at & 1 else old for at, old in enumerate(inrs)]
        return inrs

    def _cells(self, counts: Callable[[str, str, float], bool]) -> int:
        found = 0
        for link, (bearable_inr, cells) in self._links.items():
            if counts(*link, bearable_inr):
                found |= cells
        return found
