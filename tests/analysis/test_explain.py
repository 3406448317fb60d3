import json
import shutil

import pytest
from analysis.checks.packet_runs import packet_run
from broker.slot_plans import FULL, burst, planned
from small_runs import CHAIN, line, play
from support import ROOT

import fadenet
from fadenet.cli import main
from fadenet_agents.policy_loader import BUILT_IN

OWN_POLICY = """
import pathlib
import numpy as np
import fadenet

class Mine(fadenet.Policy):
    marker: str = ""

    def note_fields(self, node, values):
        return {"mood": values[""][0]}

    def decide(self, node):
        print("deciding")
        node.send({"": bytes([7])})
        node.explain(odds=np.array([0.25, np.inf]), later=lambda: node.slot, broken=lambda: 1 / 0)
        node.explain(links={link.receiver: {"liking": 3} for link in node.links})
        node.explain(silent="it is \\x1b[2Jshy")

    def stop(self, node):
        pathlib.Path(self.marker).touch()
"""


@pytest.fixture
def explain(capsys):
    def command(run, node, slot, *words, status=0):
        capsys.readouterr()
        given = [str(run.folder), "--node", node, "--slot", str(slot), *words]
        assert main(["explain", *given]) == status
        return capsys.readouterr().out

    return command


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize("policy", [*BUILT_IN, "genie"])
def test_every_built_in_policy_is_explained_in_a_screenful(tmp_path, explain, policy, air):
    flows = [{"source": "a", "destination": "c"}, {"source": "c", "destination": "b"}]
    settings = {"policy__name": policy, "nodes": line(0, 40, 80), "flows": flows, "slots": 320}
    if policy == "genie" and air == "real":
        settings["radio__duplex"], air = "half", "ideal"
    run = play(tmp_path, CHAIN, air=air, frame_slots=32, **settings)
    decision = [it for it in run.events(event="decision") if it["receiver"]][-1]
    told = run.explain(decision["node"], decision["slot"] + 5)
    assert (told["not_replayed"], told["slot"], told["silent"]) == (None, decision["slot"], None)
    assert {it["destination"]: it["price"] for it in told["queues"]} == {
        name: decision["price"].get(name) for name in decision["backlog_nats"]
    }
    assert told["transmissions"][-1]["power_w"] == decision["power_w"]
    assert decision["receiver"] in [link["receiver"] for link in told["links"]]
    lines = explain(run, decision["node"], decision["slot"]).splitlines()
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 100


def test_each_lost_slot_has_its_cause(tmp_path, explain):
    bursts = [burst("ab", 0, 1, 2), burst("ab", 7, power_w=1e-5), burst("cd", 1), burst("ba", 2)]
    flows = dict.fromkeys(["ab", "cd", "ba"], FULL)
    run = planned(tmp_path, [0, 10, 20, 30], flows, bursts, radio__duplex="half")
    told = json.loads(explain(run, "a", 83, "--json"))
    assert [(it["fates"], it["collided_with"]) for it in told["transmissions"]] == [
        (["arrived", "collision", "own_sending"], ["c"]),
        (["fade"], []),
    ]
    assert told["transmissions"][0]["sinr_db"][0] == pytest.approx(35)
    assert [(it["event"], it["packets"]) for it in told["answers"]] == [("ack", 1), ("nak", 3)]
    assert "1 collided with c (1)" in explain(run, "a", 83)


def test_packets_are_followed_to_their_end(tmp_path, explain):
    run = packet_run(tmp_path / "run")
    assert "0/0; 1 delivered in the end, 15.0 ms after birth" in explain(run, "a", 0)
    (queue,) = run.explain("c", 8)["queues"]
    assert (queue["packets"], queue["age_slots"], queue["deadline_slots"]) == (1, 8, 22)
    flood = next(row for row in run.table("transmissions") if row["receiver"] is None)
    assert "to all:" in explain(run, flood["sender"], flood["slot"])


def test_a_silent_node_has_a_reason(tmp_path):
    crash = {"kind": "crash", "node": "b", "start_slot": 20, "end_slot": 30}
    flows = [{"source": source, "destination": "c"} for source in "ad"]
    run = play(tmp_path, CHAIN, crash, nodes=line(0, 70, 200, 2000), flows=flows, slots=48)
    assert "crashed" in run.explain("b", 25)["silent"]
    assert "no data" in run.explain("c", 40)["silent"]
    assert "no neighbour" in run.explain("d", 40)["silent"]


def test_a_users_policy_adds_reasons_and_the_replay_leaves_no_trace(tmp_path, explain):
    (tmp_path / "mine.py").write_text(OWN_POLICY)
    policy = {"name": f"{tmp_path}/mine.py:Mine", "marker": str(tmp_path / "stopped")}
    run = play(tmp_path / "run", CHAIN | {"policy": policy}, slots=48, log__detail="off")
    (tmp_path / "stopped").unlink()
    told = json.loads(explain(run, "a", 17, "--json"))
    assert told["reasons"].pop("broken").startswith("failed: ZeroDivisionError")
    assert told["reasons"] == {"odds": [0.25, "inf"], "later": 16}
    assert (told["links"][0]["liking"], told["notes"][-1]["fields"]) == (3, {"mood": 7})
    assert r"it is \x1b[2Jshy" in explain(run, "a", 17)
    assert not (tmp_path / "stopped").exists()


def test_a_run_that_does_not_repeat_is_told_from_its_log(tmp_path, explain):
    run = play(tmp_path, CHAIN, slots=48)
    replayed = run.explain("a", 40)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text().replace('"full-power"', '"aloha"'))
    for told in (fadenet.open_run(tmp_path).explain("a", 40), run.explain("a", 40, replay=False)):
        assert told["not_replayed"]
        assert told["queues"][0]["price"] == replayed["queues"][0]["price"]
        assert told["transmissions"] == replayed["transmissions"]
    stored = shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "stored")
    assert "since fadenet 0.1.0 made" in explain(fadenet.open_run(stored), "a", 70)


@pytest.mark.parametrize(("node", "slot"), [("z", 0), ("a", 16), ("a", -1)])
def test_an_unknown_node_or_slot_is_bad_input(tmp_path, explain, node, slot):
    assert explain(play(tmp_path, CHAIN, slots=16), node, slot, status=2) == ""
