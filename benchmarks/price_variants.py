"""`pricing` without its sum of prices, to show what that earns. Neither pays for price tones."""

import struct

from fadenet_agents.policies.pricing import Pricing
from fadenet_agents.policies.pricing.contest import Contest
from fadenet_agents.policies.pricing.packing import FINE
from fadenet_agents.policies.pricing.parts import PARTS

PRICES = struct.Struct(f"<{PARTS}H")


class NoPrices(Pricing):
    """Senders take their steps as before, but do not know what they cost the others."""

    def layout(self, timing):
        frame = super().layout(timing)
        rounds = tuple([it.model_copy(update={"price_tone": False}) for it in frame.rounds])
        return frame.model_copy(update={"rounds": rounds})


class PacketContest(Contest):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._told = {}

    def hear(self, notes, heard):
        node, before = self._node, dict(self.host.guests)
        self._told |= {it.sender: it.values["p"] for it in notes if "p" in it.values}
        super().hear(notes, heard)
        if (guests := self.host.guests) != before:
            codes = [FINE.code(guests[part][1]) if part in guests else 0 for part in range(PARTS)]
            node.send({"p": PRICES.pack(*codes)})

    def harms(self, tones):
        node, harms = self._node, [0.0] * self._parts.count
        for name, packed in self._told.items():
            snr = node.gains.get(name, 0.0) * node.radio.max_power_w / node.radio.noise_w
            own = self.held[name].parts if name in self.held else ()
            for part, code in enumerate(PRICES.unpack(packed)[: len(harms)]):
                harms[part] += 0.0 if part in own else snr * FINE.value(code)
        return harms


class PricePackets(NoPrices):
    """A receiver adds its prices to its reply, for all to read. A sender adds up those that it
    decodes, each times its own gain to that receiver, and leaves out its own link's."""

    contest_class = PacketContest
