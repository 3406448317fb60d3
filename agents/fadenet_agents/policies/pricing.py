"""Join in order of weighted goodput, then best-respond to the sum of prices, silence included."""

import numpy as np

from fadenet_agents.policy import Negotiation, Policy
from fadenet_agents.view import NodeView, Round, Transmission

ROUNDS = 12


class Pricing(Policy):
    def negotiate(self, node: NodeView) -> Negotiation:
        if not node.links:
            return None
        radio = node.radio
        rates = np.array(radio.rates_nats)
        powers = np.geomspace(radio.min_power_w, radio.max_power_w, 17)
        gains = np.array([link.gain for link in node.links])
        weights = np.array([link.weight for link in node.links])
        needed = np.expm1(rates)[None, :, None] / (gains[:, None, None] * powers)
        worth = weights[:, None, None] * rates[None, :, None]
        alone = worth * np.exp(-needed * radio.noise_w)
        score = float(alone.max()) * node.rng.uniform(0.9, 1.1)
        node.send({"score": score})
        yield Round()
        rank = sum(1 for note in node.notes if float(str(note.values["score"])) > score)
        choice: Transmission | None = None
        ask = [link.receiver for link in node.links]
        at = 1
        for turn in range(2 + min(rank, 7), ROUNDS + 1):
            if at > 1 and node.rng.random() > 0.3:
                continue
            heard = yield Round(choice, ask=ask, prices=True, skip=turn - at - 1)
            at = turn
            assert heard.price is not None
            quiet = np.full(node.fades, radio.noise_w)
            noise = np.array([heard.interference_w.get(name, quiet) for name in ask])
            success = np.exp(-needed[..., None] * noise[:, None, None, :]).mean(axis=3)
            value = worth * success - powers * max(float(heard.price.mean()), 0.0)
            link, rate, power = np.unravel_index(value.argmax(), value.shape)
            choice = None
            if value.max() > 0:
                choice = Transmission(ask[link], float(powers[power]), float(rates[rate]))
        return choice
