import math

import numpy as np
import pytest
from small_networks import clean_link, faded_link, on_both_airs
from small_runs import assert_sound, line
from support import play

import fadenet
from fadenet import theory
from fadenet.scenario.network import Network

BACK = {"source": "b", "destination": "a"}
GAIN_LOGGER = """
import fadenet

class Logger(fadenet.Policy):
    word: str = ""

    def decide(self, node):
        node.log(word=self.word, gain=node.gains.get("a"))
"""


@on_both_airs
@pytest.mark.parametrize("policy", ["aloha", "pricing"])
def test_each_node_keeps_to_its_own_power_limits(tmp_path, air, policy):
    scenario = faded_link({}, BACK, nodes=line(0, 30), policy={"name": policy})
    run = play(tmp_path, scenario, air=air, nodes__0__max_power_dbm=10, nodes__1__max_power_dbm=30)
    sent = run.table("transmissions")
    highest_w = [max(row["power_w"] for row in sent if row["sender"] == node) for node in "ab"]
    assert highest_w[0] < 0.0101 < 0.1 < highest_w[1] < 1.01
    assert_sound(run)


def test_the_optimum_respects_a_nodes_own_limit():
    best = theory.optimum(faded_link(node_settings={"a": {"max_power_dbm": 30}}), certify=False)
    expected = math.exp(-(math.e - 1) / (1e8 / 80**3.5))
    assert best.goodputs_nats_per_slot == pytest.approx([expected])


def test_a_quiet_neighbours_gain_is_measured_right_by_a_node_with_its_own_policy(tmp_path):
    (tmp_path / "logger.py").write_text(GAIN_LOGGER)
    own = {"name": f"{tmp_path}/logger.py:Logger", "word": "mine"}
    settings = {"a": {"max_power_dbm": 5}, "b": {"policy": own}}
    run = play(tmp_path / "run", clean_link(node_settings=settings), air="real")
    assert {event["node"] for event in run.events(event="policy")} == {"b"}
    values = list(run.events(event="policy"))[-1]["values"]
    assert values == {"word": "mine", "gain": pytest.approx(1e-4 / 10**3.5, rel=0.05)}
    assert [node["policy"] for node in run.summary["nodes"]] == ["full-power", "logger.py:Logger"]

    (tmp_path / "logger.py").unlink()
    again = fadenet.run(run.folder, out=tmp_path / "again")
    assert again.summary["digest"] == run.summary["digest"]


def test_a_node_from_a_file_is_named_by_its_id_even_with_dots(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y\n10.0.0.1,0,0\nb,50,0\n")
    key = 'node_settings."10.0.0.1".max_power_dbm'
    network = Network(fadenet.load_scenario(tmp_path / "nodes.csv", {key: 0}))
    assert network.power_limits_w()[1] == pytest.approx([0.001, 0.1])


def test_a_layout_with_a_seed_of_its_own_stays_while_the_runs_seed_changes():
    def gains(run_seed, **more):
        topology = {"layout": "random", "count": 5, "area_m": [100, 100], **more}
        return Network(fadenet.load_scenario({"seed": run_seed, "topology": topology})).gains(0.0)

    assert np.array_equal(gains(1, seed=7), gains(2, seed=7))
    assert not np.array_equal(gains(1, seed=7), gains(1, seed=8))
