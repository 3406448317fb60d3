import pytest
from small_runs import line

from fadenet import InputError, load_scenario
from fadenet.scenario.network import Network
from fadenet.scenario.storing import store_scenario

A_TO_B = {"source": "a", "destination": "b"}
PACKETS = A_TO_B | {"packet_bytes": 100}


def network_of(*flows, **tables):
    return Network(load_scenario({"nodes": line(0, 10, 20), "flows": flows} | tables))


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (A_TO_B | {"deadline_s": 0.1}, "deadline_s needs packets"),
        (A_TO_B | {"interval_s": 0.1}, "interval_s needs packets"),
        (A_TO_B | {"priority": 1}, "priority needs packets"),
        ({"source": "a", "broadcast": "network"}, "broadcast needs packets"),
        (A_TO_B | {"packet_bytes": 65_536}, "packet_bytes: .* 65535"),
        (PACKETS | {"interval_s": 1, "rate_bits_per_s": 8}, "either rate_bits_per_s or interval_s"),
        (PACKETS | {"packets_file": "x.csv"}, "either packet_bytes or packets_file"),
        (PACKETS | {"sources": "all"}, "either source or sources"),
        (PACKETS | {"broadcast": "network"}, "either destination or broadcast"),
        (PACKETS | {"arrivals": "poisson"}, "arrivals needs"),
        (PACKETS | {"interval_s": 1e-12}, "interval_s: at least"),
        (PACKETS | {"interval_s": 1e-6}, "32,000 packets a frame"),
        ({"source": "a"}, "destination: this key is required"),
        ({"sources": "b", "destination": "a"}, 'sources: give "all", or a list'),
        ({"sources": ["b", "b"], "destination": "a"}, "'b' is repeated"),
        ({"sources": ["a"], "destination": "a"}, "own source"),
        ({"sources": ["b", "z"], "destination": "a"}, "sources: there is no node 'z'"),
        (A_TO_B | {"packets_file": "nowhere.pcap"}, "packets_file: .*nowhere.pcap"),
    ],
)
def test_a_bad_flow_is_refused_by_its_key(flow, words):
    with pytest.raises(InputError, match=rf"flows\[0\].*{words}"):
        network_of(flow)


def test_a_slot_must_hold_more_than_a_header():
    with pytest.raises(InputError, match="header_bytes"):
        network_of(PACKETS, slot_s=1e-6)


def test_lists_stand_for_each_pair_of_different_nodes():
    flows = network_of(
        {"sources": "all", "destinations": ["c", "a"]},
        {"sources": ["b"], "broadcast": "network", "packet_bytes": 1},
    ).flows
    assert [flow.source + flow.destination for flow in flows] == ["ac", "bc", "ba", "ca", "b*"]


def test_a_file_of_packets_is_stored_and_gives_the_mean_rate(tmp_path):
    (table := tmp_path / "sizes.csv").write_text("time_s,bytes\n1,50\n11,100\n12,150\n25,999\n")
    scenario = network_of(A_TO_B | {"packets_file": table}).scenario
    (stored := tmp_path / "stored").mkdir()
    store_scenario(scenario, stored)
    table.unlink()
    (flow,) = Network(load_scenario(stored)).flows
    assert flow.rate_nats_per_slot * scenario.radio.bits_per_s_per_nat == pytest.approx(200)
