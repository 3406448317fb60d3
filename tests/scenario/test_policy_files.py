"""The modules and data files of a policy file are stored with a run, and travel with it."""

import json
import shutil
from pathlib import Path

import pytest
from support import cli

import fadenet
from fadenet.launch.job import prepare_job
from fadenet.scenario.network import Network
from fadenet.sweep.grid import plan_trials
from fadenet_agents.policy_loader import find_policy, make_policy
from fadenet_agents.policy_modules import PolicyModules
from fadenet_protocol.connection import PolicyFile

MINE = """
import random
from pathlib import Path
import fadenet
import parts.deep
from tuning import SEEN

class Mine(fadenet.Policy):
    table: str = ""
    usual: Path = Path("usual.txt")

    def factors(self, name):
        from spaced import late
        own = Path(__file__).parent / "models" / f"node-{name}.txt"
        files = Path(self.table), self.usual, own
        return [parts.deep.FACTOR, late.FACTOR, *(float(it.read_text()) for it in files)]

    def start(self, node):
        SEEN.append(node.id)
        node.log(seen=SEEN, factors=self.factors(node.id), is_standard=hasattr(random, "gauss"))

    def decide(self, node):
        if node.links:
            return fadenet.Transmission(node.links[0].receiver, 0.1, 0.5)
"""
STORED = {
    "mine.py": MINE,
    "tuning.py": "SEEN = []",
    "parts/__init__.py": "from .base import BASE",
    "parts/base.py": "BASE = 1",
    "parts/deep.py": "from . import BASE\nFACTOR = BASE + 1",
    "spaced/late.py": "FACTOR = 3",
    "usual.txt": "5",
    **{f"models/node-{name}.txt": "6" for name in "1234"},
}
FACTORS = [2, 3, 4, 5, 6]


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    others = {"random.py": "", "diary.txt": "", "../table.txt": "4"}
    for name, text in (STORED | others).items():
        (tmp_path / "home" / "code" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "home" / "code" / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    settings = {"policy.name": "home/code/mine.py:Mine", "policy.table": "home/table.txt"}
    return fadenet.load_scenario(None, {"slots": 192, **settings})


def logged(run):
    return {it["node"]: it["values"] for it in run.events(event="policy")}


def test_they_are_stored_and_checked_and_each_node_has_modules_of_its_own(scenario, caplog):
    first = fadenet.run(scenario, out="first", transport="inprocess")
    shutil.rmtree("home")
    again = fadenet.run("first", out="again")

    expected = {it: {"seen": [it], "factors": FACTORS, "is_standard": True} for it in "1234"}
    assert logged(first) == logged(again) == expected
    assert "may not hold" not in caplog.text
    inputs = Path("again", "inputs")
    stored = {it.relative_to(inputs).as_posix() for it in inputs.rglob("*") if it.is_file()}
    assert stored == {"data-0/table.txt", *(f"policy/{name}" for name in STORED)}
    assert again.verdict.status == "valid"
    (inputs / "data-0" / "table.txt").write_text("0")
    assert fadenet.open_run("again").verdict.status == "invalid"


def test_a_host_that_has_none_of_them_gets_them_from_the_connection_file(scenario):
    sent = json.dumps(prepare_job(Network(scenario)).policy_file.model_dump())
    shutil.rmtree("home")

    modules = PolicyModules(PolicyFile.model_validate_json(sent))
    policy = make_policy(find_policy("mine.py:Mine", modules), scenario.policy.options, modules)

    assert policy.factors("1") == FACTORS
    modules.close()
    assert not Path(policy.table).exists()


def test_a_node_gets_no_file_of_another_nodes_policy(scenario):
    own = {"name": scenario.policy.name, "table": "home/code/diary.txt"}
    job = prepare_job(Network(fadenet.load_scenario(scenario, {"node_settings.2.policy": own})))
    first, second = ({Path(it).name for it in job.policy_file_of(node).files} for node in "12")
    assert (first - second, second - first) == ({"table.txt"}, {"diary.txt"})


def test_a_compose_project_stands_alone(scenario):
    words = "--policy", scenario.policy.name, "--set", "policy.table=home/table.txt"
    assert cli("compose", *words, "--slots", 64, "--out", "project").returncode == 0
    shutil.rmtree("home")
    run = fadenet.run("project/scenario", out="run", transport="inprocess")
    assert logged(run)["3"]["factors"] == FACTORS


def test_a_sweep_notices_a_change_to_any_of_them_and_to_what_stays_behind(scenario, monkeypatch):
    Path("site").mkdir()
    Path("site/far_module.py").write_text("A = 1")
    Path("far.txt").write_text("1")
    monkeypatch.syspath_prepend("site")
    Path("home/code/tuning.py").write_text("import far_module\nSEEN = [open('far.txt').close()]\n")

    def fingerprint():
        return plan_trials(scenario, {}, 1)[0].point.fingerprint

    seen = [fingerprint()]
    for name in ("home/code/parts/base.py", "home/table.txt", "site/far_module.py", "far.txt"):
        Path(name).write_text(Path(name).read_text() + "0")
        seen.append(fingerprint())
    Path("home/code/diary.txt").write_text("today")
    assert len(set(seen)) == 5
    assert fingerprint() == seen[-1]


def test_a_very_large_file_is_not_sent_to_each_node(scenario, caplog, monkeypatch):
    monkeypatch.setattr("fadenet.launch.policy_transfer.MAX_SENT_BYTES", 10)
    Path("home/table.txt").write_text("4" * 11)
    names = {Path(it).name for it in prepare_job(Network(scenario)).policy_file.files}
    assert names & {"table.txt", "usual.txt"} == {"usual.txt"}
    assert "table.txt is too large" in caplog.text


def test_a_path_that_holds_only_here_is_warned_of(scenario, caplog):
    Path("home/code/tuning.py").write_text("SEEN = [open('home/table.txt').close()]")
    prepare_job(Network(scenario))
    assert "table.txt by a path that may not hold" in caplog.text
