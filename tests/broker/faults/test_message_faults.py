import pytest
from small_runs import CHAIN, CLEAN_PAIR, FRAME, assert_sound, line, play, slots_of, units

# Logs all that reaches it, and signals in every way that a fault can strike.
SPY = """
import fadenet

class Spy(fadenet.Policy):
    def negotiate(self, node):
        node.send({"level": 2.0, "count": 1000, "word": "same"})
        node.announce({"level": 2.0})
        at_plan = list(node.notes)
        pilot = fadenet.Transmission(node.flows[0].destination, 0.1, 0.5) if node.flows else None
        heard = yield fadenet.Round(pilot, ask=list(node.gains), prices=True)
        node.log(
            reports={name: report.model_dump() for name, report in node.reports.items()},
            notes=[[note.sender, note.slot, note.values] for note in [*at_plan, *node.notes]],
            interference_w={name: fades[0] for name, fades in heard.interference_w.items()},
            price=heard.price.mean(),
        )
        return pilot
"""
TWO_PAIRS = CLEAN_PAIR | {
    "slots": 160,
    "nodes": line(0, 20, 50, 70),
    "flows": [{"source": "a", "destination": "b"}, {"source": "d", "destination": "c"}],
}


@pytest.fixture
def spy(tmp_path):
    """Runs the spy under faults, and gives what one node saw in each frame."""
    (tmp_path / "spy.py").write_text(SPY)
    folders = (tmp_path / str(number) for number in range(9))

    def seen_by(node, *faults):
        run = play(next(folders), TWO_PAIRS, *faults, policy__name=f"{tmp_path}/spy.py:Spy")
        assert_sound(run)
        return {event["slot"]: event["values"] for event in run.events(node, "policy")}

    return seen_by


def test_a_fault_strikes_only_its_kind_link_and_window_and_at_its_rate(tmp_path):
    fault = {"kind": "drop", "message": "backlog", "from": "b", "to": "a", "probability": 0.3}
    run = play(
        tmp_path, CHAIN, fault | {"start_slot": 101, "end_slot": 901}, slots=999, frame_slots=1
    )
    strikes = run.table("strikes")
    assert {(s["message"], s["sender"], s["receiver"]) for s in strikes} == {("backlog", "b", "a")}
    assert all(101 <= slot < 901 for slot in slots_of(strikes))
    assert len(strikes) == pytest.approx(240, abs=50)


def test_a_fault_that_never_strikes_changes_nothing(tmp_path):
    plain = play(tmp_path / "plain", CHAIN)
    idle = play(tmp_path / "idle", CHAIN, {"kind": "corrupt", "probability": 0})
    assert idle.summary["digest"] == plain.summary["digest"]


def test_faults_follow_the_seed_and_not_the_transport(tmp_path):
    faults = [
        *({"kind": kind, "probability": 0.2} for kind in ("drop", "duplicate", "corrupt")),
        {"kind": "delay", "probability": 0.2, "delay_slots": 20},
        {"kind": "crash", "node": "c", "start_slot": 100, "end_slot": 150},
        {"kind": "pause", "node": "b", "start_slot": 201, "end_slot": 233},
        {"kind": "partition", "node": "a", "start_slot": 300, "end_slot": 320},
        {"kind": "jam", "node": "c", "start_slot": 350},
        {"kind": "lie", "node": "b", "factor": 0.5},
    ]
    one = play(tmp_path / "one", CHAIN, *faults)
    many = play(tmp_path / "many", CHAIN, *faults, transport="process")
    reseeded = play(tmp_path / "reseeded", CHAIN, *faults, seed=2)
    assert_sound(many)
    assert one.summary["digest"] == many.summary["digest"]
    assert [e | {"pid": 0} for e in one.events()] == [e | {"pid": 0} for e in many.events()]
    assert one.table("strikes") == many.table("strikes") != reseeded.table("strikes")


def test_a_lost_ack_brings_a_retransmission_that_is_not_delivered_again(tmp_path):
    run = play(tmp_path, CLEAN_PAIR, {"kind": "drop", "message": "ack", "probability": 0.5})
    assert_sound(run)
    refused = units(run.events("b", "drop"))
    assert refused > 0
    assert units(run.events("b", "receive")) == run.summary["ledger"]["delivered"] + refused
    assert run.summary["ledger"]["dropped"] == run.summary["ledger"]["lost"] == 0


def test_data_that_arrives_by_two_routes_is_delivered_once(tmp_path):
    positions = {"a": [0, 0], "b": [70, 30], "c": [70, -30], "d": [140, 0]}
    diamond = CHAIN | {
        "nodes": [{"id": node, "position_m": at} for node, at in positions.items()],
        "flows": [{"source": "a", "destination": "d"}],
    }
    fault = {"kind": "drop", "message": "ack", "to": "a", "probability": 0.7}
    run = play(tmp_path, diamond, fault, slots=1200)
    assert_sound(run)
    refused = (segment for event in run.events("d", "drop") for segment in event["data"])
    traces = (run.trace(f"a:0:{segment[4]}") for segment in refused)
    steps = next(
        [step for step in trace if step["node"] == "d"]
        for trace in traces
        if len({step.get("sender") for step in trace if step["node"] == "d"} - {None}) > 1
    )
    assert [step["event"] for step in steps].count("deliver") == 1


def test_a_late_ack_still_frees_the_data(tmp_path):
    run = play(tmp_path, CLEAN_PAIR, {"kind": "delay", "message": "ack", "delay_slots": 2 * FRAME})
    assert_sound(run)
    acks = list(run.events("a", "ack"))
    assert {(ack["late"], ack["slot"] - ack["sent_slot"]) for ack in acks} == {(True, 3 * FRAME)}
    assert run.summary["ledger"]["delivered"] > run.summary["ledger"]["admitted"] / 4


def test_duplicates_of_answers_and_reports_do_no_harm(tmp_path):
    plain = play(tmp_path / "plain", CHAIN, arq__keep_probability=0.8)
    doubled = play(tmp_path / "doubled", CHAIN, {"kind": "duplicate"}, arq__keep_probability=0.8)
    assert {strike["message"] for strike in doubled.table("strikes")} >= {"ack", "nak", "backlog"}
    assert doubled.summary["digest"] == plain.summary["digest"]


def test_an_ack_turned_nak_costs_time_and_no_data(tmp_path):
    run = play(tmp_path, CLEAN_PAIR, {"kind": "corrupt", "message": "ack", "end_slot": 80})
    assert_sound(run)
    assert slots_of(run.events("a", "nak")) == list(range(FRAME, 81, FRAME))
    assert run.summary["ledger"]["lost"] == 0


def test_a_nak_turned_ack_loses_exactly_the_packets_in_outage(tmp_path):
    fault = {"kind": "corrupt", "message": "nak"}
    run = play(tmp_path, CLEAN_PAIR, fault, channel__fading="rayleigh", nodes=line(0, 110))
    assert_sound(run)
    in_outage = units(run.events("a", "send")) - units(run.events("b", "receive"))
    assert run.summary["ledger"]["lost"] == in_outage > 0


def test_a_report_that_is_not_renewed_expires_and_comes_back(spy):
    fault = {"kind": "drop", "message": "backlog", "from": "b", "start_slot": 16, "end_slot": 120}
    known = {
        slot: seen["reports"].get("b", {}).get("slot") for slot, seen in spy("a", fault).items()
    }
    assert (known[16], known[64], known[72], known[112], known[120]) == (8, 8, None, None, 120)


def test_a_report_that_was_overtaken_is_ignored(spy):
    fault = {"kind": "delay", "message": "backlog", "probability": 0.5, "delay_slots": 3 * FRAME}
    ages = {
        slot: s["reports"]["b"]["slot"]
        for slot, s in spy("a", fault).items()
        if "b" in s["reports"]
    }
    assert list(ages.values()) == sorted(ages.values())
    assert any(sent < slot for slot, sent in ages.items())


def test_corrupt_messages_carry_wrong_numbers(spy):
    fault = {"kind": "corrupt", "from": "a", "to": "b", "start_slot": 16}
    true, wrong = spy("b")[16], spy("b", fault)[16]
    for key in ("backlog_nats", "extra"):
        assert wrong["reports"]["a"][key] != true["reports"]["a"][key]
    assert wrong["interference_w"]["a"] != true["interference_w"]["a"]
    values = {sender: values for sender, _, values in wrong["notes"]}
    assert values["a"]["level"] != 2.0
    assert values["a"]["count"] == round(500 * values["a"]["level"])
    assert values["a"]["word"] == "same"
    assert values["c"] == {"level": 2.0, "count": 1000, "word": "same"}


@pytest.mark.parametrize(
    ("kind", "sent_slots"), [("drop", []), ("duplicate", [16, 16]), ("delay", [8])]
)
def test_faults_strike_a_policys_own_notes(spy, kind, sent_slots):
    notes = spy("b", {"kind": kind, "message": "note", "from": "a"})[16]["notes"]
    assert [slot for sender, slot, _ in notes if sender == "a"] == sent_slots


def test_a_dropped_interference_report_is_not_heard(spy):
    seen = spy("a", {"kind": "drop", "message": "interference", "from": "b"})
    assert set(seen[16]["interference_w"]) == {"c", "d"}


@pytest.mark.parametrize(
    ("fault", "factor"),
    [
        ({"kind": "drop", "message": "price", "from": "c", "to": "a"}, 0.0),
        ({"kind": "delay", "message": "price", "from": "c", "delay_slots": 80}, 0.0),
        ({"kind": "duplicate", "message": "price", "from": "c"}, 2.0),
        ({"kind": "drop", "message": "pilot", "from": "d"}, 0.0),
        ({"kind": "lie", "message": "price", "node": "c", "factor": 0.5}, 0.5),
    ],
)
def test_a_fault_on_a_price_changes_its_term_of_the_sum(spy, monkeypatch, fault, factor):
    monkeypatch.setitem(TWO_PAIRS, "policy", {"price_scale": 1e-4})  # Well above the noise.
    true, struck = spy("a")[16]["price"], spy("a", fault | {"start_slot": 16})[16]["price"]
    assert struck / true == pytest.approx(factor, abs=0.2)


def test_a_liar_scales_its_reports_and_not_its_own_books(spy):
    lie = {"kind": "lie", "node": "a", "factor": 5, "start_slot": 16}
    true, told = spy("b")[16]["reports"]["a"], spy("b", lie)[16]["reports"]["a"]
    for key in ("backlog_nats", "price"):
        assert told[key]["b"] == pytest.approx(5 * true[key]["b"])
