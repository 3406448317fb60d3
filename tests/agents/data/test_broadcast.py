import math

import pytest
from small_networks import on_both_airs, packet_link, replay, rows
from small_runs import line
from support import play

import fadenet

# Without fading the SNR is 3.4 dB at 80 m, and −7.1 dB at 160 m: a neighbour, but never decoded.
CHAIN = line(0, 80, 160, 240)


def to_all(reach, **keys):
    return {"destination": None, "broadcast": reach, **keys}


def broadcasts(run):
    return [it for entry in run.air() for it in entry.get("broadcasts", ())]


@on_both_airs
def test_a_broadcast_crosses_a_line_hop_by_hop_and_each_node_sends_it_once(tmp_path, air):
    flow = to_all("network") | replay(tmp_path, (0, 1000))
    scenario = packet_link(flow, nodes=CHAIN, air=air)
    run = play(tmp_path / "run", scenario, frame_slots=16, slots=160)
    assert [(row[2], row[4]) for row in rows(run, "delivered")] == [("b", 1), ("c", 2), ("d", 3)]
    sent_bytes = dict.fromkeys("abcd", 0)
    for burst in broadcasts(run):
        sent_bytes[burst["sender"]] += sum(piece[4] for piece in burst["pieces"])
    assert sent_bytes == dict.fromkeys("abcd", 1000)
    counts = run.summary["flows"][0]["packets"]
    assert (counts["sent"], counts["delivered"]) == (3, 3)
    slots = sum(len(burst["slots"]) for burst in broadcasts(run))
    share = run.summary["signalling"]["data_share"]
    assert run.summary["data_energy_j"] == pytest.approx(0.1 * slots * 0.001 * share, rel=0.05)


def test_a_broadcast_to_neighbours_is_not_passed_on(tmp_path):
    flow = to_all("neighbours") | replay(tmp_path, (0, 100))
    run = play(tmp_path / "run", packet_link(flow, nodes=CHAIN))
    assert [(it["sender"], it["decoded"]) for it in broadcasts(run)] == [("a", {"b": "1"})]
    assert rows(run, "dropped") == [[0, 0, "c", "missed"]]


def test_the_reach_on_a_faded_line_falls_by_one_chance_a_hop(tmp_path):
    flow = to_all("network", packet_bytes=100, interval_s=0.016)
    scenario = packet_link(flow, nodes=CHAIN[:3], channel={}, frame_slots=16, slots=16 * 400)
    run = play(tmp_path, scenario, radio__neighbour_snr_db=0, log__detail="off")
    chance = math.exp(-(10**0.03) / (1e7 / 80**3.5))
    reached = [row[2] for row in rows(run, "delivered")]
    # In one slot of 16, the far end's copy meets a newer packet at the middle node.
    assert reached.count("b") / 400 == pytest.approx(chance, abs=0.075)
    assert reached.count("c") / 400 == pytest.approx(chance**2, abs=0.075)


def test_a_policy_that_knows_nothing_of_broadcast_gives_up_slots_for_it(tmp_path):
    flows = {}, to_all("neighbours", packet_bytes=742, interval_s=0.016)
    run = play(tmp_path, packet_link(*flows), frame_slots=16, slots=160)
    frames = [entry for entry in run.air() if entry.get("broadcasts")]
    assert len(frames) == run.summary["flows"][1]["packets"]["delivered"] == 9
    for frame in frames:
        (burst,), (broadcast,) = frame["transmissions"], frame["broadcasts"]
        assert broadcast["slots"][0] not in burst.get("slots", range(len(burst["decodable"])))


def test_a_policy_can_send_the_broadcasts_itself(tmp_path):
    class InSlotThree(fadenet.Policy):
        sends_broadcasts = True

        def decide(self, node):
            if node.broadcast_queue.age_slots > 20:
                return fadenet.Transmission(None, 0.01, node.radio.rates_nats[0], slots=[3])
            return None

    flow = to_all("neighbours") | replay(tmp_path, (0, 100))
    run = play(tmp_path / "run", packet_link(flow), policy__name=InSlotThree)
    assert rows(run, "delivered") == [[0, 0, "b", 24 + 3 + 1, 1]]
    assert [it["power_w"] for it in broadcasts(run)] == [0.01]


def test_a_broadcast_has_its_slots_to_itself(tmp_path):
    class Both(fadenet.Policy):
        def decide(self, node):
            rate = node.radio.rates_nats[0]
            return [fadenet.Transmission(to, 0.01, rate, slots=[2]) for to in (None, *node.gains)]

    scenario = packet_link({"packet_bytes": 9}, policy={"name": Both})
    run = fadenet.run(scenario, {"radio.max_links": 2}, out=tmp_path, transport="inprocess")
    assert "in slot 2 of the frame, a broadcast and another" in run.summary["error"]


def test_an_elastic_broadcast_fills_the_air_and_no_more(tmp_path):
    run = play(tmp_path, packet_link(to_all("neighbours", packet_bytes=742)), frame_slots=16)
    counts = run.summary["flows"][0]["packets"]
    assert 75 <= counts["delivered"] <= counts["sent"] <= 80
