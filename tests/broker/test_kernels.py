"""The compiled loops of the air: who loads them, and what they need."""

import os
import subprocess
import sys

from small_runs import CHAIN, play

from fadenet_broker.radio import medium


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment).returncode


def test_neither_a_node_nor_the_commands_load_numba_unasked():
    modules = "fadenet.api, fadenet.cli.node, fadenet.cli.run, fadenet_agents.transport.supervisor"
    assert python(f"import sys, {modules}; sys.exit('numba' in sys.modules)") == 0


def test_a_kernel_works_where_no_cache_can_be_written():
    code = (
        "from fadenet_broker import draws; keys = draws.node_keys(1, 'test', 'ab');"
        "assert (draws.sequences(keys, 2**63 + 5, 3) == draws.sequence(keys, 2**63 + 5, 3)).all()"
    )
    only_there = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    assert python(code, NUMBA_CACHE_DIR=f"{os.devnull}/cache", **only_there) == 0


def test_a_crowd_that_is_worked_out_in_parts_gives_the_same_run(tmp_path, monkeypatch):
    jam = {"kind": "jam", "node": "c", "start_slot": 320, "end_slot": 480, "power_dbm": -10}
    scenario = CHAIN | {"air": "real", "slots": 640, "faults": [jam]}
    whole = play(tmp_path / "whole", scenario)
    monkeypatch.setattr(medium, "MAX_ARRAY_SIZE", 1)
    assert play(tmp_path / "parts", scenario).summary["digest"] == whole.summary["digest"]
