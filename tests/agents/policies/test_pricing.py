"""The default policy does what its page says."""

import math
from collections import defaultdict
from graphlib import TopologicalSorter
from statistics import geometric_mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import play

import fadenet
from fadenet import Pricing, load_scenario
from fadenet.theory import optimum, share_of_optimum
from fadenet_agents.policies.pricing import packing
from fadenet_protocol.messages import Backlog

WIFI = {"radio__modes": "802.11a"}
both_airs = pytest.mark.parametrize("air", ["ideal", "real"])


def goodputs(run):
    return [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]


def line(count, *pairs):
    return {
        "topology": {"layout": "line", "count": count, "spacing_m": 65},
        "flows": [{"source": source, "destination": destination} for source, destination in pairs],
    }


@pytest.mark.parametrize(
    ("scenario", "air", "least"),
    [
        (None, "ideal", 0.93),
        (None, "real", 0.93),
        (line(4, (1, 4), (4, 1)), "ideal", 0.85),
        (line(4, (1, 4), (4, 1)), "real", 0.82),
    ],
)
def test_pricing_comes_close_to_the_optimum_with_short_queues(tmp_path, scenario, air, least):
    run = play(tmp_path, scenario, air=air, slots=6_400, log__detail="off")
    best = optimum(load_scenario(scenario, {"air": air}), certify=False).goodputs_nats_per_slot
    assert least < share_of_optimum(goodputs(run), best) < 1.05
    assert run.summary["signalling"]["data_share"] > 0.96
    for flow in run.summary["flows"]:
        assert frames_a_hop(flow) < 5.5
        assert flow["goodput_nats_per_slot"] == pytest.approx(
            flow["admitted_nats_per_slot"], rel=0.2
        )


@pytest.mark.parametrize(
    "settings",
    [
        {"flows__0__weight": 1e6, "flows__1__weight": 1e6},
        {"flows__0__weight": 1e-6, "flows__1__weight": 1e-6},
        {"channel__reference_loss_db": 90, "radio__noise_dbm": -140},
        {"radio__max_power_dbm": 60, "radio__min_power_dbm": 20, "radio__noise_dbm": -50},
    ],
)
def test_pricing_does_not_depend_on_the_scale_of_weights_gains_or_noise(tmp_path, settings):
    plain = play(tmp_path / "plain", slots=1_600)
    scaled = play(tmp_path / "scaled", slots=1_600, **settings)
    assert goodputs(scaled) == pytest.approx(goodputs(plain), rel=0.1)


def test_pricing_keeps_most_of_its_goodput_when_control_messages_are_lost(tmp_path):
    healthy = play(tmp_path / "healthy", slots=4_000)
    lossy = play(tmp_path / "lossy", slots=4_000, faults=[{"kind": "drop", "probability": 0.1}])
    assert geometric_mean(goodputs(lossy)) > 0.7 * geometric_mean(goodputs(healthy))


@pytest.mark.parametrize(("kind", "node"), [("crash", "2"), ("partition", "3")])
def test_pricing_recovers_from_an_outage(tmp_path, kind, node):
    fault = {"kind": kind, "node": node, "start_slot": 1_000, "end_slot": 2_500}
    run = play(tmp_path, faults=[fault], air="real", warmup_slots=5_500, slots=8_000)
    best = optimum(load_scenario(None, {"air": "real"}), certify=False).goodputs_nats_per_slot
    assert share_of_optimum(goodputs(run), best) > 0.9


def test_pricing_admits_nothing_while_it_knows_no_route(tmp_path):
    cut = {"kind": "partition", "nodes": [3, 4], "start_slot": 1_000}
    run = play(tmp_path, line(4, (1, 4)), faults=[cut], slots=4_000)
    assert 0 < max(row["slot"] for row in run.table("admissions")) < 2_300
    assert max(row["slot"] for row in run.table("transmissions")) < 2_300


def test_pricing_follows_a_destination_only_near_its_data(tmp_path):
    def bytes_for(count):
        run = play(tmp_path / str(count), line(count, (1, 3)), slots=2_400, log__detail="off")
        return run.summary["signalling"]["control_bytes_per_slot"] * 32

    # A report with no destination in it has about 70 bytes, and each destination adds 18.
    assert (bytes_for(40) - bytes_for(20)) / 20 < 80


def test_pricing_takes_the_papers_queue_prices_when_given_a_step(tmp_path):
    rows = play(tmp_path, slots=600, policy__step=0.03).table("queues")
    assert rows[-1]["price"] == pytest.approx(0.03 * rows[-1]["backlog_nats"])


def pair(distance_m, *others, **tables):
    spots = {"a": [0, 0], "b": [distance_m, 0], **dict(others)}
    nodes = [{"id": name, "position_m": spot} for name, spot in spots.items()]
    return {"nodes": nodes, "flows": [{"source": "a", "destination": "b"}], **tables}


@both_airs
def test_a_light_flow_beside_a_greedy_one_hardly_waits(tmp_path, air):
    run = play(tmp_path, air=air, slots=2_400, flows__0__rate_nats_per_slot=0.02)
    light = run.summary["flows"][0]
    assert light["goodput_nats_per_slot"] == pytest.approx(0.02, rel=0.2)
    assert frames_a_hop(light) < 2


def test_a_flow_with_a_hundredth_of_the_weight_is_not_starved(tmp_path):
    heavy, light = goodputs(play(tmp_path, flows__0__weight=100, slots=12_000, log__detail="off"))
    assert heavy > 0.45
    assert 0.003 < light < 0.05


def ring(count):
    angles = [2 * math.pi * n / count for n in range(count)]
    spots = [[0, 0], *([30 * math.cos(it), 30 * math.sin(it)] for it in angles)]
    return {
        "nodes": [{"id": str(n), "position_m": spot} for n, spot in enumerate(spots)],
        "flows": [{"source": str(n), "destination": "0"} for n in range(1, count + 1)],
    }


def test_a_crowd_of_sources_does_not_flood(tmp_path):
    run = play(tmp_path, ring(12), slots=4_000, log__detail="off")
    taking_turns = 2 * math.exp(-math.expm1(2) * 30**3.5 / 1e7)
    assert geometric_mean(goodputs(run)) > 0.88 * taking_turns / 12


@both_airs
@pytest.mark.parametrize(
    ("channel", "law"),
    [
        ({"fading": "none"}, stats.norm(1, 1e-9)),
        ({"fading": "rician", "rician_k": 20}, stats.ncx2(2, 40, scale=1 / 42)),
        ({"fading": "nakagami", "nakagami_m": 4}, stats.gamma(4, scale=1 / 4)),
    ],
)
def test_one_link_finds_its_best_rate_whatever_the_fades(tmp_path, air, channel, law):
    snr = 1e7 / 55.5**3.5
    best = max(rate * law.sf(math.expm1(rate) / snr) for rate in (0.4, 0.8, 1.2, 1.6, 2.0))
    assert (
        goodputs(play(tmp_path, pair(55.5, channel=channel), air=air, slots=4_000))[0] > 0.95 * best
    )


@pytest.mark.parametrize(("air", "power_dbm"), [("ideal", 0), ("real", -35)])
def test_a_jammer_beside_the_sender_is_not_taken_for_a_price(tmp_path, air, power_dbm):
    jam = {"kind": "jam", "node": "j", "power_dbm": power_dbm}
    scenario = pair(40, ("j", [-1, 0]), faults=[jam], air=air, slots=3_000)
    unjammed = 2 * math.exp(-math.expm1(2) * 40**3.5 / 1e7)
    assert goodputs(play(tmp_path, scenario))[0] > 0.85 * unjammed


def test_on_real_air_routes_change_within_the_stated_frames(tmp_path):
    """Of two relays the better one comes late, and then fails."""
    scenario = pair(150, ("good", [75, 0]), ("poor", [75, 60]), air="real", slots=4_800)
    spans = (0, 1_600), (3_200, 9_000)
    faults = [{"kind": "crash", "node": "good", "start_slot": a, "end_slot": b} for a, b in spans]
    sent = play(tmp_path, scenario, faults=faults).table("transmissions")
    used = {
        relay: [row["slot"] for row in sent if (row["sender"], row["receiver"]) == ("a", relay)]
        for relay in ("good", "poor")
    }
    assert 1_600 < min(used["good"]) <= 1_600 + 9 * 32
    assert min(slot for slot in used["poor"] if slot >= 3_200) <= 3_200 + 9 * 32


def test_a_link_that_works_one_way_only_is_given_up(tmp_path):
    losses_db = {(1, 3): 140, (3, 1): 90, (1, 2): 100, (2, 1): 100, (2, 3): 100, (3, 2): 100}
    rows = "".join(f"{a},{b},{-db}\n" for (a, b), db in losses_db.items())
    (tmp_path / "links.csv").write_text("src,dst,gain_db\n" + rows)
    scenario = {"topology": {"file": str(tmp_path / "links.csv")}, "air": "real", "slots": 4_000}
    scenario["flows"] = [{"source": "1", "destination": "3"}]
    assert goodputs(play(tmp_path / "run", scenario))[0] > 0.35


def test_a_poor_direct_link_does_not_end_the_search_for_a_way_round(tmp_path):
    """The way begins at a node that is farther from the destination than the source."""
    topology = links(tmp_path, "s,d,112", "s,a,105", "a,b,100", "b,d,100")
    flows = [{"source": "s", "destination": "d"}]
    scenario = {"topology": topology, "flows": flows, "radio": {"rates_nats": [1.2]}}
    run = play(tmp_path / "run", scenario, air="real", slots=2_400)
    assert run.summary["flows"][0]["mean_hops"] > 2.9


def test_a_hop_that_needs_many_tries_still_fills_its_air(tmp_path):
    scenario = pair(100, radio={"rates_nats": [1.4]}, air="real", slots=12_000)
    assert goodputs(play(tmp_path, scenario))[0] > 0.7 * 1.4 * math.exp(-math.expm1(1.4))


def test_limited_queues_starve_no_flow(tmp_path):
    assert min(goodputs(play(tmp_path, queues__limit_nats=60, slots=4_000))) > 0.2


def links(tmp_path, *rows):
    (file := tmp_path / "links.csv").write_text("\n".join(["src,dst,loss_db", *rows, ""]))
    return {"file": str(file)}


def frames_a_hop(flow):
    return flow["mean_delay_slots"] / 32 / flow["mean_hops"]


@pytest.mark.parametrize(
    ("settings", "each"),
    [({"air": "ideal"}, 0.98), ({"air": "real"}, 0.98), ({"air": "real", **WIFI}, 0.78)],
)
def test_hidden_senders_take_turns(tmp_path, settings, each):
    flows = [{"source": name, "destination": "ap"} for name in "lr"]
    scenario = {"topology": links(tmp_path, "l,ap,85", "r,ap,85"), "flows": flows}
    assert min(goodputs(play(tmp_path / "run", scenario, slots=2_400, **settings))) > 0.85 * each


@both_airs
def test_hidden_senders_that_drown_each_others_receivers_take_turns(tmp_path, air):
    topology = links(tmp_path, "a,x,90", "a,y,90", "b,x,90", "b,y,90")
    flows = [{"source": "a", "destination": "x"}, {"source": "b", "destination": "y"}]
    run = play(tmp_path / "run", {"topology": topology, "flows": flows}, air=air, slots=3_200)
    assert min(goodputs(run)) > 0.7 * math.exp(-math.expm1(2) / 100)


def test_a_hub_fills_its_frames_with_several_links(tmp_path):
    flows = [{"source": "0", "destination": str(n)} for n in range(1, 7)]
    run = play(tmp_path, ring(6) | {"flows": flows}, air="real", slots=3_200, log__detail="off")
    assert sum(goodputs(run)) > 0.88 * 2 * math.exp(-math.expm1(2) * 30**3.5 / 1e7)


@both_airs
def test_a_transfer_finishes_beside_a_greedy_flow(tmp_path, air):
    scenario = line(4, (1, 4), (2, 3))
    run = play(tmp_path, scenario, flows__0__size_nats=40, air=air, slots=2_400, warmup_slots=0)
    assert goodputs(run)[0] * 2_400 == pytest.approx(40)


def test_with_few_attempts_a_route_avoids_a_lossy_shortcut(tmp_path):
    """With one slow rate, the shortcut takes the less air."""
    scenario = line(3, (1, 3)) | {"arq": {"max_attempts": 3}, "radio": {"rates_nats": [0.4]}}
    settings = {"topology__spacing_m": 50, "flows__0__rate_nats_per_slot": 0.02, "slots": 1_600}
    assert play(tmp_path, scenario, **settings).summary["flows"][0]["mean_hops"] > 1.95


def test_light_packets_move_a_hop_a_frame_and_meet_deadlines_beside_bulk(tmp_path):
    voice = {"packet_bytes": 60, "interval_s": 0.05, "deadline_s": 0.25, "priority": 1}
    scenario = line(4, (1, 4), (4, 1), (1, 4)) | {"air": "real", "slots": 2_400}
    scenario["flows"][0] |= voice
    scenario["flows"][1] |= voice
    scenario["flows"][2] |= {"packet_bytes": 1_400}
    *calls, bulk = play(tmp_path, scenario, topology__spacing_m=45, **WIFI).summary["flows"]
    for call in calls:
        assert call["packets"]["on_time_ratio"] > 0.9
        assert frames_a_hop(call) < 2
    assert bulk["goodput_nats_per_slot"] > 0.08


def test_neighbours_broadcasts_do_not_collide(tmp_path):
    beacons = {
        "sources": "all",
        "broadcast": "neighbours",
        "packet_bytes": 200,
        "interval_s": 0.032,
    }
    scenario = ring(7) | {"flows": [beacons | {"name": "beacons"}], "channel": {"fading": "none"}}
    got = play(tmp_path, scenario, air="real", slots=640).summary["classes"]["beacons"]
    assert got["dropped"] == 0 < got["delivered"]


def test_reports_fit_however_many_destinations_there_are(tmp_path):
    flow = {"source": 1, "destinations": "all", "packet_bytes": 60, "interval_s": 0.5}
    grid = {"layout": "grid", "count": 16, "spacing_m": 45}
    run = play(tmp_path, {"topology": grid, "flows": [flow]}, air="real", slots=2_400, **WIFI)
    reports = [it for frame in run.air() for it in frame.get("packets", ()) if it["turn"] == 0]
    assert max(it["bits"] for it in reports) <= packing.REPORT_BITS
    assert min(goodputs(run)) > 0


class Probe(Pricing):
    """Logs each frame's next hops."""

    def weigh_links(self, node):
        weighed = super().weigh_links(node)
        node.log(to=[link.receiver for link in weighed])
        return weighed


def test_no_route_has_a_loop_while_nodes_move_and_reports_are_lost(tmp_path):
    motion = {"motion": "random-waypoint", "min_speed_m_per_s": 30, "max_speed_m_per_s": 60}
    scenario = {
        "topology": {"layout": "random", "count": 10, "area_m": [220, 220], **motion},
        "flows": [{"sources": "all", "destination": 1, "rate_nats_per_slot": 0.05}],
        "faults": [{"kind": "drop", "probability": 0.3}],
    }
    run = fadenet.run(scenario, {"slots": 2_400}, policy=Probe, out=tmp_path, transport="inprocess")
    graphs = defaultdict(dict)
    for event in run.events(event="policy"):
        graphs[event["slot"]][event["node"]] = event["values"]["to"]
    assert sum(bool(to) for graph in graphs.values() for to in graph.values()) > 300
    for graph in graphs.values():
        TopologicalSorter(graph).prepare()


@given(st.binary(max_size=32))
def test_any_bytes_unpack_to_finite_values(packed):
    report = Backlog(sender="a", slot=0, backlog_nats={}, price={"b": 1.0}, extra={"": packed})
    messages = packing.unpack_note(packed), packing.advert_of(report, 0, 9), packing.head_of(report)
    fields = [field for message in messages if message for field in message]
    assert all(np.isfinite(field).all() for field in fields)
