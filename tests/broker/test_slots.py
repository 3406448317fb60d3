"""Fixed plans of slots give the goodputs, energy and delays that can be counted by hand.

At 10 m the SNR is 35 dB, and a rate of 1 nat needs 2.4 dB.
"""

import math
import shutil

import pytest
from analysis.checks.test_doctored_runs import edit_summary, rewrite
from broker.slot_plans import FULL, burst, planned, valid
from small_runs import CHAIN, check, play
from support import ROOT

import fadenet
from fadenet.cli import main

AIRS = pytest.mark.parametrize("air", ["ideal", "real"])
RELAY = [burst("ab", 0, 1, 2, 3), burst("bc", 3, 4, 5)]


def slots_delivered(run):
    """For each flow, the slots of 1 nat that it gets in a frame."""
    share = run.summary["signalling"]["data_share"]
    rates = [8 * flow["goodput_nats_per_slot"] / share for flow in run.summary["flows"]]
    return pytest.approx(rates, abs=1e-4)


def sent_in(run, slot=80):
    (frame,) = (it for it in run.air() if (it["event"], it["slot"]) == ("frame", slot))
    return frame["transmissions"]


def outcomes(run, slot=80):
    return [sent["decodable"] for sent in sent_in(run, slot)]


@AIRS
def test_senders_disturb_each_other_only_in_the_slots_that_they_share(tmp_path, air):
    """c is as near to b as a is. At d, a is three times as far as c, which leaves 16 dB."""
    bursts = [burst("ab", 0, 1, 2, 5, 7), burst("cd", 2, 3, 4, 5)]
    run = valid(planned(tmp_path, [0, 10, 20, 30], {"ab": FULL, "cd": FULL}, bursts, air=air))
    assert outcomes(run) == ["11001", "1111"]
    assert slots_delivered(run) == [3, 4]
    share = run.summary["signalling"]["data_share"]
    assert run.summary["data_energy_j"] == pytest.approx(10 * 9 * 0.1 * 0.001 * share)
    rows = run.link("a", "b", (80, 88))
    assert [row["slot"] for row in rows if row["sinr"] < 1] == [82, 85]


@pytest.mark.parametrize(
    ("settings", "first_hop"),
    [({"radio__duplex": "half"}, "1110"), ({"air": "real"}, "1110"), ({}, "1111")],
)
def test_a_half_duplex_relay_is_deaf_only_while_it_sends(tmp_path, settings, first_hop):
    run = valid(planned(tmp_path, [0, 10, 20], {"ac": FULL}, RELAY, **settings))
    assert outcomes(run) == [first_hop, "111"]
    assert slots_delivered(run) == [3]
    assert outcomes(run, 0) == ["1111"]


@AIRS
def test_a_relay_sends_on_from_the_next_frame_and_only_in_the_slots_it_fills(tmp_path, air):
    bursts = [burst("ab", 0, 1, 2), burst("bc", 4, 5, 6, 7)]
    run = valid(planned(tmp_path, [0, 10, 20], {"ac": 0.125}, bursts, air=air, slot_s=0.01))
    (flow,) = run.summary["flows"]
    assert (flow["mean_delay_slots"], flow["mean_hops"]) == (16, 2)
    assert flow["goodput_nats_per_slot"] == pytest.approx(0.125)
    # Control takes a little of each slot, so that 1 nat needs a second.
    assert sent_in(run)[1]["slots"] == {"ideal": [4], "real": [4, 5]}[air]


@AIRS
def test_a_receiver_takes_from_several_senders_in_turn(tmp_path, air):
    bursts = [burst("ab", 0, 1), burst("cb", 2, 4, 6), burst("db", 3, 5, rate_nats=2.0)]
    flows = dict.fromkeys(["ab", "cb", "db"], FULL)
    run = valid(planned(tmp_path, [0, 10, 20, 25], flows, bursts, air=air))
    assert slots_delivered(run) == [2, 3, 4]


TWO_BURSTS = [
    burst("ab", 4, 6, rate_nats=2.0),
    burst("ab", 0, 1, 5, power_w=0.05),
    burst("ab", 7, power_w=1e-5),
]
"""The last arrives 5 dB below the noise."""


@AIRS
def test_bursts_to_one_receiver_have_their_own_rates_and_powers(tmp_path, air):
    run = valid(planned(tmp_path, [0, 10], {"ab": FULL}, TWO_BURSTS, air=air))
    assert outcomes(run) == ["11", "111", "0"]
    assert [sent["ack"] for sent in sent_in(run)] == [[4, 6], [0, 1, 5], []]
    assert slots_delivered(run) == [7]
    share = run.summary["signalling"]["data_share"]
    assert run.summary["data_energy_j"] == pytest.approx(10 * 0.35001 * 0.001 * share)


def test_tables_logs_and_traces_show_each_burst_with_its_slots(tmp_path, capsys):
    run = planned(tmp_path, [0, 10], {"ab": 1.0}, TWO_BURSTS)
    for table in ("transmissions", "decisions"):
        assert [row["slots"] for row in run.table(table)[:3]] == ["4,6", "0-1,5", "7"]
    assert [row["slot"] for row in run.table("queues") if row["node"] == "a"][:2] == [0, 8]
    sends = [step for step in run.trace("a:0:7500000") if step["event"] == "send"]
    assert [(it["slot"], it["slots"], it["attempt"], it["outcome"]) for it in sends] == [
        (0, [7], 1, "outage"),
        (8, [4, 6], 2, "arrived"),
    ]
    assert main(["logs", str(run.folder), "--slots", "0", "--event", "decision"]) == 0
    assert "to=b slots=0-1,5 " in capsys.readouterr().out


@AIRS
@pytest.mark.parametrize(("crosstalk", "delivered"), [(1.0, [2, 2]), (0.1, [4, 4])])
def test_a_nodes_links_meet_crosstalk_only_where_they_overlap(tmp_path, air, crosstalk, delivered):
    bursts = [
        burst("ba", 0, 1, 2, 3, power_w=0.05, to=["a"]),
        burst("bc", 2, 3, 4, 5, power_w=0.05, to=["c"]),
    ]
    radio = {"radio__max_links": 2, "radio__crosstalk": crosstalk}
    run = valid(planned(tmp_path, [0, 10, 20], {"ba": FULL, "bc": FULL}, bursts, air=air, **radio))
    assert slots_delivered(run) == delivered


@AIRS
def test_a_lost_answer_has_all_the_links_bursts_sent_again(tmp_path, air):
    lost = {"kind": "drop", "message": "ack", "start_slot": 80, "end_slot": 96}
    run = valid(planned(tmp_path, [0, 10], {"ab": FULL}, TWO_BURSTS[:2], lost, air=air))
    assert [(it["slot"], it["packets"]) for it in run.events(event="timeout")] == [(88, 5), (96, 5)]
    assert slots_delivered(run) == [7 * 8 / 10]
    assert run.summary["ledger"]["lost"] == 0


@AIRS
def test_a_corrupt_nak_loses_only_the_slots_that_were_in_outage(tmp_path, air):
    flipped = {"kind": "corrupt", "message": "nak", "start_slot": 80, "end_slot": 96}
    run = valid(planned(tmp_path, [0, 10], {"ab": FULL}, TWO_BURSTS, flipped, air=air))
    share = run.summary["signalling"]["data_share"]
    assert run.summary["ledger"]["lost"] == pytest.approx(2e6 * share, abs=2)
    assert slots_delivered(run) == [7]


@AIRS
def test_a_jammer_spoils_its_own_slots_and_a_cut_frame_has_only_its_first(tmp_path, air):
    """The frame at 80 becomes frames of 2, 3 and 3 slots. The second is jammed."""
    jam = {"kind": "jam", "node": "c", "start_slot": 82, "end_slot": 85}
    run = valid(planned(tmp_path, [0, 10, 20], {"ab": FULL}, [burst("ab", 1, 2, 6)], jam, air=air))
    assert [outcomes(run, slot) for slot in (80, 82, 85)] == [["1"], ["00"], ["11"]]
    assert slots_delivered(run) == [3]


@AIRS
def test_under_fading_and_faults_all_transports_give_one_digest(tmp_path, air):
    faults = [
        {"kind": kind, "message": "any", "probability": 0.1}
        for kind in ("drop", "delay", "corrupt", "duplicate")
    ]
    bursts = [*TWO_BURSTS, burst("bc", 1, 2, 3), burst("cb", 3, 6, 7)]
    settings = {"air": air, "channel__fading": "rayleigh", "arq__keep_probability": 0.8}
    plan = [0, 40, 80], {"ac": FULL, "cb": FULL}, bursts, *faults
    runs = [planned(tmp_path / it, *plan, transport=it, **settings) for it in TRANSPORTS]
    assert valid(runs[0]).summary["digest"] == runs[1].summary["digest"]


TRANSPORTS = "inprocess", "process"


@pytest.mark.parametrize(
    ("bursts", "max_links", "words"),
    [
        ([burst("ba", 6, 7, 8, 9)], 1, "slots 8 to 9, outside the frame's slots 0 to 7"),
        ([burst("ba", -1)], 1, "slot -1, outside"),
        ([burst("ba", 0.5)], 1, "whole positions"),
        ([burst("ba", 1, 2, 3), burst("bc", 2, 3)], 1, "slots 2 to 3 of the frame, 2 trans"),
        ([burst("ba", 1, 2), burst("ba", 2)], 2, "slot 2 of the frame, two transmissions to 'a'"),
        ([burst("ba", 1, 2), burst("bc", 2)], 2, "slot 2 of the frame, the powers"),
    ],
)
def test_impossible_slots_end_the_run_and_are_named(tmp_path, bursts, max_links, words):
    run = planned(tmp_path, [0, 10, 20], {"ba": FULL}, bursts, radio__max_links=max_links)
    assert run.summary["status"] == "failed"
    assert run.summary["error"].startswith("node b failed in slot 0")
    assert words in run.summary["error"]


@AIRS
def test_a_program_that_knows_nothing_of_slots_answers_the_right_ones(tmp_path, air):
    program = {"b": ["python", str(ROOT / "examples" / "bare_node.py")]}
    settings = {"launch__commands": program, "transport": "process", "air": air}
    settings |= {"signalling__mini_slots": 64, "signalling__mini_slot_symbols": 256}
    run = planned(tmp_path, [0, 10], {"ab": FULL}, TWO_BURSTS, **settings)
    assert run.verdict.status == "unknown", run.verdict
    assert [sent["ack"] for sent in sent_in(run)] == [[4, 6], [0, 1, 5], []]
    assert {at for sent in sent_in(run) for at in sent["nak"]}.isdisjoint([0, 1, 4, 5, 6])
    assert {it["packets"] for it in run.events("a", "ack")} == {5}


@pytest.mark.parametrize(
    ("padding_bytes", "snr_db", "fate"),
    [
        (1, 0.2, "fade"),
        (1, 0.4, "decoded"),
        (60, 3.2, "fade"),
        (60, 3.4, "decoded"),
        (350, 40, "too_long"),
    ],
)
def test_a_control_packet_goes_at_the_slowest_mode_that_fits(tmp_path, padding_bytes, snr_db, fate):
    """In 1,024 symbols 6 Mbit/s holds 307 bits, 9 holds 460, 12 holds 614 and 54 holds 2,764.
    A report takes 96 bits beside its padding."""
    places_m = [0, 10 ** ((70 - snr_db) / 35)]
    settings = {"radio__modes": "802.11a", "policy__padding_bytes": padding_bytes, "slots": 16}
    run = valid(planned(tmp_path, places_m, {"ab": 0.1}, [], air="real", **settings))
    packets = [it for frame in run.air() for it in frame.get("packets", ()) if it["sender"] == "b"]
    assert [(it["bits"], it.get(fate)) for it in packets] == [(96 + 8 * padding_bytes, ["a"])] * 2
    assert run.summary["signalling"]["control_too_long"] == 4 * (fate == "too_long")


@pytest.mark.parametrize(("snr_db", "outcome"), [(8.8, "00"), (9.0, "11")])
def test_data_needs_its_modes_threshold_and_not_shannons(tmp_path, snr_db, outcome):
    bursts = [burst("ab", 2, 3, rate_nats=24 * math.log(2) / 20)]
    places_m = [0, 10 ** ((70 - snr_db) / 35)]
    run = valid(planned(tmp_path, places_m, {"ab": FULL}, bursts, radio__modes="802.11a"))
    assert outcomes(run) == [outcome]


SCRIBBLE = """
import fadenet

class Scribble(fadenet.Policy):
    def decide(self, node):
        for report in node.reports.values():
            report.extra[node.id] = 0.123456789
"""


def test_a_write_into_a_neighbours_report_is_refused_alike_on_all_transports(tmp_path):
    (tmp_path / "scribble.py").write_text(SCRIBBLE)
    policy = f"{tmp_path}/scribble.py:Scribble"
    errors = {
        play(tmp_path / it, CHAIN, transport=it, policy__name=policy).summary["error"]
        for it in TRANSPORTS
    }
    assert len(errors) == 1
    assert "report.extra[node.id] = 0.123456789" in errors.pop()


@pytest.fixture(scope="module")
def relay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relay")
    return valid(planned(folder, [0, 10, 20], {"ac": FULL}, RELAY, radio__duplex="half"))


@pytest.mark.parametrize(
    ("name", "number", "changes", "node", "slot"),
    [
        ("logs_agree", 1, {"slots": [3, 4, 6]}, "b", 80),
        ("no_ack_without_reception", 1, {"slots": [3, 4, 6]}, "c", 80),
        ("fades", 1, {"slots": [4, 5, 6]}, "a", 83),
        ("half_duplex", 1, {"slots": [2, 4, 5]}, "b", 82),
        ("half_duplex", 0, {"decodable": "1111"}, "b", 83),
        ("record_agrees", 1, {"slots": [3, 4, 8]}, None, 80),
        ("record_agrees", 1, {"slots": [3, 3, 4]}, None, 80),
        ("record_agrees", 1, {"sender": "a"}, None, 80),
    ],
)
def test_doctored_slots_are_found(relay, tmp_path, name, number, changes, node, slot):
    def doctor(entries):
        next(it for it in entries if it["slot"] == 80)["transmissions"][number].update(changes)

    folder = shutil.copytree(relay.folder, tmp_path / "copy")
    rewrite(folder / "air.jsonl", doctor)
    found = check(fadenet.open_run(folder), name)
    assert (found.status, found.node, found.slot) == ("invalid", node, slot), found.detail


def test_the_summarys_energy_must_follow_from_the_slots(relay, tmp_path):
    folder = shutil.copytree(relay.folder, tmp_path / "copy")
    edit_summary(folder, lambda summary: summary.update(data_energy_j=10 * 16 * 0.1 * 0.001))
    assert check(fadenet.open_run(folder), "power_limits").status == "invalid"
