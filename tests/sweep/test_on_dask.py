import csv
import json
import os
import random
import signal
import statistics
import subprocess
import sys
import time

import distributed
import psutil
import pytest
from support import FADENET, ROOT, cli

import fadenet
from fadenet.cli import main

POLICY = """
import os, time
import fadenet

class Mine(fadenet.Policy):
    mood: str = "calm"
    gate: str = ""

    def start(self, node):
        print("noise on standard output")
        if self.gate and node.id == "a":
            with open(self.gate + ".starts", "a") as starts:
                starts.write(f"{self.mood} {os.getpid()}\\n")
            while self.mood == "waits" and not os.path.exists(self.gate):
                time.sleep(0.02)

    def decide(self, node):
        if self.mood == "raises":
            raise RuntimeError("=my own mistake")
        if self.mood == "exits":
            os._exit(3)
        if self.mood == "hangs":
            time.sleep(1000)
        if node.links:
            return fadenet.Transmission(node.links[0].receiver, node.radio.max_power_w, 2.0)
"""
SWEEP = ["sweep", "places.csv", "--flow", "a", "b", "--slots", "300", "--policy", "mine.py:Mine"]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def starts(folder, mood):
    """The pid of each run in this mood that has begun."""
    file = folder / "gate.starts"
    lines = file.read_text().splitlines() if file.exists() else []
    return [int(line.split()[1]) for line in lines if line.startswith(mood)]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\na,0,0\nb,60,0\n")
    (tmp_path / "mine.py").write_text(POLICY)
    return tmp_path


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, as a user would start them. Gives the address."""
    home = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "scheduler.json"]
    worker = ["worker", "--no-nanny", "--nthreads", "1", *common]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *words], cwd=home)
        for words in (["scheduler", "--port", "0", *common], worker, worker)
    ]
    try:
        file = home / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_each_kind_of_failure_costs_one_row_and_the_rest_match_local_runs(cluster, folder):
    options = ["--vary", "policy.mood=calm,raises,exits,hangs", "--seeds", 2, "--out", "out"]
    options += ["--set", "launch.start_timeout_s=30", "--set", "launch.reply_timeout_s=1"]
    done = cli(*SWEEP, *options, "--scheduler", cluster[0], "--json", cwd=folder)

    assert (done.returncode, json.loads(done.stdout)["failed"]) == (1, 6), done.stderr
    rows = rows_of(folder / "out" / "results.csv")
    assert [row["seed"] for row in rows] == ["1", "2"] * 4
    assert [row["status"] for row in rows] == ["complete"] * 2 + ["failed"] * 6
    assert "node a" in rows[2]["error"]
    assert 'raise RuntimeError("=my own mistake")' in rows[2]["error"]
    assert "status 3" in rows[4]["error"]
    assert "node a failed in slot 0: it hangs" in rows[6]["error"]
    settings = {"slots": 300, "seed": 2, "policy.name": f"{folder}/mine.py:Mine"}
    scenario = fadenet.load_scenario(folder / "places.csv", settings, flows=[("a", "b")])
    local = fadenet.run(scenario, out=folder / "local", transport="inprocess").summary
    assert rows[1]["digest"] == local["digest"] != rows[0]["digest"]
    goodputs = [float(row["goodput_nats_per_slot"]) for row in rows[:2]]
    assert goodputs[1] == local["flows"][0]["goodput_nats_per_slot"] > 0
    mean = rows_of(folder / "out" / "means.csv")[0]
    assert float(mean["goodput_nats_per_slot"]) == statistics.fmean(goodputs)
    assert (folder / "out" / "results.png").read_bytes().startswith(b"\x89PNG")


def test_a_command_node_runs_and_its_run_folder_comes_back(cluster, tmp_path):
    options = ["--slots", 200, "--policy", "full-power", "--keep-runs", "--out", tmp_path]
    done = cli("sweep", ROOT / "examples" / "own-node.toml", *options, "--scheduler", cluster[0])

    assert done.returncode == 0, done.stderr
    (row,) = rows_of(tmp_path / "results.csv")
    run = fadenet.open_run(tmp_path / "runs" / row["run"])
    assert run.summary["digest"] == row["digest"]
    assert any(run.events("west", "send"))


READER = """
import fadenet

class Reader(fadenet.Policy):
    table: str = ""

    def start(self, node):
        import tuning

        with open(self.table) as table:
            self._power_w = tuning.SHARE * float(table.read())

    def decide(self, node):
        if node.links:
            return fadenet.Transmission(node.links[0].receiver, self._power_w, 2.0)
"""


def test_a_change_to_what_the_policy_imports_or_reads_is_refused(cluster, folder, monkeypatch):
    monkeypatch.chdir(folder)
    files = {"reader.py": READER, "tuning.py": "SHARE = 1.0", "power.txt": "0.1"}
    for name, text in files.items():
        (folder / name).write_text(text)
    settings = {"slots": 64, "policy.name": "reader.py:Reader", "policy.table": "power.txt"}

    def sweep():
        return fadenet.run_sweep(None, settings, out="out", scheduler=cluster[0])

    assert (sweep().failed, sweep().resumed) == ([], 1)
    for name in ("tuning.py", "power.txt"):
        (folder / name).write_text(f"{files[name]}1")
        with pytest.raises(fadenet.InputError, match="has changed"):
            sweep()
        (folder / name).write_text(files[name])


def test_a_large_input_is_sent_once(cluster, folder, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.chdir(folder)
    (folder / "mine.py").write_text(f"{POLICY}\n# {random.Random(1).randbytes(10**5).hex()}")
    sent_bytes, submit = [], distributed.Client.submit

    def counting(client, function, *arguments, **options):
        sent_bytes.extend(len(it) for it in arguments if isinstance(it, bytes))
        return submit(client, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", counting)
    grid = "--vary", "radio.noise_dbm=-90,-91", "--seeds", "2"
    assert main([*SWEEP, *grid, "--scheduler", cluster[0], "--out", "out"]) == 0
    assert 10**5 < sum(sent_bytes) < 2 * 10**5


def test_a_scheduler_of_another_version_gets_a_message(cluster, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("distributed.__version__", "2099.1.0")
    assert main(["sweep", "--scheduler", cluster[0], "--out", str(tmp_path)]) == 1
    assert "pip install distributed==2099.1.0" in capsys.readouterr().err


def test_a_killed_worker_costs_no_run_and_leaves_no_process(cluster, folder):
    address, workers = cluster
    options = ["--set", f"policy.gate={folder}/gate", "--set", "policy.mood=waits", "--seeds", "4"]
    (folder / "mine.py").write_text(f"{POLICY}\n# {random.Random(2).randbytes(10**5).hex()}")
    command = [*FADENET, *SWEEP, *options, "--scheduler", address, "--out", "out"]
    with subprocess.Popen(command, cwd=folder) as sweep:
        try:
            wait_until(lambda: len(starts(folder, "waits")) == 2)
            orphans = psutil.Process(workers[0].pid).children(recursive=True)
            (run,) = (one for one in orphans if one.pid in starts(folder, "waits"))
            workers[0].kill()
            wait_until(lambda: not run.is_running())
        finally:
            (folder / "gate").mkdir()

    assert sweep.returncode == 0
    assert [row["status"] for row in rows_of(folder / "out" / "results.csv")] == ["complete"] * 4
    assert len(starts(folder, "waits")) == 5


def test_an_interrupted_local_sweep_resumes_without_redoing_a_run(folder):
    options = ["--set", f"policy.gate={folder}/gate", "--vary", "policy.mood=calm,waits"]
    words = [*SWEEP, *options, "--workers", "2", "--out", "out"]
    pipes = {"stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*FADENET, *words], cwd=folder, process_group=0, **pipes) as sweep:
        try:
            wait_until(lambda: (folder / "out" / "results.csv").exists() and starts(folder, "wait"))
            started = [psutil.Process(sweep.pid), *psutil.Process(sweep.pid).children()]
            sockets = [one for process in started for one in process.net_connections()]
            os.killpg(sweep.pid, signal.SIGINT)
            errors = sweep.communicate()[1]
        finally:
            (folder / "gate").mkdir()

    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
    assert (sweep.returncode, "Traceback" in errors) == (130, False), errors
    assert len(rows_of(folder / "out" / "results.csv")) == 1
    done = cli(*words, "--json", cwd=folder)
    assert (done.returncode, json.loads(done.stdout)["resumed"]) == (0, 1)
    assert (len(starts(folder, "calm")), len(starts(folder, "waits"))) == (1, 2)
    assert [row["status"] for row in rows_of(folder / "out" / "results.csv")] == ["complete"] * 2


@pytest.mark.parametrize("address", ["nonsense://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_scheduler_address_is_bad_input(address, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert main(["sweep", "--scheduler", address, "--out", str(tmp_path)]) == 2
    assert f"--scheduler {address}" in capsys.readouterr().err
