"""A bad scenario exits with 2, names its key, and leaves nothing behind."""

import json
import math

import pytest
from launch.rig import balances, triangle, write_scenario

import fadenet
from fadenet.cli import main
from fadenet.launch.notices import scenario_warnings
from fadenet.scenario.network import Network
from fadenet_agents.policy_loader import BUILT_IN

FLOW = {"source": "a", "destination": "c"}
BAD_TABLES = {
    "radio.noise_db: unknown key (did you mean noise_dbm?)": {"radio": {"noise_db": -90}},
    "noise_dbm: unknown key here (there is one in [radio])": {"noise_dbm": -90},
    "flow: unknown key (did you mean flows?)": {"flow": [FLOW]},
    "node: unknown key (did you mean nodes?)": {"node": []},
    "noise_db: unknown key (did you mean radio.noise_dbm?)": {"noise_db": -90},
    "faults[0].node: unknown key here (a drop has none)": {
        "faults": [{"kind": "drop", "node": "a"}]
    },
    'faults[0]: delay_slots needs kind = "delay"': {"faults": [{"kind": "drop", "delay_slots": 5}]},
    "radio.noise_dbm: input should be a finite number": {"radio": {"noise_dbm": math.nan}},
    "radio.rates_nats[1]": {"radio": {"rates_nats": [1.0, math.inf]}},
    "min_power_dbm (30) is above": {"radio": {"min_power_dbm": 30}},
    "radio: input should be a table": {"radio": 5},
    "slots: input should be a valid integer": {"slots": True},
    "warmup_slots (96) must be less": {"warmup_slots": 96},
    "format: ": {"format": 2},
    "nodes[1].id: '1' is repeated": triangle((1, "1", "c"), flows=[]),
    "nodes[0].position_m[0]": {"nodes": [{"id": "a", "position_m": [math.nan, 0]}]},
    "flows[0].destination: there is no node 'z'": {"flows": [FLOW | {"destination": "z"}]},
    "flows[0]: destination is the flow's own source": {"flows": [FLOW | {"destination": "a"}]},
    "flows[0].source: this key is required": {"flows": [{"destination": "a"}]},
    "flows: there are none": {"flows": []},
    "faults[0].kind": {"faults": [{"kind": "melt"}]},
    "faults[0].probability": {"faults": [{"kind": "drop", "probability": 2}]},
    "faults[0].from: there is no node": {"faults": [{"kind": "drop", "from": "z"}]},
    "topology.file": {"nodes": [], "topology": {"file": "gone.csv"}},
    "policy.name: there is no policy": {"policy": {"name": "magic"}},
    "policy.name: cannot read": {"policy": {"name": "gone.py:Mine"}},
    "policy.stepp: unknown key": {"policy": {"stepp": 1}},
    "policy.step: input should be a finite": {"policy": {"step": math.nan}},
    "policy.step: an option": {"policy": {"step": 2**70}},
    "launch.commands: there is no node": {"launch": {"commands": {"z": ["python"]}}},
    "launch.commands.b: './gone' was not found": {"launch": {"commands": {"b": ["./gone"]}}},
    "launch.commands.b: a command cannot": {"launch": {"commands": {"b": ["python", "\0"]}}},
}
BAD_FLAGS = {
    "--set slots: write table.key=value": ["--set", "slots"],
    "flows.2.weight: '2' is no index": ["--set", "flows.2.weight=1"],
    "slots.x: what stands before": ["--set", "slots.x=1"],
    "radio.noise_dbm: input should be a valid number": ["--set", "radio.noise_dbm=loud"],
    "seed: input should be greater": ["--seed", "-1"],
    "slots: input should be greater": ["--slots", "0"],
    "flows[0].source: there is no node": ["--flow", "z", "a"],
    "is not empty": ["--out", "."],
    "cannot make the run folder": ["--out", "scenario.toml"],
    "needs the process transport": ["--transport=inprocess", "--set=launch.commands.b=['python']"],
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run_command(changes, *flags):
        path = write_scenario(tmp_path, triangle(**changes))
        return main(["run", path.name, "--json", "--no-optimum", *flags]), *capsys.readouterr()

    return run_command


@pytest.mark.parametrize("message", [*BAD_TABLES, *BAD_FLAGS])
def test_bad_input_is_named_and_nothing_is_written(run, tmp_path, message):
    status, out, err = run(BAD_TABLES.get(message, {}), *BAD_FLAGS.get(message, []))
    assert (status, out) == (2, "")
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.toml"]


def test_an_option_that_cannot_be_stored_is_refused(tmp_path):
    with pytest.raises(fadenet.InputError, match=r"policy\.probability"):
        fadenet.run(triangle(policy={"name": "aloha", "probability": [None]}), out=tmp_path)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_nodes_on_one_spot_run(run, policy):
    nodes = [{"id": name, "position_m": [5, 5]} for name in "abc"]
    status, out, _ = run({"nodes": nodes}, "--transport=inprocess", "--policy", policy)
    assert status == 0
    assert balances(json.loads(out))


def test_a_flow_with_no_path_runs_with_a_warning(run, caplog):
    status, out, _ = run({}, "--transport=inprocess", "--set=nodes.2.position_m=[9e3, 0]")
    assert status == 0
    assert "has no path" in caplog.text
    assert json.loads(out)["flows"][0]["goodput_nats_per_slot"] == 0


def test_a_negative_loss_is_warned_of_by_its_key():
    network = Network(fadenet.load_scenario(triangle(channel={"reference_loss_db": -40})))
    (warning,) = scenario_warnings(network)
    assert warning.startswith("channel.reference_loss_db is -40")
