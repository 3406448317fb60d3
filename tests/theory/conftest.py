import numpy as np
import pytest


def layout(positions_m, flows, rates_nats=(1.0,), **tables):
    """A scenario whose nodes are numbered from 1. A flow is (source, destination[, more keys])."""
    return {
        "radio": {"rates_nats": list(rates_nats)},
        "nodes": [{"id": n + 1, "position_m": list(at)} for n, at in enumerate(positions_m)],
        "flows": [{"source": f[0], "destination": f[1], **dict(*f[2:])} for f in flows],
        **tables,
    }


@pytest.fixture(name="layout")
def layout_fixture():
    return layout


@pytest.fixture
def four():
    """The network of figure 6."""
    return layout([(0, 0), (60, 10), (110, 50), (115, -35)], [(1, 3), (1, 4)])


@pytest.fixture
def random_layout():
    def make(seed, node_count, side_m=180):
        random = np.random.default_rng(seed)
        rates = random.choice([0.4, 0.8, 1.2, 1.6, 2.0], random.integers(1, 4), replace=False)
        pairs = [(random.choice(node_count, 2, replace=False) + 1).tolist() for _ in range(2)]
        return layout(random.uniform(0, side_m, (node_count, 2)), pairs, rates)

    return make
