"""What the broker needs from whatever connects it to the nodes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from fadenet_protocol.messages import Hello
from fadenet_protocol.phases import Batch


class Trouble(NamedTuple):
    """Stands in for the answer of a node that died, hung or sent something unreadable."""

    problem: str


class Transport(Protocol):
    def attach(self, nodes: Sequence[str]) -> Mapping[str, Hello | Trouble]:
        """Wait for each of these nodes to say hello."""

    def exchange(self, prompts: Mapping[str, Batch]) -> Mapping[str, Batch | Trouble]:
        """Give each node its prompt and wait for all answers. A stop prompt detaches the node.

        A node that spoke out of turn is among the answers too, as a Trouble.
        """

    def settle_logs(self) -> Mapping[str, Trouble] | None:
        """Between frames: None while lines of the nodes' logs may wait to be written. The record
        then waits too, so that it is never ahead of them."""

    def dismiss(self, node: str, farewell: Batch) -> None:
        """Detach a node without waiting for its answer."""
