"""`fadenet wifi`. Most of this needs ns-3, and is skipped without it."""

import json
import math

import pytest
import tomli_w
from support import play

import fadenet
from fadenet.cli import main
from fadenet.scenario.network import Network
from fadenet.wifi.program import PREFIX_VARIABLE, find_ns3
from fadenet.wifi.result import read_wifi_result
from fadenet.wifi.running import not_carried_over, run_wifi
from fadenet.wifi.settings import ROUTINGS, WifiSettings

needs_ns3 = pytest.mark.skipif(find_ns3() is None, reason="ns-3 is not installed")

PACED = {"name": "data", "source": 1, "packet_bytes": 1400, "interval_s": 0.004}
STILL_AIR = {"fading": "none", "exponent": 3.6}
"""On a line of 50 m hops, a neighbour has 8.8 dB and the next node −2 dB."""


def line(count, *flows, **tables):
    return {
        "slots": 2016,
        "warmup_slots": 0,
        "radio": {"modes": "802.11a", "duplex": "half", "neighbour_snr_db": 0},
        "topology": {"layout": "line", "count": count, "spacing_m": 50},
        "flows": list(flows),
    } | tables


def wifi(scenario, **settings):
    return run_wifi(Network(fadenet.load_scenario(scenario)), WifiSettings(**settings))


def delivery(result):
    packets = result["classes"]["data"]
    return packets["delivered"] / (packets["delivered"] + packets["dropped"])


@needs_ns3
@pytest.mark.parametrize(
    ("mode", "channel"),
    [
        ({"bits_per_s": 12e6, "sinr_db": 3.3}, {}),
        ({"bits_per_s": 24e6, "sinr_db": 8.9}, {}),
        ({"bits_per_s": 24e6, "sinr_db": 8.9}, {"fading": "rician"}),
    ],
)
def test_wifi_and_fadenet_deliver_alike_on_one_fading_link(tmp_path, mode, channel):
    """With one try for each packet. A slot holds one packet, so that it meets a single fade."""
    slot_s = 8 * 1408 / mode["bits_per_s"]
    flow = PACED | {"destination": 2, "interval_s": 3 * slot_s}
    keys = {"slots": 6400, "slot_s": slot_s, "channel": channel, "arq": {"max_attempts": 1}}
    scenario = line(2, flow, radio={"modes": [mode]}, **keys)
    ours = play(tmp_path, scenario, policy__name="full-power", log__detail="off").summary
    theirs = wifi(scenario, rate=round(mode["bits_per_s"] / 1e6), broadcast_rate=6)
    assert theirs["classes"]["data"]["sent"] == ours["classes"]["data"]["sent"]
    assert theirs["classes"]["data"].keys() == ours["classes"]["data"].keys()
    assert delivery(theirs) == pytest.approx(delivery(ours), abs=0.05)
    if not channel:
        chance = math.exp(-(10 ** (mode["sinr_db"] / 10)) * 50**3.5 / 1e7)
        assert delivery(theirs) == pytest.approx(chance, abs=0.04)


@needs_ns3
@pytest.mark.parametrize("routing", ROUTINGS)
def test_packets_cross_a_line_hop_by_hop(routing):
    flow = PACED | {"destination": 4, "packet_bytes": 100, "interval_s": 0.02, "deadline_s": 0.5}
    (result,) = wifi(line(4, flow, channel=STILL_AIR), routing=routing, rate=12)["flows"]
    assert (result["mean_hops"], result["packets"]["on_time_ratio"]) == (3, 1)
    assert 3 * 800 / 12e6 < result["packets"]["delay_s"]["p50"] < 0.002
    assert sum(count for _, count in result["delay_counts"]) == result["packets"]["delivered"]


@needs_ns3
@pytest.mark.parametrize(("reach", "nodes"), [("neighbours", 1), ("network", 3)])
@pytest.mark.parametrize("routing", ROUTINGS)
def test_a_broadcast_counts_once_for_each_node_that_it_is_meant_for(routing, reach, nodes):
    flow = PACED | {"broadcast": reach, "packet_bytes": 3000, "interval_s": 0.1, "end_slot": 1000}
    result = wifi(line(4, flow, channel=STILL_AIR), routing=routing, rate=12)
    packets = result["classes"]["data"]
    assert packets["sent"] == 10 * nodes
    assert 8 * nodes <= packets["delivered"] <= 10 * nodes


@needs_ns3
def test_an_elastic_flow_fills_a_link_and_a_transfer_ends():
    ends = {"source": 1, "destination": 2}
    flows = ends, ends | {"size_bytes": 3000}
    full, short = wifi(line(2, *flows, slots=512, channel=STILL_AIR), rate=6)["flows"]
    # A frame of 1,464 bytes takes 1,976 µs, its ACK 60, and the wait for the channel 101.5.
    assert full["goodput_bits_per_s"] == pytest.approx(11_200 / 2137.5e-6, rel=0.03)
    assert short["goodput_bits_per_s"] == pytest.approx(8 * 3000 / 0.512)


@needs_ns3
def test_measured_gains_change_with_time_and_the_result_can_be_read_back(tmp_path, capsys):
    (tmp_path / "links.csv").write_text("time_s,src,dst,loss_db\n0,1,2,80\n1.024,1,2,200\n")
    tables = line(2, PACED | {"destination": 2}, slots=2048, channel={"fading": "none"})
    file = tmp_path / "cut.toml"
    file.write_text(tomli_w.dumps(tables | {"topology": {"file": "links.csv"}}))
    assert main(["wifi", str(file), "--rate", "24", "--json"]) == 0
    printed = capsys.readouterr().out
    (tmp_path / "wifi.json").write_text(printed, encoding="utf-16")  # As PowerShell saves it.
    result = read_wifi_result(tmp_path / "wifi.json")
    assert result == json.loads(printed)
    assert delivery(result) == pytest.approx(0.5, abs=0.01)
    assert main(["wifi", str(file), "--set", "flows.0.priority=1"]) == 0
    table, _, differences = capsys.readouterr().out.partition("Not carried over")
    assert "data: 1 -> 2" in table
    assert "priority" in differences


def test_what_has_no_place_in_wifi_is_named():
    def differences(scenario):
        texts = not_carried_over(Network(fadenet.load_scenario(scenario)), WifiSettings())
        return [text.partition(":")[0] for text in texts]

    assert differences(line(2, PACED | {"destination": 2})) == []
    fluid = {"source": 1, "destination": 2, "rate_bits_per_s": 1e6}
    jammed = line(2, fluid, faults=[{"kind": "jam", "node": 2}])
    assert differences(jammed) == ["faults", "flows without packet_bytes"]


def test_without_ns3_it_says_how_to_install_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(PREFIX_VARIABLE, str(tmp_path))
    assert main(["wifi"]) == 1
    assert "apt install g++ libns3-dev" in capsys.readouterr().err


def test_an_ns3_with_versions_in_its_names_is_found(tmp_path, monkeypatch):
    for name in ("include/ns3/wifi-helper.h", "lib/libns3.44-core-default.so"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    monkeypatch.setenv(PREFIX_VARIABLE, str(tmp_path))
    assert find_ns3().version == "3.44"
    assert tmp_path / "lib/libns3.44-olsr-default.so" in find_ns3().libraries


@pytest.mark.parametrize("text", ["", "[1]", '{"kind": "wifi", "format": 1}'])
def test_another_file_is_no_result(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(fadenet.InputError, match=r"other\.json"):
        read_wifi_result(tmp_path / "other.json")
