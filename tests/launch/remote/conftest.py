import subprocess

import pytest
from support import FADENET

SCENARIO = """
slots = 400
flows = [{source = "a", destination = "b/$ç"}]
nodes = [{id = "a", position_m = [0, 0]}, {id = "b/$ç", position_m = [60, 0]}]
faults = [{kind = "crash", node = "a", start_slot = 100, end_slot = 200}]
policy = {name = "full-power"}
"""


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "pair.toml"
    path.write_text(SCENARIO, encoding="utf-8")
    return path


@pytest.fixture
def start(tmp_path):
    """Starts a command in the background, and ends it with the test."""
    started = []

    def start(*words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([*FADENET, *map(str, words)], cwd=tmp_path, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
