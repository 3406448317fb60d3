"""Each node's claim to the air, and the going price of air that the claims come to.

It is a layer under both parts: the tolls of idle relays follow that price, and so does the scale
of the price tone. Whichever part comes first in a frame does the work.
"""

from collections.abc import Iterable, Sequence

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.offers import best_offers
from fadenet_agents.policies.pricing.packing import FINE, KEY, Advert, head_of, pack_report
from fadenet_agents.policies.pricing.routes import spending
from fadenet_agents.toolkit.link_quality import SURVEY_FRAMES, LinkQuality
from fadenet_agents.view import Link, NodeView


class Claims:
    def __init__(self, node: NodeView) -> None:
        self._node = node
        self.own = 0.0
        self.others: list[tuple[int, str]] = []
        """The FINE code of each neighbour's claim, with its name."""
        first_claims = [c.FIRST_TOLL * spending(flow, node) for flow in node.flows]
        self.air_price = max(first_claims, default=0.0)
        """What the strongest claims nearby come to; 0 until one is known."""
        self.staked_in = -1
        self._agreed_in = node.slot
        self._must_agree = False

    def stake(
        self, links: Sequence[Link], quality: LinkQuality, adverts: Iterable[Advert] = ()
    ) -> None:
        """Announce the worth of the best link. The adverts share its key, which saves bits."""
        node = self._node
        offers = best_offers(node, links, quality.qualities)
        self.own, self.others, self.staked_in = offers[0].worth if offers else 0.0, [], node.slot
        self._must_agree = bool(self.own) or quality.is_fresh
        node.announce({KEY: pack_report(self.own, self.air_price, adverts)})

    def agree(self) -> None:
        """Once the reports are in, take the neighbours' geometric mean of the price of air, and
        move it towards the strongest claim."""
        node = self._node
        if not self._must_agree or self.staked_in != node.slot:
            return
        heads = [(head, name) for name, it in node.reports.items() if (head := head_of(it))]
        self.others = [(head[0], name) for head, name in heads if head[0]]
        top_claim = FINE.value(max([FINE.code(self.own), *[code for code, _ in self.others]]))
        slots, self._agreed_in, self._must_agree = node.slot - self._agreed_in, node.slot, False
        pull = c.SMOOTHING * min(max(slots / node.frame_slots, 1.0), SURVEY_FRAMES)
        codes = [code for code in (*[it[1] for it, _ in heads], FINE.code(self.air_price)) if code]
        agreed = FINE.value(sum(codes) / len(codes)) if codes else top_claim
        self.air_price = agreed * (top_claim / agreed) ** pull if top_claim else agreed
