"""Any damage makes a run invalid, and so does any pair: more never gives a better verdict."""

import itertools
import json
import shutil

import pytest

import fadenet

POLICY = """
import fadenet

class Mine(fadenet.Policy):
    def decide(self, node):
        assert node.id != "c" or node.slot < 32
        for link in node.links:
            return fadenet.Transmission(link.receiver, 0.1, 0.4)
"""


def remove(name):
    def damage(folder):
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).unlink(missing_ok=True)

    return damage


def edit(name, change):
    def damage(folder):
        if (file := folder / name).exists():
            file.write_text(change(file.read_text()))

    return damage


def add_an_input(folder):
    (folder / "inputs/topology").mkdir(parents=True, exist_ok=True)
    (folder / "inputs/topology/spots.params").write_text("x=1")


DAMAGES = {
    "no inputs": remove("inputs"),
    "no logs": remove("nodes"),
    "no log of a failed node": remove("nodes/c.jsonl"),
    "no record": remove("air.jsonl"),
    "no scenario": remove("scenario.toml"),
    "added input": add_an_input,
    "changed topology": edit(
        "inputs/topology/spots.csv", lambda text: text.replace("80,0", "0,80")
    ),
    "changed policy": edit("inputs/policy/mine.py", lambda text: f"{text}#"),
    "changed scenario": edit("scenario.toml", lambda text: f"{text}#"),
    "changed log": edit("nodes/a.jsonl", lambda text: text.replace('"pid":', '"pid":9')),
    "cut log": edit("nodes/a.jsonl", lambda text: text[:40]),
    "cut log of a failed node": edit("nodes/c.jsonl", lambda text: text[:40]),
    "cut record": edit("air.jsonl", lambda text: text[:400]),
    "no checksums": edit("summary.json", lambda it: json.dumps(json.loads(it) | {"checksums": {}})),
}


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "spots.csv").write_text("id,x,y\na,0,0\nb,80,0\nc,-9,0\n")
    (home / "mine.py").write_text(POLICY)
    settings = {"slots": 96, "policy.name": f"{home}/mine.py:Mine"}
    settings["launch.on_node_failure"] = "continue"
    scenario = fadenet.load_scenario(home / "spots.csv", settings, flows=[("a", "b")])
    run = fadenet.run(scenario, out=home / "run", transport="inprocess")
    assert (run.summary["status"], run.verdict.status) == ("complete", "unknown")
    return run.folder


def test_each_damage_and_each_pair_is_invalid(healthy, tmp_path):
    cases = [*itertools.combinations(DAMAGES, 1), *itertools.combinations(DAMAGES, 2)]
    for number, names in enumerate(cases):
        folder = shutil.copytree(healthy, tmp_path / str(number))
        for name in names:
            DAMAGES[name](folder)
        assert fadenet.open_run(folder).verdict.status == "invalid", names
