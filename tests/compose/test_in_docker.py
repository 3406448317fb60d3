"""Real launches. They share one stand-in image, and so the layer with the libraries."""

import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import tomli_w
from compose.stand_in_image import docker
from support import ROOT, cli

import fadenet
from fadenet.compose.image import INNER_PACKAGES, LIBRARIES, installed_versions

pytestmark = [pytest.mark.timeout(900), pytest.mark.xdist_group("docker")]

UP_FOR_STATUS = "up", "--build", "--exit-code-from", "broker"
USER = 4321 if os.getuid() == 0 else os.getuid()
SURVEY = """
import json, os
files = [f"{top}/{name}" for root in ("/node", "/nodes", "/runs", "/scenario", "/opt")
         for top, _, names in os.walk(root) for name in names]
print(json.dumps(files))
"""
PLUGIN = """
import fadenet

class Eager(fadenet.Policy):
    def decide(self, node):
        if node.links:
            return fadenet.Transmission(node.links[0].receiver, node.radio.max_power_w, 0.8)
"""


def as_user(script, folder):
    """From inside the folder, since those above it are private to whoever runs the tests."""
    user = {"user": USER, "group": USER, "extra_groups": []} if os.getuid() == 0 else {}
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, stdout=subprocess.DEVNULL, **user)


def hand_to_user(folder):
    """As if they had made it, with umask 077."""
    for path in (folder, *folder.rglob("*")):
        os.chown(path, USER, -1)
        path.chmod(path.stat().st_mode & 0o700)


def copy_root_project(folder):
    for name in ("fadenet", *INNER_PACKAGES.values()):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("docker-compose.yml", "Dockerfile", ".dockerignore"):
        shutil.copy(ROOT / name, folder)
    pins = (f"{name}=={version}\n" for name, version in installed_versions(LIBRARIES).items())
    (folder / "constraints.txt").write_text("".join(pins))
    example = folder / "fadenet" / "examples" / "four-nodes.toml"
    text = re.sub(r"(?m)^(slots|air) = .*\n", "", example.read_text())
    example.write_text(f'air = "real"\nslots = 400\n{text}')
    return example


def test_a_fresh_clone_runs_twice_on_real_air_and_leaves_its_user_the_local_result(
    project, tmp_path
):
    example = copy_root_project(project.folder)
    local = fadenet.run(example, out=tmp_path / "local", transport="inprocess").summary
    hand_to_user(project.folder)
    (project.folder / "constraints.txt").chmod(0o644)  # Its mode is in the shared layer's key.

    project.compose("up", "--build")
    assert "node 1: slot 400: the run is complete" in project.compose("logs", "node-1")
    project.compose("up", "--exit-code-from", "broker")

    first, second = map(fadenet.open_run, project.runs())
    assert first.summary["digest"] == second.summary["digest"] == local["digest"]
    assert second.summary["air"]["signalling"] == "air"
    left = [path.stat() for path in (project.folder / "runs", *project.folder.glob("runs/**/*"))]
    assert {(one.st_uid, one.st_mode & 0o022) for one in left} == {(USER, 0)}
    logs = sorted(path.name for path in (second.folder / "nodes").iterdir())
    assert logs == ["1.jsonl", "2.jsonl", "3.jsonl", "4.jsonl"]
    as_user("cat runs/*/summary.json runs/*/nodes/*; mkdir runs/mine; rm -r runs", project.folder)


def test_odd_ids_a_plugin_a_command_node_and_planned_crashes(project, tmp_path, monkeypatch):
    site = tmp_path / "site"
    (site / "eager-1.0.dist-info").mkdir(parents=True)
    (site / "eager.py").write_text(PLUGIN)
    (site / "eager-1.0.dist-info/METADATA").write_text(
        "Name: eager\nVersion: 1.0\nRequires-Dist: fadenet\n"
    )
    (site / "eager-1.0.dist-info/entry_points.txt").write_text(
        "[fadenet.policies]\neager = eager:Eager\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    shutil.copy(ROOT / "examples" / "bare_node.py", tmp_path / "my $node.py")
    source, own, sink = "${HOME} 'É\"", "Own", "own"
    scenario = {
        "slots": 800,
        "policy": {"name": "eager"},
        "nodes": [
            {"id": source, "position_m": [0, 0]},
            {"id": own, "position_m": [40, 0], "command": ["python", "my $node.py"]},
            {"id": sink, "position_m": [80, 0]},
        ],
        "flows": [{"source": source, "destination": node} for node in (own, sink)],
        "faults": [
            {"kind": "crash", "node": source, "start_slot": 100, "end_slot": 200},
            {"kind": "crash", "node": own, "start_slot": 300, "end_slot": 400},
            {"kind": "crash", "node": sink, "start_slot": 250},
        ],
    }
    (tmp_path / "odd.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
    local = json.loads(cli("run", "odd.toml", "--no-optimum", "--json", cwd=tmp_path).stdout)
    written = cli("compose", "odd.toml", "--out", project.folder, "--json", cwd=tmp_path)
    service = json.loads(written.stdout)["services"][source]
    os.chown(project.folder / "runs", USER, -1)
    (project.folder / "runs").chmod(0o755)

    project.compose(*UP_FOR_STATUS)

    (run,) = map(fadenet.open_run, project.runs())
    assert (run.summary["status"], run.summary["digest"]) == ("complete", local["digest"])
    assert [len(node["pids"]) for node in run.summary["nodes"]] == [2, 2, 1]
    assert len(list(run.events(source, "start"))) == 2
    assert project.container(service)["Config"]["Labels"]["fadenet.node"] == source
    assert (project.folder / "runs").stat().st_mode & 0o777 == 0o755
    assert (project.folder / "runs").stat().st_uid == run.folder.stat().st_uid == USER
    assert cli("check", run.folder).returncode == 0


def test_a_node_is_shut_in_and_its_death_is_reported_by_name(project, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "pair.csv").write_text("id,x,y\na,0,0\nb,50,0\n")
    options = "--flow", "a", "b", "--slots", 10**9, "--policy", "mine.py:Eager"
    assert cli("compose", "pair.csv", *options, "--out", project.folder, cwd=tmp_path).stdout

    with project.start(*UP_FOR_STATUS) as up:
        try:
            while not list(project.folder.glob("runs/*/nodes/b.jsonl")):
                assert up.poll() is None, up.stdout.read()
                time.sleep(0.1)
            broker, node = project.container("broker"), project.container("node-b")
            seen = json.loads(docker("exec", node["Id"], "python", "-c", SURVEY))
            processes = docker("top", broker["Id"], "-o", "pid,uid") + docker(
                "top", node["Id"], "-o", "pid,uid"
            )
            docker("kill", node["Id"])
            output = up.stdout.read()
        except BaseException:
            up.kill()
            raise

    assert up.returncode == 1, output
    assert "node b failed" in project.compose("logs", "broker")
    summary = fadenet.open_run(project.runs()[0]).summary
    assert (summary["status"], summary["failures"][0]["node"]) == ("failed", "b")
    data = [file for file in seen if not file.startswith("/opt/fadenet/")]
    assert sorted(file.rpartition("/")[2] for file in data) == ["b.jsonl", "connection.json"]
    assert [file for file in seen if file.endswith((".toml", ".csv"))] == []
    assert set(processes.split()[1::2]) == {"UID", "10000"}
    (network,) = node["NetworkSettings"]["Networks"]
    assert json.loads(docker("network", "inspect", network))[0]["Internal"]
    assert not any(one["HostConfig"]["PortBindings"] for one in (broker, node))


@pytest.mark.skipif(not shutil.which("ping"), reason="ping is not installed")
def test_a_live_container_pings_another_with_no_capability_left(project, tmp_path):
    (tmp_path / "rights.py").write_text("print(open('/proc/self/status').read())")
    scenario = {
        "radio": {"modes": "802.11a"},
        "nodes": [{"id": "a", "position_m": [0, 0]}, {"id": "b", "position_m": [45, 0]}],
        "programs": [{"node": "b", "command": ["python", "rights.py"]}],
    }
    (tmp_path / "pair.toml").write_text(tomli_w.dumps(scenario))
    options = "--live", "--slots", 10**6, "--out", project.folder
    assert cli("compose", tmp_path / "pair.toml", *options).returncode == 0

    project.compose("up", "--build", "--detach")
    while not any(file.stat().st_size for file in project.folder.glob("runs/*/programs/0.out")):
        assert project.container("broker")["State"]["Running"], project.compose("logs")
        time.sleep(0.2)
    node = project.container("node-a")
    ping = "ping", "-n", "-c", "2", "-i", "0.2", "-w", "90", "198.18.0.2"
    assert "from 198.18.0.2" in project.compose("exec", "-T", "node-a", *ping)
    pids = docker("top", node["Id"], "-o", "pid").split()[1:]
    statuses = [Path("/proc", pid, "status").read_text() for pid in pids]
    project.compose("stop")

    (run,) = map(fadenet.open_run, project.runs())
    statuses.append((run.folder / "programs/0.out").read_text())
    assert {re.search(r"CapPrm:\s*(\w+)", it)[1] for it in statuses} == {"0" * 16}
    assert "NoNewPrivs:\t1" in statuses[-1]
    assert [it.removeprefix("CAP_") for it in node["HostConfig"]["CapAdd"]] == ["NET_ADMIN"]
    assert (run.summary["programs"][0]["exit_status"], run.summary["live"]["interface_drops"]) == (
        0,
        {},
    )
    again = fadenet.run(run.folder, out=tmp_path / "again", transport="inprocess")
    assert again.summary["digest"] == run.summary["digest"]
