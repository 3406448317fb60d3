"""The receiver's part in a frame's contest: it answers calls, and prices the links it accepts."""

import math

from fadenet_agents.policies.pricing.packing import BUSY, KEY, Call, Reply
from fadenet_agents.policies.pricing.price_tone import PriceTone
from fadenet_agents.policies.pricing.responses import Responder
from fadenet_agents.radio.readings import mean
from fadenet_agents.toolkit.steps import Steps
from fadenet_agents.view import Heard, NodeView, Tone


class Host:
    def __init__(self, node: NodeView, responder: Responder, prices: PriceTone) -> None:
        self._node = node
        self._responder = responder
        self._prices = prices
        self.accepted: dict[str, tuple[float, float]] = {}
        """By sender: its signal ÷ the noise, and the link's price."""
        self.round = 0
        """In which that last changed. It differs between hosts nearby, so it places their ACKs."""

    def answer(self, calls: dict[str, Call], heard: Heard, steps: Steps) -> None:
        node, before = self._node, dict(self.accepted)
        pilots = heard.tones.get(heard.tones_done) if steps.can_receive else None
        for sender, call in calls.items():
            node.send({KEY: self._reply(sender, call, pilots).pack()}, sender)
        if self.accepted != before:
            self.round = heard.round
            self._prices.broadcast(
                steps.echo_tones, {name: it[1] for name, it in self.accepted.items()}
            )

    def _reply(self, sender: str, call: Call, pilots: Tone | None) -> Reply:
        """Only the receiver knows the interference, so it works out the sender's best response."""
        node, radio = self._node, self._node.radio
        self.accepted.pop(sender, None)
        full_w = node.nominal_power_w * call.power_share
        snr = max(node.gains_from[sender] * full_w / radio.noise_w, 1e-30)
        if pilots is None:
            return Reply(snr, BUSY, None)
        inr = mean(pilots.rest_w) / radio.noise_w - 1.0
        inr = inr if inr > self._prices.meter_error else 0.0
        inr += math.fsum([signal for signal, _ in self.accepted.values()])
        offer = call.weight, call.supply_nats, snr, inr
        found = (
            self._responder.best_responses([offer], call.harm, call.shape) if call.weight else []
        )
        if not found:
            return Reply(snr, inr, None)
        (best,) = found
        need = self._responder.need(best.rate_number, best.power_step) / snr
        signal = snr * self._responder.power_share(best.power_step)
        # −∂(w μ q) ÷ ∂(interference ÷ noise)
        self.accepted[sender] = signal, best.worth * need / (1.0 + need * inr)
        return Reply(snr, inr, best.rate_number, best.power_step)
