"""`pricing` without its sum of prices, to show what that earns. Neither pays for price tones."""

import math
import struct

from fadenet_agents.policies.pricing import Pricing
from fadenet_agents.policies.pricing.packing import FINE
from fadenet_agents.policies.pricing.price_tone import PriceTone


class NoPrices(Pricing):
    """Senders take their steps as before, but do not know what they cost the others."""

    class Prices(PriceTone):
        def broadcast(self, tones, prices):
            pass

        def harm(self, prices, is_alone):
            return 0.0

    def start(self, node):
        super().start(node)
        self._prices = self.Prices(node, self._claims, None)

    def layout(self, timing):
        frame = super().layout(timing)
        quiet, *steps = frame.rounds
        steps = [step.model_copy(update={"price_tone": False}) for step in steps]
        return frame.model_copy(update={"rounds": (quiet, *steps)})


class PricePackets(NoPrices):
    """A receiver adds its price to its reply, for all to read. A sender adds up those that it
    decodes, each times its own gain to that receiver, and leaves out its own link's."""

    class Prices(PriceTone):
        heard: dict

        def broadcast(self, tones, prices):
            packed = struct.pack("<H", FINE.code(math.fsum(prices.values())))
            self._node.send({"": packed})

        def harm(self, prices, is_alone):
            node, own = self._node, self.own_receiver()
            per_gain = node.radio.max_power_w / node.radio.noise_w
            others = (name for name in self.heard if name != own and name in node.gains)
            return math.fsum(self.heard[name] * node.gains[name] * per_gain for name in others)

    def negotiate(self, node):
        self._prices.heard = heard = {}
        self._prices.own_receiver = lambda: (it := self._contest.plan) and it.offer.receiver
        negotiation, answer = super().negotiate(node), None
        while True:
            try:
                answer = yield negotiation.send(answer)
            except StopIteration as end:
                return end.value
            for note in node.notes:
                if note.receiver is None:
                    heard[note.sender] = FINE.value(*struct.unpack("<H", note.values[""]))
