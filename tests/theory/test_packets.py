"""The optimum of packet flows, on a link that carries 8 Mbit/s without fail: 1,000 bytes a slot."""

import math

import pytest

from fadenet import load_scenario, theory
from fadenet.analysis.optima import Optima
from fadenet.scenario.network import Network

NATS_PER_MBIT = math.log(2) / 20


def link(*flows):
    ends = {"source": "a", "destination": "b"}
    tables = {
        "radio": {"modes": [{"bits_per_s": 8e6, "sinr_db": 0}], "header_bytes": 20},
        "nodes": [{"id": "a", "position_m": [0, 0]}, {"id": "b", "position_m": [1, 0]}],
        "flows": [flow if "source" in flow else ends | flow for flow in flows],
    }
    return Network(load_scenario(tables))


def mbits(best):
    return [flow.goodput_bits_per_s / 1e6 for flow in best.flows]


@pytest.mark.parametrize(("packet_bytes", "headers"), [(80, 1), (980, 1), (2000, 3)])
def test_only_the_payload_counts(packet_bytes, headers):
    best = theory.optimum(link({"packet_bytes": packet_bytes}))
    expected = 8 * packet_bytes / (packet_bytes + 20 * headers)
    assert mbits(best) == pytest.approx([expected], rel=1e-4)
    (route,) = best.flows[0].routes
    assert route.goodput_nats_per_slot == pytest.approx(expected * NATS_PER_MBIT, rel=1e-4)
    for utility in (best.utility, best.utility_upper_bound):
        assert utility == pytest.approx(math.log(expected * NATS_PER_MBIT), abs=2e-3)


def test_utilities_are_of_the_payload():
    """With α = 2 a rate goes as 1 / √cost, and half of the first flow is headers."""
    best = theory.optimum(link({"packet_bytes": 20, "alpha": 2}, {"alpha": 2}))
    fluid = 8 / (1 + math.sqrt(2))
    assert mbits(best) == pytest.approx([fluid / math.sqrt(2), fluid], rel=2e-3)


def test_fixed_rates_pay_for_their_headers(tmp_path):
    paced = {"packet_bytes": 80, "interval_s": 0.0004}
    assert mbits(theory.optimum(link(paced, {}))) == pytest.approx([1.6, 6.0], rel=1e-4)
    assert theory.capacity(link(paced)).growth_factor == pytest.approx(4, rel=1e-4)
    (tmp_path / "two.csv").write_text("time_s,bytes\n11,10\n12,50\n")
    replayed = link({"packets_file": tmp_path / "two.csv"})
    assert theory.capacity(replayed, [NATS_PER_MBIT]).growth_factor == pytest.approx(4.8, rel=1e-4)


def test_broadcasts_are_left_out_and_the_optimum_says_so():
    beacon = {"source": "b", "broadcast": "network", "packet_bytes": 80, "interval_s": 0.001}
    best = theory.optimum(link(beacon, {}))
    assert mbits(best) == pytest.approx([0, 8], rel=1e-4)
    assert "Broadcasts are left out" in best.notes[0]
    with pytest.raises(theory.NoOptimumError, match="all flows are broadcasts"):
        theory.optimum(link(beacon))


def test_a_share_counts_the_packets_that_were_born_and_no_broadcast():
    beacon = {"source": "b", "broadcast": "network", "packet_bytes": 80, "end_slot": 1200}
    rare = {"packet_bytes": 80, "interval_s": 60}
    network = link(beacon, rare, {})
    rates = [0.01, 0.0, 4 * NATS_PER_MBIT]
    flows = [{"goodput_nats_per_slot": it, "admitted_nats_per_slot": it} for it in rates]
    summary = {"flows": flows, "slots": 1600, "measured_from_slot": 800}
    assert Optima(at_any_size=False).of(summary, network).share == pytest.approx(0.5, rel=1e-3)
