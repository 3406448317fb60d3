"""What the frame needs from the way in which control passes between nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from fadenet_broker.conditions import Conditions
from fadenet_broker.signalling.paper.rounds import PaperRounds
from fadenet_broker.signalling.tones import Tones
from fadenet_protocol.layout import ControlTurn, FrameLayout
from fadenet_protocol.messages import Message
from fadenet_protocol.phases import ByType


@dataclass
class ControlTotals:
    """Of a whole run. An attempt is a packet and one of the nodes that it was meant for."""

    bits: int = 0
    attempts: int = 0
    decoded: int = 0
    collided: int = 0
    faded: int = 0
    """These two count every node in range, whomever the packet was for."""
    too_long: int = 0
    """Packets that no mode fits."""
    energy_j: float = 0.0


class ControlChannel(Protocol):
    layout: FrameLayout
    """Of the frame that has begun."""
    tones: Tones
    paper: PaperRounds
    totals: ControlTotals
    skips_idle_rounds: bool
    """Whether a round that nobody wants is left out. No radio could know that."""
    answer_frames: int
    """For how many later frames an answer may be repeated."""
    tells_of_lost_data: bool
    """Whether a receiver knows what was sent to it, and how loud, without decoding it."""

    def begin_frame(
        self, slot: int, slots: int, conditions: Conditions, awake: Sequence[str]
    ) -> None: ...

    def say(self, node: str, said: ByType, slot: int) -> None:
        """Take the control messages among a node's reply."""

    def play_turn(self, number: int, turn: ControlTurn) -> None:
        """Send all that waits for a control turn."""

    def measurements(self, node: str) -> list[Message]:
        """What the node has measured on packets since it was last told."""

    def inbox(self, node: str, *boxes: str) -> list[Message]:
        """What waits in these boxes of the post, with all that can come at any moment."""

    def record(self) -> dict[str, Any]:
        """What the broker's record says of this frame's control."""
