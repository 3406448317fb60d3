"""Why a node of `pricing` sent as it did, for `fadenet explain`."""

from functools import partial

from fadenet_agents.policies.pricing.contest import Contest, Station
from fadenet_agents.policies.pricing.packing import FINE, Call, unpack_note
from fadenet_agents.toolkit.link_quality import SHAPES
from fadenet_agents.view import NodeView

RULE = (
    "for each entry of the lists, p = the power, whole steps of power_step_db below max_power_w, "
    "with the largest weight * rate_nats * q - harm * p / max_power_w, where q = exp(-t) / "
    "(1 + t * inr) while fading_shape is 1, and t = sinr_needed * max_power_w / (snr * p)"
)
_INPUTS = "first_slot", "weight", "harm", "snr", "inr", "rate_nats", "sinr_needed"


def explain(node: NodeView, contest: Contest, station: Station) -> None:
    claims = station.claims
    node.explain(claim=lambda: FINE.value(claims.own), air_price=claims.air_price)
    if not contest.held:
        node.explain(silent=contest.verdict)
        return
    node.explain(
        rule=RULE,
        max_power_w=node.radio.max_power_w,
        power_step_db=station.responder.step_db,
        fading_shape=SHAPES[station.quality.shape.number],
        **{name: partial(_column, node, contest, station, at) for at, name in enumerate(_INPUTS)},
    )


def _column(node: NodeView, contest: Contest, station: Station, at: int) -> list[float]:
    """For each part that it holds, a value that the receiver worked with, as rounded on the air."""
    column = []
    for held in contest.held.values():
        call, (snr, inrs, numbers, reserved) = unpack_note(held.call.pack()), held.reply
        assert isinstance(call, Call)
        for part in held.parts:
            rate_nats = station.responder.rate_nats(numbers[part])
            first_slot = min(station.parts.slots(reserved)[part], default=0)
            inputs = first_slot, call.weight, call.harms[part], snr, inrs[part], rate_nats
            column.append((*inputs, node.radio.sinr_for(rate_nats))[at])
    return column
