"""One node on several links at once."""

import math

import numpy as np
import pytest
from small_runs import check, play

import fadenet
from fadenet.analysis.optima import Optima
from fadenet.report.series import Bins
from fadenet.report.traffic import Traffic
from fadenet.runs.files import RunFiles
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet.theory import goodput_region
from fadenet_broker.validation import ReplyValidator
from fadenet_protocol.messages import Data
from fadenet_protocol.phases import Batch, ProtocolError, check_reply

POLICIES = """
import fadenet


class Listed(fadenet.Policy):
    links: list[tuple[str, float, float]] = []

    def decide(self, node):
        return [fadenet.Transmission(*link, [link[0]]) for link in self.links if node.flows]


class Split(fadenet.Policy):
    def negotiate(self, node):
        links, radio = node.links[: node.max_links], node.radio
        node.log(crosstalk=node.crosstalk)
        yield fadenet.Round()
        if node.rng.random() < 0.3:
            return []
        rates = node.rng.choice(radio.rates_nats, len(links))
        return [
            fadenet.Transmission(link.receiver, radio.max_power_w / len(links), rate)
            for link, rate in zip(links, rates)
        ]
"""
# The paper's figure 5: unit gains and noise, and 10 W for both links.
FIGURE_5 = {
    "frame_slots": 500,
    "slots": 20_000,
    "warmup_slots": 0,
    "radio": {"max_power_dbm": 40, "noise_dbm": 30, "rates_nats": [0.2, 0.4, 0.6], "max_links": 2},
    "channel": {"reference_loss_db": 0},
    "nodes": [
        {"id": "s", "position_m": [0, 0]},
        {"id": "a", "position_m": [1, 0], "crosstalk": 0.5},
        {"id": "b", "position_m": [-1, 0], "crosstalk": 0.8},
    ],
    "flows": [{"source": "s", "destination": to, "rate_nats_per_slot": 0.6} for to in "ab"],
}
MESH = {
    "slots": 480,
    "frame_slots": 8,
    "radio": {"rates_nats": [0.25, 0.5], "max_links": 3, "crosstalk": 0.3},
    "node_settings": {"c": {"crosstalk": 0.0}},
    "nodes": [
        {"id": name, "position_m": place}
        for name, place in zip("abcd", [[0, 0], [40, 30], [40, -30], [80, 0]], strict=True)
    ],
    "flows": [{"source": s, "destination": d} for s, d in ("ad", "ab", "da", "cb")],
}
FAULTS = [
    {"kind": "drop", "message": "ack", "probability": 0.1},
    {"kind": "delay", "message": "ack", "probability": 0.1, "delay_slots": 16},
    {"kind": "corrupt", "message": "nak", "probability": 0.1},
    {"kind": "crash", "node": "b", "start_slot": 100, "end_slot": 120},
    {"kind": "jam", "node": "a", "start_slot": 200, "end_slot": 300, "power_dbm": 10},
]


@pytest.fixture(scope="module")
def policies(tmp_path_factory):
    path = tmp_path_factory.mktemp("policies") / "several.py"
    path.write_text(POLICIES)
    return path


@pytest.fixture(scope="module")
def mesh(tmp_path_factory, policies):
    return play(tmp_path_factory.mktemp("mesh"), MESH, policy__name=f"{policies}:Split")


def listed(folder, policies, links, **settings):
    return play(folder, FIGURE_5, policy={"name": f"{policies}:Listed", "links": links}, **settings)


def most_links(run):
    frames = [[it["sender"] for it in frame["transmissions"]] for frame in frames_of(run)]
    return max(senders.count(one) for senders in frames for one in senders)


def frames_of(run):
    return [entry for entry in run.air() if entry["event"] == "frame"]


@pytest.mark.parametrize("first_w", [1.5, 5.0, 8.5])
def test_goodputs_lie_on_the_frontier_of_figure_5(tmp_path, policies, first_w):
    rates = np.array([0.2, 0.4, 0.6])
    region = goodput_region([[1.0, 0.5], [0.8, 1.0]], rates, 1.0, total_power_w=10.0)
    point = np.abs(region.powers_w[:, 0] - first_w).argmin()
    powers_w, thresholds = region.powers_w[point], np.expm1(rates)
    links = []
    for to, own_w, leak_w in zip("ab", powers_w, powers_w[::-1] * [0.5, 0.8], strict=True):
        goodputs = rates * np.exp(-thresholds / own_w) / (1 + thresholds * leak_w / own_w)
        links.append([to, float(own_w), float(rates[goodputs.argmax()])])
    run = listed(tmp_path, policies, links)
    measured = [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]
    four_deviations = 4 * 0.6 * 0.5 / math.sqrt(FIGURE_5["slots"])
    assert measured == pytest.approx(region.frontier[point], abs=four_deviations)
    assert {one.status for one in run.verdict.checks} == {"valid"}, run.verdict


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize("faults", [[], FAULTS], ids=["calm", "faults"])
def test_runs_are_valid(tmp_path, policies, air, faults):
    limits = {"arq__max_attempts": 3, "queues__limit_nats": 30} if faults else {}
    run = play(tmp_path, MESH, *faults, policy__name=f"{policies}:Split", air=air, **limits)
    assert run.summary["status"] == "complete", run.summary["error"]
    assert most_links(run) == 3
    assert {one.status for one in run.verdict.checks} == {"valid"}, run.verdict


def test_processes_give_the_same_run(tmp_path, policies, mesh):
    run = play(tmp_path, MESH, policy__name=f"{policies}:Split", transport="process")
    assert run.summary["digest"] == mesh.summary["digest"]


def test_a_node_is_told_its_own_crosstalk(mesh):
    told = {row["node"]: row["value"] for row in mesh.table("policy")}
    assert told == {"a": 0.3, "b": 0.3, "c": 0.0, "d": 0.3}


def test_the_key_changes_nothing_for_a_policy_of_one_link(tmp_path):
    runs = [
        play(tmp_path / str(most), MESH, policy__name="aloha", radio__max_links=most, air="real")
        for most in (1, 3)
    ]
    assert runs[0].summary["digest"] == runs[1].summary["digest"]
    assert make_plan(Network(runs[0].scenario)).links("a") is None


def test_tables_have_a_decision_for_each_link_and_each_queue_once(mesh):
    def links(table, sender):
        return sorted(
            (it["slot"], it[sender], it["receiver"]) for it in mesh.table(table) if it["receiver"]
        )

    assert links("decisions", "node") == links("transmissions", "sender")
    queues = [(row["slot"], row["node"], row["destination"]) for row in mesh.table("queues")]
    assert len(queues) == len(set(queues))


def test_a_trace_follows_the_one_link_that_took_the_unit(mesh):
    steps = [step["event"] for step in mesh.trace("a:0:100")]
    assert "deliver" in steps
    answers = sum(map(steps.count, ("ack", "nak")))
    assert steps.count("send") == answers


def test_the_report_adds_up_the_links_of_a_slot(tmp_path, policies):
    run = listed(tmp_path, policies, [["a", 4.0, 0.2], ["b", 6.0, 0.4]], slots=1000)
    bins, files = Bins(1000, 500, 2), RunFiles(run.folder)
    traffic = Traffic(files, bins, bins, run.scenario.units)
    for frame in files.sound_air("frame"):
        traffic.see(frame)
    sender = traffic.nodes[0]
    assert (sender.slots_sending.total, sender.packets_sent) == (1000, 2000)
    assert sender.measured_slots_by_dbm == {40: 1000}
    reference = Optima(at_any_size=False).of(run.summary, Network(elastic(run)))
    assert reference.name == "one-link optimum"
    assert any("one link a node" in note for note in reference.notes)


def elastic(run):
    flows = [{"source": "s", "destination": to} for to in "ab"]
    return fadenet.load_scenario(run.scenario, {"flows": flows})


@pytest.mark.parametrize(
    ("links", "most", "complaint"),
    [
        ([("a", 1.0), ("b", 1.0)], 1, "radio.max_links is 1"),
        ([("a", 1.0), ("a", 1.0)], 2, "two transmissions to 'a'"),
        ([("a", 6.0), ("b", 5.0)], 2, "11 W"),
    ],
)
def test_node_and_broker_each_refuse_what_the_radio_cannot_do(
    tmp_path, policies, links, most, complaint
):
    run = listed(tmp_path, policies, [[*link, 0.2] for link in links], radio__max_links=most)
    assert "impossible choice" in run.summary["error"]
    assert any(part in run.summary["error"] for part in complaint.split("|"))
    validator = ReplyValidator(make_plan(Network(run.scenario)), 0)
    validator.begin_frame(0, 8, 0)
    packets = (((0, "s", "a", 0, 0, 1),),)
    bursts = tuple(
        Data(sender="s", receiver=to, power_w=power_w, rate_nats=0.2, packets=packets)
        for to, power_w in links
    )
    with pytest.raises(ProtocolError, match=complaint):
        reply = Batch(phase="plan", slot=0, messages=bursts)
        validator.check("s", check_reply(reply, reply))


@pytest.mark.parametrize(
    ("file", "old", "new", "rule"),
    [
        ("air.jsonl", '"power_w":4.0', '"power_w":5.0', "power_limits"),
        ("scenario.toml", "max_links = 2", "max_links = 1", "record_agrees"),
        ("scenario.toml", "crosstalk = 0.5", "crosstalk = 1.0", "fades"),
        ("scenario.toml", "crosstalk = 0.5", "crosstalk = 0.0", "outage_rates"),
    ],
)
def test_the_checker_catches(tmp_path, policies, file, old, new, rule):
    run = listed(tmp_path, policies, [["a", 4.0, 0.6], ["b", 6.0, 0.6]], slots=2000)
    path = run.folder / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert check(fadenet.open_run(run.folder), rule).status == "invalid"
