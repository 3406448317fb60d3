"""A class in place of a policy's name, wherever it was defined."""

import importlib
import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import fadenet
from fadenet_agents.pickled_class import PYTHON
from fadenet_agents.policies.baselines import Aloha

NOTEBOOK = """
from __future__ import annotations
import json, numpy as np, fadenet, helper
from pathlib import Path
from typing import Annotated

WEIGHTS, CALLS = np.array([0.25, 0.5]), []

class Mine(fadenet.Policy):
    table: Annotated[str, "a file"] = "share.txt"
    seen = []

    def decide(self, node):
        for calls in (CALLS, Mine.seen, helper.CALLS):
            calls.append(node.id)
        assert {*CALLS, *Mine.seen, *helper.CALLS} == {node.id}
        if node.links:
            power_w = WEIGHTS[1] * helper.half(float(Path(self.table).read_text()))
            return fadenet.Transmission(node.links[0].receiver, power_w, 0.5)

runs = [
    fadenet.run(None, {"slots": 160}, policy=Mine, out="apart"),
    fadenet.run(None, {"slots": 160, "policy.name": Mine}, out="together", transport="inprocess"),
]
print(json.dumps([CALLS + Mine.seen, *(run.summary["digest"] for run in runs)]))
"""


def play(folder, policy, **settings):
    settings = {"slots": 160, **settings}
    return fadenet.run(None, settings, policy=policy, out=folder, transport="inprocess")


def test_a_class_without_a_file_runs_on_both_transports_and_again_from_its_folder(tmp_path):
    (tmp_path / "helper.py").write_text("CALLS = []\ndef half(x): return x / 2")
    (tmp_path / "share.txt").write_text("0.2")
    done = subprocess.run(
        [sys.executable, "-c", NOTEBOOK], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    (tmp_path / "helper.py").unlink()
    (tmp_path / "share.txt").unlink()

    again = fadenet.run(tmp_path / "apart", out=tmp_path / "again", transport="inprocess")

    assert json.loads(done.stdout) == [[], again.summary["digest"], again.summary["digest"]]
    assert {row["power_w"] for row in again.table("transmissions")} == {0.05}
    assert again.verdict.status == "valid"
    stub = tmp_path / "apart" / "inputs" / "policy" / "Mine.py"
    stub.write_text(stub.read_text().replace(PYTHON, "3.2"))
    with pytest.raises(fadenet.InputError, match=r"use Python 3\.2, or move the class"):
        fadenet.run(tmp_path / "apart", out=tmp_path / "other")


def test_a_class_of_a_module_is_stored_as_its_file(tmp_path, monkeypatch):
    source = "import fadenet\nclass Mute(fadenet.Policy):\n    def decide(self, node): pass\n"
    (tmp_path / "mute_policy.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    run = play(tmp_path / "run", importlib.import_module("mute_policy").Mute)
    assert (run.folder / "inputs" / "policy" / "mute_policy.py").read_text() == source


def test_a_built_in_class_is_its_name_and_one_node_may_have_a_class_of_its_own(tmp_path):
    marks = np.arange(3)

    class Marked(Aloha):
        def start(self, node):
            node.log(total=int(marks.sum()))

    run = play(tmp_path / "run", Aloha, **{"node_settings.2.policy": Marked})
    assert fadenet.load_scenario(run.folder).policy.name == "aloha"
    assert [(it["node"], it["values"]) for it in run.events(event="policy")] == [
        ("2", {"total": 3})
    ]


def test_what_cannot_run_in_a_node_is_refused_before_the_run(tmp_path):
    class Locked(fadenet.Policy):
        lock = threading.Lock()

    cases = {Locked: "cannot be sent", dict: "not a subclass", Aloha(): "give the class Aloha"}
    for policy, why in cases.items():
        with pytest.raises(fadenet.InputError, match=why):
            play(tmp_path / "run", policy)
    assert not list(tmp_path.iterdir())
