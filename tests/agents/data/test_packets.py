"""Flows of packets, against values worked out by hand."""

import math
from dataclasses import replace
from functools import partial

import pytest
from small_networks import on_both_airs, packet_link, replay, rows
from small_runs import line
from support import ROOT, play

import fadenet
from fadenet_agents.data import packet_queue
from fadenet_agents.data.path import DataPath
from fadenet_broker.data.packet_book import PacketBook
from fadenet_broker.data.packet_plan import Birth


def packets(run, flow=0):
    counts = run.summary["flows"][flow]["packets"]
    assert counts["sent"] == counts["delivered"] + counts["dropped"] + counts["pending"]
    return counts


def delivery_slots(run):
    return {(flow, number): slot for flow, number, _, slot, _ in rows(run, "delivered")}


def test_a_packet_of_three_pieces_is_whole_at_the_end_of_the_third_slot(tmp_path):
    # Born in slot 2, it waits for the frame at slot 8. A slot holds 742 of its bytes.
    run = play(tmp_path / "run", packet_link(replay(tmp_path, (0.0025, 1485), (0.016, 1484))))
    assert rows(run, "pieces")[:3] == [
        [0, 0, 0, 0, 742, 0],
        [1, 0, 0, 742, 742, 0],
        [2, 0, 0, 1484, 1, 0],
    ]
    assert delivery_slots(run) == {(0, 0): 11, (0, 1): 18}
    assert packets(run)["delay_s"] == {"mean": 0.00525, "p50": 0.002, "p95": 0.0085, "p99": 0.0085}


@pytest.mark.parametrize(("header_bytes", "in_a_slot"), [(8, 15), (33, 10)])
def test_small_packets_share_a_slot_and_each_pays_its_header(tmp_path, header_bytes, in_a_slot):
    flow = replay(tmp_path, *[(0, 42)] * 30)
    run = play(tmp_path / "run", packet_link(flow), radio__header_bytes=header_bytes)
    assert list(delivery_slots(run).values()) == [1 + n // in_a_slot for n in range(30)]
    assert packets(run)["goodput_bits_per_s"] == pytest.approx(30 * 42 * 8 / 0.08)


def test_a_faded_link_carries_its_rate_times_the_chance_of_success(tmp_path):
    scenario = packet_link({"packet_bytes": 742}, channel={}, nodes=line(0, 80))
    run = play(tmp_path, scenario, slots=4096, frame_slots=64, log__detail="off")
    chance = math.exp(-(10**0.03) / (1e7 / 80**3.5))
    error = math.sqrt((1 - chance) / chance / 4096)
    expected = 6e6 * 742 / 750 * chance
    assert packets(run)["goodput_bits_per_s"] == pytest.approx(expected, rel=3 * error)


@pytest.mark.parametrize(
    ("pace", "spread"),
    [
        ({"interval_s": 0.002}, 0),
        ({"rate_bits_per_s": 400_000}, 0),
        ({"interval_s": 0.002, "arrivals": "poisson"}, 60),
        ({"interval_s": 0.002, "arrivals": "on-off", "mean_on_slots": 2, "mean_off_slots": 6}, 126),
    ],
)
def test_all_births_of_the_measured_slots_count(tmp_path, pace, spread):
    flow = {"packet_bytes": 100, **pace}
    run = play(tmp_path, packet_link(flow), slots=960, warmup_slots=160, frame_slots=32)
    born_s = [row[2] for row in rows(run, "born")]
    assert (
        packets(run)["sent"] == sum(it >= 0.16 for it in born_s) == pytest.approx(400, abs=spread)
    )
    assert all(slot > born_s[n] * 1000 for (_, n), slot in delivery_slots(run).items())


def test_the_higher_priority_goes_first_and_what_would_be_late_is_dropped(tmp_path):
    flows = [
        replay(tmp_path, *[(0, 742)] * 4) | {"name": "low", "deadline_s": 0.004},
        replay(tmp_path, *[(0, 742)] * 2) | {"name": "high", "priority": 1},
        replay(tmp_path, (0.072, 10)) | {"name": "low", "deadline_s": 1},
    ]
    run = play(tmp_path / "run", packet_link(*flows))
    assert delivery_slots(run) == {(1, 0): 1, (1, 1): 2, (0, 0): 3, (0, 1): 4, (2, 0): 73}
    low = run.summary["classes"]["low"]
    assert (low["sent"], low["on_time"], low["drops"]) == (5, 3, {"deadline": 2})
    assert low["on_time_ratio"] == 2 / 4  # The last one's deadline lies after the run.
    assert run.summary["classes"]["high"]["on_time_ratio"] is None


def test_a_full_queue_makes_room_for_a_higher_priority(tmp_path):
    flows = replay(tmp_path, *[(0, 742)] * 3), replay(tmp_path, (0, 742)) | {"priority": 1}
    run = play(tmp_path / "run", packet_link(*flows), queues__limit_nats=0.63)  # Three packets.
    assert delivery_slots(run) == {(1, 0): 1, (0, 0): 2, (0, 1): 3}
    assert rows(run, "dropped") == [[0, 2, "b", "queue_limit"]]


def test_a_queue_without_a_limit_still_has_a_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(packet_queue, "MAX_PIECES", 5)
    flow = {"packet_bytes": 10, "interval_s": 0.001, "end_slot": 72}
    counts = packets(play(tmp_path, packet_link(flow, nodes=line(0, 1000))))
    assert (counts["pending"], counts["drops"]) == (5, {"queue_limit": 67})


def test_dropped_packets_are_forgotten_before_they_pile_up(tmp_path, monkeypatch):
    monkeypatch.setattr("fadenet_broker.data.packet_book.SPARE_PACKETS", 10)
    flow = {"packet_bytes": 10, "interval_s": 0.001, "deadline_s": 0.0001}
    run = play(tmp_path, packet_link(flow))
    assert [len(it["dropped"]) for it in run.air() if "dropped" in it] == [16] * 4 + [8]


def test_a_policy_sees_priorities_ages_and_the_nearest_deadline(tmp_path):
    class Watcher(fadenet.Policy):
        def decide(self, node):
            for it in node.queues.values():
                seen = it.packets, it.priority, list(it.priorities), it.age_slots, it.deadline_slots
                node.log(seen=seen, nats=[it.nats, node.backlog_nats["b"]])

    flows = [
        replay(tmp_path, (0.0015, 742)) | {"deadline_s": 0.05, "priority": -1},
        replay(tmp_path, (0.004, 367), (0.005, 367)) | {"deadline_s": 0.02, "priority": 3},
    ]
    run = play(tmp_path / "run", packet_link(*flows), policy__name=Watcher)
    first = next(run.events("a", "policy"))["values"]
    assert first["seen"] == [3, 3, [3, -1], 6.5, 16]
    assert first["nats"] == pytest.approx([2 * 0.3 * math.log(2)] * 2, abs=1e-6)


@pytest.mark.parametrize("pace", [{}, {"interval_s": 0.004}])
def test_a_transfer_ends_in_a_short_packet_and_goes_on_after_a_crash(tmp_path, pace):
    crash = {"kind": "crash", "node": "a", "start_slot": 8, "end_slot": 24}
    flow = {"packet_bytes": 700, "size_bytes": 7100, **pace}
    run = play(tmp_path, packet_link(flow, faults=[crash]), slots=160, frame_slots=1)
    assert [(row[1], row[3]) for row in rows(run, "born")] == [*enumerate([700] * 10 + [100])]
    assert run.summary["flows"][0]["completion_slot"] == max(delivery_slots(run).values())


@on_both_airs
def test_payload_arrives_whole_and_once_over_two_lossy_hops(tmp_path, monkeypatch, air):
    payloads = [bytes(range(n, n + 200)) * (n + 1) for n in range(12)]
    births = partial(iter, [Birth(8 * n, len(it), it) for n, it in enumerate(payloads)])
    monkeypatch.setattr("fadenet.scenario.packet_planning._births", lambda *_: births)
    arrived, enter = [], PacketBook.enter

    def listening(book, node, tally):
        enter(book, node, tally)
        arrived.extend(zip([it[2] for it in tally.delivered], tally.payloads, strict=True))

    class Onward(fadenet.Policy):
        def decide(self, node):
            to = {"a": "b", "b": "c"}.get(node.id)
            if to in node.gains and node.rng.random() < 0.5:
                rate = node.rng.choice(node.radio.rates_nats[:3])
                return fadenet.Transmission(to, node.radio.max_power_w, rate, ["c"])
            return None

    monkeypatch.setattr(PacketBook, "enter", listening)
    scenario = packet_link(
        {"destination": "c", "packet_bytes": 1, "interval_s": 1},
        air=air,
        radio={"modes": "802.11a"},
        channel={},
        nodes=line(0, 60, 120),
        faults=[{"kind": "drop", "message": "ack", "probability": 0.3}],
    )
    run = play(tmp_path, scenario, slots=800, policy__name=Onward)
    assert sorted(arrived) == [*enumerate(payloads)]
    assert {row[4] for row in rows(run, "delivered")} == {2}
    assert run.summary["ledger"]["admitted"] == run.summary["ledger"]["delivered"]


def test_processes_give_the_digest_and_the_packets_of_one_process(tmp_path):
    flows = [
        {"packet_bytes": 900, "deadline_s": 0.01},
        replay(tmp_path, (0.01, 3000)) | {"priority": 1},
        {"rate_nats_per_slot": 0.01},
        {"destination": None, "broadcast": "network", "packet_bytes": 50, "interval_s": 0.01},
    ]
    together = play(tmp_path / "one", packet_link(*flows, channel={}, nodes=line(0, 70)))
    apart = fadenet.run(together.folder, out=tmp_path / "two")
    assert apart.summary["flows"] == together.summary["flows"]
    assert apart.summary["digest"] == together.summary["digest"]
    assert all(flow["goodput_bits_per_s"] for flow in apart.summary["flows"])


def test_a_node_that_knows_no_packets_is_refused_with_the_reason(tmp_path, monkeypatch):
    monkeypatch.setattr("fadenet_agents.node.FEATURES", ("slots", "modes"))
    run = fadenet.run(packet_link({"packet_bytes": 9}), out=tmp_path, transport="inprocess")
    assert "node a" in run.summary["error"] and "cannot carry packets" in run.summary["error"]


def test_the_broker_counts_the_headers_in_a_slot(tmp_path, monkeypatch):
    fill = DataPath.fill

    def overfill(path, choice, destinations):
        burst = fill(path, replace(choice, rate_nats=choice.rate_nats * 1.002), destinations)
        return burst and burst.model_copy(update={"rate_nats": choice.rate_nats})

    monkeypatch.setattr(DataPath, "fill", overfill)
    run = fadenet.run(packet_link({"packet_bytes": 743}), out=tmp_path, transport="inprocess")
    assert "oversize" in run.summary["error"]


@pytest.mark.parametrize(
    ("study", "classes"),
    [
        ("swarm", {"telemetry": 19, "commands": 19, "video": 1}),
        ("convoy", {"voice": 2, "positions": 9}),
        ("backhaul", {"bulk": 4}),
    ],
)
def test_the_studies_run_and_report_by_class(tmp_path, study, classes):
    run = play(tmp_path, ROOT / "examples" / "studies" / f"{study}.toml", slots=256, warmup_slots=0)
    assert {name: len(it["flows"]) for name, it in run.summary["classes"].items()} == classes
    assert all(it["sent"] for it in run.summary["classes"].values())
