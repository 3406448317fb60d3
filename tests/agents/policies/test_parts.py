"""Any scheduler on any routing."""

import random
from types import SimpleNamespace

import pytest
from support import play

import fadenet
from fadenet_agents.policy_loader import PAIRS


def line(count, spacing_m, rate=0.05):
    return {
        "topology": {"layout": "line", "count": count, "spacing_m": spacing_m},
        "flows": [{"source": "1", "destination": str(count), "rate_nats_per_slot": rate}],
    }


@pytest.mark.parametrize("name", PAIRS)
def test_every_pair_delivers_on_real_air(tmp_path, name):
    run = play(tmp_path, line(3, 50, 0.3), slots=384, air="real", policy__name=name)
    assert run.summary["policy"] == name
    assert run.summary["ledger"]["delivered"] > 0


@pytest.mark.parametrize(
    ("name", "pair"),
    [("pricing", "pricing+tolls"), ("csma", "csma+biased"), ("paper", "paper+backpressure")],
)
def test_a_policys_name_stands_for_its_pair(tmp_path, name, pair):
    one, other = (play(tmp_path / it, slots=256, policy__name=it) for it in (name, pair))
    assert one.table("transmissions") == other.table("transmissions") != []


@pytest.mark.parametrize("name", ["csma+olsr", "tolls+csma", "etx", "csma+", "genie+tolls"])
def test_a_wrong_pair_is_refused_with_the_right_names(tmp_path, name):
    with pytest.raises(fadenet.InputError, match=r"flashlinq.*routing one of tolls, backpressure"):
        play(tmp_path, policy__name=name)


def own_routing(folder, hop):
    (file := folder / "own.py").write_text(
        "import fadenet\n"
        "class Own(fadenet.GreedyScheduler, fadenet.Routing):\n"
        f"    def next_hop(self, node, destination): return {hop}\n"
    )
    return {"policy.name": f"{file}:Own", "slots": 640}


def test_a_next_hop_is_all_that_a_routing_needs(tmp_path):
    run = play(tmp_path / "run", line(4, 10), **own_routing(tmp_path, "str(int(node.id) + 1)"))
    hops = {(row["sender"], row["receiver"]) for row in run.table("transmissions")}
    assert hops == {("1", "2"), ("2", "3"), ("3", "4")}
    assert run.summary["flows"][0]["goodput_nats_per_slot"] == pytest.approx(0.05, rel=0.1)


def test_a_next_hop_that_is_no_id_ends_the_run(tmp_path):
    settings = own_routing(tmp_path, "2")
    run = fadenet.run(line(2, 10), settings, out=tmp_path / "run", transport="inprocess")
    assert "next_hop must give a node's id or None, not 2" in run.summary["error"]


def test_etx_takes_two_good_hops_for_one_bad_and_finds_another_relay(tmp_path):
    spots = {"a": [0, 0], "b": [120, 0], "good": [60, 0], "poor": [60, 45]}
    scenario = {
        "nodes": [{"id": name, "position_m": spot} for name, spot in spots.items()],
        "flows": [{"source": "a", "destination": "b", "rate_nats_per_slot": 0.1}],
        "faults": [{"kind": "crash", "node": "good", "start_slot": 960}],
    }
    sent = play(tmp_path, scenario, slots=1_920, policy__name="greedy+etx").table("transmissions")
    for first, last, relay in (192, 960, "good"), (1_500, 1_920, "poor"):
        own = [row for row in sent if row["sender"] == "a" and first <= row["slot"] < last]
        assert {row["receiver"] for row in own} == {relay}


@pytest.mark.parametrize("seed", range(3))
def test_etx_has_no_loop_while_links_change_reports_are_lost_and_nodes_restart(seed):
    rng, names, reached = random.Random(seed), list("abcdefgh"), 0
    radio = SimpleNamespace(rates_nats=[1.0], sinr_needed=[1.0], max_power_w=1.0, noise_w=1.0)

    def born(name, slot):
        said = {}
        node = SimpleNamespace(id=name, slot=slot, frame_slots=1, radio=radio, backlog_nats={})
        node.flows = [SimpleNamespace(destination="a")] if name != "a" else []
        node.gains, node.reports, node.said, node.announce = {}, {}, said, said.update
        (routing := fadenet.Etx()).start(node)
        return node, routing

    nodes, gains = {name: born(name, 0) for name in names}, {}
    for slot in range(600):
        gains[frozenset(rng.sample(names, 2))] = rng.choice([0, 0, 0.4, 1, 10])
        if slot % 23 == 22:
            name = rng.choice(names)
            nodes[name] = born(name, slot)
        for node, routing in nodes.values():
            node.slot = slot
            routing.price_queues(node)
        for name, (node, _) in nodes.items():
            node.gains = {it: gain for it in names if (gain := gains.get(frozenset([name, it])))}
            node.reports = {it: kept for it, kept in node.reports.items() if it in node.gains}
            for other in [it for it in node.gains if rng.random() < 0.7]:
                node.reports[other] = SimpleNamespace(slot=slot, extra=dict(nodes[other][0].said))
        for name in names[1:]:
            path = [name]
            while hop := nodes[path[-1]][1].next_hop(nodes[path[-1]][0], "a"):
                assert hop not in path
                path.append(hop)
            reached += path[-1] == "a"
    assert reached > 0.7 * 600 * 7
