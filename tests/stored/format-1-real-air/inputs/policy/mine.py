import fadenet


class Split(fadenet.Policy):
    """In half the frames, shares the full power among the two heaviest links."""

    def decide(self, node):
        links = node.links[:2] if node.rng.random() < 0.5 else []
        node.log(links=len(links))
        power_w = node.radio.max_power_w / max(len(links), 1)
        return [fadenet.Transmission(link.receiver, power_w, 0.8) for link in links]
