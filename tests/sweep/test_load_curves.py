import math

import pytest
from small_networks import clean_link, faded_link

import fadenet
from fadenet.sweep.capacity_limit import capacity_limits
from fadenet.sweep.labels import axis_label, legend_labels, tick_labels

ALL_RATES = "flows.*.rate_nats_per_slot"
LINK_NATS = math.exp(-(math.e - 1) / (1e7 / 80**3.5))


def limits(scenario, axes):
    return capacity_limits(fadenet.load_scenario(scenario), axes, seeds=1)


def test_the_limit_is_in_the_unit_of_the_varied_rate_and_follows_the_other_keys():
    both_ways = clean_link({}, {"source": "b", "destination": "a"})
    axes = {ALL_RATES: [0.1, 0.2], "air": ["ideal", "real"]}
    assert limits(both_ways, axes) == pytest.approx([1.0, 0.5] * 2)
    dropping = faded_link(arq={"keep_probability": 0.1})
    in_bits = limits(dropping, {"flows.*.rate_bits_per_s": [1e6, 2e6]})
    assert in_bits == pytest.approx([LINK_NATS * 20e6 / math.log(2)] * 2)
    assert limits(both_ways, {"slots": [100, 200]}) == []


def test_one_flows_limit_leaves_the_other_inelastic_flows_their_rates():
    scenario = clean_link({"rate_nats_per_slot": 0.3}, {}, {})
    assert limits(scenario, {"flows.1.rate_nats_per_slot": [0.1, 2]}) == pytest.approx([0.7] * 2)


def test_a_flow_with_a_key_of_its_own_keeps_that_rate():
    axes = {"flows.0.rate_nats_per_slot": [0.4], ALL_RATES: [0.1, 2]}
    assert limits(clean_link({}, {}, {}), axes) == pytest.approx([0.3] * 2)


def test_the_limit_of_an_interval_pays_for_headers_and_leaves_broadcasts_out():
    packets = {"packet_bytes": 92, "interval_s": 0.1}
    scenario = clean_link(packets, packets)
    scenario["flows"][1] = packets | {"source": "a", "broadcast": "neighbours"}
    least_s = 8 * (92 + 8) / (20e6 / math.log(2))
    assert limits(scenario, {"flows.*.interval_s": [0.1, 0.01]}) == pytest.approx([least_s] * 2)


def test_the_limit_is_that_of_the_flows_that_are_on_together():
    axes = {ALL_RATES: [0.3, 0.9]}
    turns = {"end_slot": 1600}, {"start_slot": 1600}
    both = {"slots": 3200, "warmup_slots": 0}
    assert limits(clean_link(*turns, **both), axes) == pytest.approx([1.0] * 2)
    assert limits(clean_link(*turns, {"start_slot": 3000}, **both), axes) == pytest.approx(
        [0.5] * 2
    )


@pytest.mark.parametrize(
    ("flow", "reason"), [({"size_nats": 10}, "a flow with a size"), ({"end_slot": 5}, "no flow")]
)
def test_where_no_line_would_be_true_the_reason_is_given(flow, reason, caplog):
    assert limits(clean_link(flow, warmup_slots=100), {ALL_RATES: [0.3, 0.9]}) == []
    assert f"not marked, since {reason}" in caplog.text


def test_labels_are_short_and_still_tell_values_apart():
    assert axis_label("radio.max_power_dbm") == "max power (dBm)"
    assert axis_label("faults.0.probability") == "probability of fault 0"
    assert axis_label("node_settings.7.policy.name") == "policy of node 7"
    assert legend_labels("air", ["ideal", "real"]) == ["ideal air", "real air"]
    assert legend_labels("radio.noise_dbm", [-90]) == ["noise -90 dBm"]
    assert legend_labels("policy.name", ["aloha", "/far/away/mine.py:Mine"]) == ["aloha", "Mine"]
    assert legend_labels("flows.0.rate_bits_per_s", [2.5e6])[0].endswith("flow 0 2.5 Mbit/s")
    lost_acks = [{"kind": "drop", "message": "ack", "probability": 0.2}]
    assert tick_labels([[], lost_acks]) == ["none", "drop ack 0.2"]
    assert tick_labels(["a.py:Mine", "b.py:Mine"]) == ["a.py:Mine", "b.py:Mine"]
