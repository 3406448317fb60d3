"""A policy that sends in the slots that the scenario names, so that results can be counted."""

import fadenet


class FixedPlan(fadenet.Policy):
    bursts: list[dict] = []  # noqa: RUF012
    """Each has a `link` such as "ab", `slots`, and perhaps `to`, `power_w` and `rate_nats`."""
    padding_bytes: int = 0

    def place(self, node, kind):
        return ["abcdefgh".index(node.id)]

    def price_queues(self, node):
        if self.padding_bytes:
            node.announce({"": bytes(self.padding_bytes)})
        return super().price_queues(node)

    def decide(self, node):
        return [
            fadenet.Transmission(
                burst["link"][1],
                burst.get("power_w", 0.1),
                burst.get("rate_nats", node.radio.rates_nats[0]),
                burst.get("to", sorted(node.backlog_nats)),
                slots=burst["slots"],
            )
            for burst in self.bursts
            if burst["link"][0] == node.id and burst["link"][1] in node.gains
        ]
