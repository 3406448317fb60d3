"""The rivals, the parts that they share, and mixing them with `pricing`."""

import ast
import inspect
import math
import re
from types import SimpleNamespace

import pytest
from small_runs import assert_sound
from support import ROOT, play

import fadenet

RIVALS = ["greedy", "csma", "flashlinq"]


def goodputs(run):
    return [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]


def line(*xs_m, flows):
    return {
        "nodes": [{"id": str(n), "position_m": [x, 0]} for n, x in enumerate(xs_m)],
        "flows": [{"source": str(a), "destination": str(b)} for a, b in flows],
    }


CHAIN = line(0, 55, 110, 165, flows=[(0, 3)])
CHAIN["flows"][0]["rate_nats_per_slot"] = LOAD_NATS = 0.13
CROWDED = line(0, 20, 10, 30, flows=[(0, 1), (2, 3)])
APART = line(0, 20, 2_000, 2_020, flows=[(0, 1), (2, 3)])


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize("name", RIVALS)
def test_a_rival_carries_a_flow_over_several_hops(tmp_path, name, air):
    run = play(tmp_path, CHAIN, slots=1_600, air=air, policy__name=name)
    assert goodputs(run) == pytest.approx([LOAD_NATS], rel=0.2)
    assert run.summary["signalling"]["data_share"] > 0.9
    assert_sound(run)


@pytest.mark.parametrize("name", RIVALS)
def test_links_take_turns_when_they_conflict_and_only_then(tmp_path, name):
    settings = {
        "slots": 1_600,
        "policy__step": 0.005,
        "policy__admission_bias": 0,
        "air": "real",
        "policy__name": name,
        "log__detail": "off",
    }
    crowded = goodputs(play(tmp_path / "crowded", CROWDED, **settings))
    apart = goodputs(play(tmp_path / "apart", APART, **settings))
    assert sum(crowded) > 1.3
    assert min(crowded) > 0.5
    assert sum(apart) > 1.4 * sum(crowded)


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize("name", RIVALS)
def test_hidden_senders_share_their_receiver(tmp_path, name, air):
    (links := tmp_path / "hidden.csv").write_text("src,dst,loss_db\nl,ap,85\nr,ap,85\n")
    flows = [{"source": source, "destination": "ap"} for source in "lr"]
    scenario = {"topology": {"file": str(links)}, "flows": flows, "air": air, "slots": 1_600}
    assert min(goodputs(play(tmp_path / "run", scenario, policy__name=name))) > 0.6


@pytest.mark.parametrize("name", [*RIVALS, "greedy+etx"])
def test_a_trickle_gets_past_a_flow_that_would_fill_every_frame(tmp_path, name):
    scenario = line(0, 30, 60, flows=[(1, 0), (2, 0)])
    scenario["flows"][0]["weight"] = 4
    scenario["flows"][1]["rate_bits_per_s"] = 8_000
    run = play(tmp_path, scenario, slots=1_600, air="real", policy__name=name)
    heavy, light = run.summary["flows"]
    assert heavy["goodput_nats_per_slot"] > 1.4
    assert light["goodput_nats_per_slot"] > 0.5 * light["admitted_nats_per_slot"]
    assert light["mean_delay_slots"] < 8 * 32


@pytest.mark.parametrize("name", RIVALS)
def test_a_relay_receives_and_sends_in_one_frame(tmp_path, name):
    scenario = line(0, 55, 110, flows=[(0, 2)])
    scenario["flows"][0]["rate_nats_per_slot"] = 0.1
    run = play(tmp_path, scenario, slots=1_280, air="real", policy__name=name)
    assert run.summary["flows"][0]["mean_delay_slots"] < 4 * 32
    sent = run.table("transmissions")
    frames = [{row["slot"] for row in sent if row[end] == "1"} for end in ("sender", "receiver")]
    assert len(frames[0] & frames[1]) > 15


@pytest.mark.parametrize("name", [*RIVALS, "tdma"])
def test_packets_are_on_time_with_a_real_radios_modes(tmp_path, name):
    scenario = line(0, 45, 90, 135, flows=[]) | {"air": "real", "slots": 1_600}
    scenario["radio"] = {"modes": "802.11a"}
    packets = {"packet_bytes": 100, "interval_s": 0.05, "deadline_s": 0.3, "name": "status"}
    scenario["flows"] = [{"sources": "all", "destination": "0", **packets}]
    run = play(tmp_path, scenario, policy__name=name)
    assert run.summary["classes"]["status"]["on_time_ratio"] > 0.9


def test_flashlinq_lets_short_links_share_air_that_csma_senses_as_busy(tmp_path):
    scenario = line(0, 3, 40, 43, flows=[(0, 1), (2, 3)])
    totals = {
        name: sum(
            goodputs(
                play(
                    tmp_path / name,
                    scenario,
                    slots=960,
                    policy__name=name,
                    policy__admission_bias=0,
                    policy__step=0.005,
                )
            )
        )
        for name in ("csma", "flashlinq")
    }
    assert totals["flashlinq"] > 1.4 * totals["csma"]


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize(
    "settings",
    [{"signalling__max_rounds": 2}, {"frame_slots": 4}, {"nodes__1__policy": "aloha"}],
    ids=["no steps", "short frames", "a stranger"],
)
def test_a_rival_delivers_where_its_handshake_is_cramped(tmp_path, name, air, settings):
    run = play(tmp_path, CHAIN, slots=320, air=air, policy__name=name, **settings)
    assert run.summary["ledger"]["delivered"] > 0


@pytest.mark.parametrize("policy", [fadenet.Greedy, fadenet.Csma, fadenet.FlashLinQ])
def test_a_rival_imports_only_what_users_can(policy):
    module = inspect.getmodule(policy)
    names = [
        alias.name
        for statement in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(statement, ast.ImportFrom) and statement.module.startswith("fadenet")
        for alias in statement.names
    ]
    assert names
    assert all(getattr(fadenet, name) is getattr(module, name) for name in names)


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize(
    ("name", "routing", "scheduler"),
    [
        ("TollsOverCsma", fadenet.Pricing, fadenet.CsmaScheduler),
        ("BiasOverPricing", fadenet.BiasedBackpressure, fadenet.Pricing),
    ],
)
def test_the_manuals_mixtures_work(tmp_path, name, routing, scheduler, air):
    source = re.findall(r"```python\n(.*?)```", (ROOT / "docs/rivals.md").read_text(), re.DOTALL)[0]
    (file := tmp_path / "mixed.py").write_text(source)
    exec(source, classes := {})
    assert classes[name].negotiate is scheduler.negotiate
    run = play(tmp_path / "run", CHAIN, slots=1_600, air=air, policy__name=f"{file}:{name}")
    assert goodputs(run) == pytest.approx([LOAD_NATS], rel=0.25)
    if air == "ideal":  # With exact gains, the bias of a queue's price never changes.
        biases = {
            round(it["price"]["3"] - fadenet.BiasedBackpressure.step * it["backlog_nats"]["3"], 2)
            for it in run.events("0", "decision", slots=(800, None))
        }
        assert (len(biases) == 1) == (routing is fadenet.BiasedBackpressure)


def test_distances_count_hops_unless_given_a_length(tmp_path):
    (file := tmp_path / "hops.py").write_text(
        "import fadenet\n"
        "class Hops(fadenet.FullPower):\n"
        "    def price_queues(self, node):\n"
        "        node.log(**fadenet.distances(node))\n"
        "        return {}\n"
    )
    scenario = line(0, 150, 300, 450, 5_000, flows=[(0, 3), (0, 4)])
    run = play(tmp_path / "run", scenario, slots=640, policy__name=f"{file}:Hops")
    last = [list(run.events(node, "policy"))[-1]["values"] for node in "0123"]
    assert last == [{"3": 3}, {"3": 2}, {"3": 1}, {}]


@pytest.mark.parametrize("snr", [0.2, 1, 5, 1e4])
@pytest.mark.parametrize("inr", [0, 3])
def test_the_best_rate_has_the_highest_goodput(snr, inr):
    def goodput(rate):
        need = math.expm1(rate) / snr
        return rate * math.exp(-need) / (1 + need * inr)

    rates = [0.1, 0.4, 0.8, 1.2, 2.0]
    best = max(rates, key=goodput)
    assert fadenet.best_rate(rates, snr, inr) == pytest.approx((best, goodput(best)))


@pytest.mark.parametrize("half_duplex", [False, True])
def test_the_conflict_graph_knows_taken_radios_and_fragile_receivers(half_duplex):
    radio = SimpleNamespace(max_power_w=1.0, noise_w=1.0)
    node = SimpleNamespace(id="n", gains={"b": 2.0, "d": 2.0}, radio=radio, half_duplex=half_duplex)
    graph = fadenet.ConflictGraph(node)
    graph.add("a", "b", bearable_inr=3.0)
    assert [graph.is_busy(name) for name in "abd"] == [half_duplex, True, False]
    assert not graph.would_disturb()
    graph.add("c", "d", bearable_inr=1.0)
    assert graph.would_disturb()
