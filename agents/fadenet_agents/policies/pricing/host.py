"""The receiver's part in a frame's contest: it answers calls, and prices the links it accepts."""

from collections.abc import Collection, Sequence

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.packing import (
    BUSY,
    COARSE,
    KEY,
    MOST_RANK,
    Call,
    Reply,
    tag_of,
)
from fadenet_agents.policies.pricing.parts import Parts
from fadenet_agents.policies.pricing.responses import Responder
from fadenet_agents.toolkit.link_quality import foreseen
from fadenet_agents.view import NodeView

CALL_AGAIN = Reply(0.0, (), ())


class Host:
    """Only the receiver knows the interference, so it works out the sender's best response."""

    def __init__(
        self, node: NodeView, parts: Parts, responder: Responder, claims: Claims, reserved: int
    ) -> None:
        self._node = node
        self._parts = parts
        self._responder = responder
        self._claims = claims
        self._reserved = reserved
        self._served: set[str] = set()
        self.guests: dict[int, tuple[str, float]] = {}
        """By part: the one sender that it has accepted, and that link's price."""

    def answer(
        self, calls: dict[str, Call], inrs: Sequence[float], sending: Collection[int]
    ) -> None:
        """Calls that come together are from senders that do not hear each other."""
        for sender in sorted(calls, key=self._claim_of, reverse=True):
            reply = self._reply(sender, calls[sender], inrs, sending)
            self._node.send({KEY: reply.pack()}, sender)

    def _reply(
        self, sender: str, call: Call, measured: Sequence[float], sending: Collection[int]
    ) -> Reply:
        node, parts = self._node, self._parts
        if self._is_too_early(sender, call):
            return CALL_AGAIN
        self._served.add(sender)
        self.guests = guests = {part: it for part, it in self.guests.items() if it[0] != sender}
        full_w = node.nominal_power_w * call.power_share
        snr = COARSE.rounded(max(node.gains_from[sender] * full_w / node.radio.noise_w, 1e-9))
        least = c.FORESIGHT * foreseen(self._claims.usual_inr, call.shape)  # More will join.
        inrs = tuple(
            [
                BUSY if part in guests or part in sending else COARSE.rounded(max(inr, least))
                for part, inr in enumerate(measured)
            ]
        )
        reserved = self._reserved | call.reserved
        responses = self._responder.fill(call, snr, inrs, parts.sizes(reserved))
        guests |= {part: (sender, it.price) for part, it in enumerate(responses) if it}
        return Reply(snr, inrs, tuple([it.number if it else 0 for it in responses]), reserved)

    def _claim_of(self, sender: str) -> tuple[int, str]:
        head = self._claims.heads.get(sender)
        return head.claim if head else 0, sender

    def _is_too_early(self, sender: str, call: Call) -> bool:
        """Whether a higher claim on this node, which the caller did not hear, is yet to call."""
        heads, own = self._claims.heads, self._claim_of(sender)
        if call.rank == MOST_RANK or not own[0] or sender in self._served:
            return False
        higher = [name for code, name in self._claims.others if (code, name) > own]
        tag = tag_of(self._node.id)
        return len(higher) > call.rank and any(
            heads[name].receiver_tag == tag and name not in self._served for name in higher
        )
