"""A policy of one's own: send only if no neighbour has a better claim.

fadenet run --policy examples/loudest.py:Loudest
"""

import math

import fadenet


class Loudest(fadenet.Policy):
    margin: float = 1.0  # An option: set it with --set policy.margin=0.8

    def negotiate(self, node):
        radio = node.radio
        claim, choice = 0.0, None
        for link in node.links:
            snr = link.gain * radio.max_power_w / radio.noise_w
            for rate in radio.rates_nats:
                worth = link.weight * rate * math.exp(-radio.sinr_for(rate) / snr)
                if worth > claim:
                    claim = worth
                    choice = fadenet.Transmission(link.receiver, radio.max_power_w, rate)
        node.send({"claim": claim})
        yield fadenet.Round()  # Wait one round for the neighbours' notes.
        rival = max((note.values["claim"] for note in node.notes), default=0.0)
        node.log(claim=claim, rival=rival)
        return choice if claim >= self.margin * rival else None
