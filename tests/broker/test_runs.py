"""What must hold for whole runs."""

import json

import pytest
from support import SHARED, cli, needs_shared, play

import fadenet
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet_agents.data.fluid_queue import MAX_SEGMENTS
from fadenet_agents.policy_loader import BUILT_IN

POLICIES = list(BUILT_IN)
PAIR = {
    "nodes": [{"id": "a", "position_m": [0, 0]}, {"id": "b", "position_m": [10, 0]}],
    "channel": {"fading": "none"},
    "radio": {"rates_nats": [1.0]},
    "policy": {"name": "full-power"},
}


def cluster(prefix, x_m, spacing_m, count):
    spots = [[x_m + spacing_m * at, 25 * (at % 2)] for at in range(count)]
    nodes = [{"id": f"{prefix}{at}", "position_m": spot} for at, spot in enumerate(spots)]
    ends = f"{prefix}0", f"{prefix}{count - 1}"
    return nodes, [{"source": a, "destination": b} for a, b in (ends, ends[::-1])]


def rates(run, key="goodput_nats_per_slot"):
    return [flow[key] for flow in run.summary["flows"]]


@pytest.mark.parametrize("policy", POLICIES)
def test_both_transports_give_one_digest_and_conserve_data(tmp_path, policy):
    settings = {"slots": 480, "policy.name": policy, "arq.keep_probability": 0.8}
    apart = fadenet.run(None, settings, out=tmp_path / "apart")
    together = fadenet.run(None, settings, out=tmp_path / "together", transport="inprocess")
    assert apart.summary["digest"] == together.summary["digest"]
    assert len({node["pid"] for node in apart.summary["nodes"]}) == 4
    ledger = apart.summary["ledger"]
    assert ledger["admitted"] == ledger["delivered"] + ledger["queued"] + ledger["dropped"]
    assert min(ledger["delivered"], ledger["queued"], ledger["dropped"]) > 0
    assert apart.verdict.status == "valid"


def test_another_seed_gives_another_run(tmp_path):
    one, two = (play(tmp_path / str(seed), None, slots=200, seed=seed) for seed in (1, 2))
    assert one.summary["digest"] != two.summary["digest"]


# The share of tdma is one over the number of nodes, however far they are.
@pytest.mark.parametrize("policy", [it for it in POLICIES if it != "tdma"])
def test_a_cluster_out_of_earshot_changes_nothing_for_the_others(tmp_path, policy):
    nodes, flows = cluster("near", 0, 55, 4)
    stories = []
    for number, (far_nodes, far_flows) in enumerate(
        [([], []), cluster("far", 1e7, 40, 3), cluster("far", 2e7, 20, 9)]
    ):
        scenario = {"nodes": far_nodes + nodes, "flows": far_flows + flows}
        run = play(tmp_path / str(number), scenario, slots=480, policy__name=policy)
        events = [e for e in run.events([node["id"] for node in nodes]) if e["event"] != "start"]
        stories.append((run.summary["flows"][-2:], events))
    assert stories[0] == stories[1] == stories[2]
    assert any(event["event"] == "receive" for event in stories[0][1])


def test_a_node_is_told_nothing_of_other_nodes_or_of_the_seed():
    plan = make_plan(Network(fadenet.load_scenario(None, {"seed": 123_456_789})))
    relay = plan.welcome("2", 0)
    assert relay.flows == ()
    assert "123456789" not in relay.model_dump_json()
    assert len({plan.welcome(node, life).seed for node in plan.ids for life in (0, 1)}) == 8


def test_a_constant_step_makes_the_price_step_times_backlog(tmp_path):
    run = play(tmp_path, None, slots=500, policy__name="aloha", policy__step=0.05)
    rows = run.table("queues")
    assert [row["price"] for row in rows] == pytest.approx([0.05 * r["backlog_nats"] for r in rows])
    assert rows


def test_a_diminishing_step_moves_the_price_ever_less(tmp_path):
    flows = [{"source": "a", "destination": "b", "rate_nats_per_slot": 1.5}]
    run = play(tmp_path, PAIR | {"flows": flows}, slots=3_200, policy__step_rule="diminishing")
    before, last = run.table("queues")[-2:]
    step = (last["price"] - before["price"]) / (last["backlog_nats"] - before["backlog_nats"])
    assert step == pytest.approx(0.02 / (1 + last["slot"] / 1000) ** 0.5)


@pytest.mark.parametrize("policy", ["pricing", "full-power"])
@pytest.mark.parametrize(("alpha", "ratio"), [(1, 4), (2, 2)])
def test_flows_share_a_link_as_their_utilities_say(tmp_path, policy, alpha, ratio):
    flows = [{"source": "a", "destination": "b", "weight": w, "alpha": alpha} for w in (1, 4)]
    run = play(tmp_path, PAIR | {"flows": flows}, slots=8_000, policy__name=policy)
    light, heavy = rates(run)
    assert heavy / light == pytest.approx(ratio, rel=0.02)
    assert heavy + light == pytest.approx(1.0, abs=0.03)


@pytest.mark.parametrize(("arrivals", "varies"), [("fixed", False), ("poisson", True)])
def test_an_inelastic_flow_brings_its_own_rate(tmp_path, arrivals, varies):
    flow = {"source": "a", "destination": "b", "rate_nats_per_slot": 0.5, "arrivals": arrivals}
    run = play(tmp_path, PAIR | {"flows": [flow]}, slots=12_800)
    assert rates(run) == pytest.approx([0.5], rel=0.05)
    assert (len({row["nats"] for row in run.table("admissions")}) > 1) == varies


def test_a_packet_is_topped_up_from_another_queue(tmp_path):
    nodes = [*PAIR["nodes"], {"id": "c", "position_m": [1e5, 0]}]
    flows = [{"source": "a", "destination": to, "rate_nats_per_slot": 0.3} for to in "bc"]
    run = play(tmp_path, PAIR | {"nodes": nodes, "flows": flows}, slots=1, frame_slots=1)
    (sent,) = run.events("a", "send")
    assert (sent["packets"], {piece[2] for piece in sent["data"]}) == (1, {"b", "c"})


def test_frames_of_one_slot_deliver_after_one_slot(tmp_path):
    flows = [{"source": "a", "destination": "b", "rate_nats_per_slot": 0.5}]
    run = play(tmp_path, PAIR | {"flows": flows}, slots=50, frame_slots=1)
    assert rates(run, "mean_delay_slots") == [1.0]


def test_a_flow_with_no_path_warns_and_keeps_a_small_queue(tmp_path, caplog):
    nodes = [PAIR["nodes"][0], {"id": "b", "position_m": [1e4, 0]}]
    flows = [{"source": "a", "destination": "b", "rate_nats_per_slot": 1.0}]
    slots = 3 * MAX_SEGMENTS
    run = play(tmp_path, PAIR | {"nodes": nodes, "flows": flows}, slots=slots, frame_slots=1)
    assert "no path" in caplog.text
    assert run.summary["ledger"]["queued"] == slots * 10**6
    assert max(len(audit["held"]) for audit in run.events("a", "audit")) <= MAX_SEGMENTS


def test_log_detail_is_a_setting(tmp_path):
    settings = {"slots": 400, "policy__name": "paper"}
    events = {
        detail: {
            e["event"]
            for e in play(tmp_path / detail, None, log__detail=detail, **settings).events()
        }
        for detail in ("off", "frames", "rounds")
    }
    assert events["off"] == {"start", "stop"}
    assert events["rounds"] - events["frames"] == {"round", "sounding"}


@needs_shared
@pytest.mark.parametrize(("name", "slots"), [("walk", 1_280), ("lab", 1_600), ("testbed", 960)])
def test_real_topologies_deliver_on_every_flow_as_processes(tmp_path, name, slots):
    scenario = SHARED / "scenarios" / f"{name}.toml"
    done = cli(
        "run",
        scenario,
        "--slots",
        slots,
        "--set",
        "warmup_slots=0",
        "--out",
        tmp_path,
        "--json",
        "--no-optimum",
    )
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["status"]) == (0, "complete")
    assert all(flow["goodput_nats_per_slot"] > 0 for flow in summary["flows"])
    assert len({node["pid"] for node in summary["nodes"]}) == len(summary["nodes"])
