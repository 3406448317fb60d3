"""Real programs in a run's own namespaces. Each test waits for what it needs, and times nothing."""

import contextlib
import hashlib
import json
import os
import random
import shutil
import signal
import subprocess
import time
import tomllib
from pathlib import Path

import psutil
import pytest
import tomli_w
from support import FADENET, ROOT

import fadenet
from fadenet.cli import main
from fadenet.errors import FadenetError
from fadenet.live.sites import require_namespaces

LINE = tomllib.loads((ROOT / "examples/live/ping.toml").read_text()) | {"slots": 10**6}
PAIR = LINE | {"nodes": LINE["nodes"][:2]}
SERVER = ["python", "-m", "http.server", "--bind", "198.18.0.4", "8000"]
DOWNLOAD = """
import hashlib, time, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
while True:
    try:
        print(hashlib.sha256(opener.open("http://198.18.0.4:8000/file").read()).hexdigest())
        break
    except OSError:
        time.sleep(0.2)
"""
LISTEN = """
import socket
own = socket.socket(type=socket.SOCK_DGRAM)
own.bind(("", 5000))
own.setsockopt(0, socket.IP_ADD_MEMBERSHIP, socket.inet_aton("239.1.2.3") + bytes(4))
heard = set()
while len(heard) < 3:
    heard.add(own.recv(100))
"""
CALL = """
import socket, time
own = socket.socket(type=socket.SOCK_DGRAM)
own.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
while True:
    for address in "239.1.2.3", "198.18.255.255", "255.255.255.255":
        own.sendto(address.encode(), (address, 5000))
    time.sleep(0.2)
"""
MISBEHAVE = """
import socket
raw = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
for junk in b"x", b"E" * 40, bytes(1500):
    raw.sendto(junk, ("fade0", 0x800))
own = socket.socket(type=socket.SOCK_DGRAM)
own.sendto(b"nobody", ("198.18.7.7", 9))
while True:
    own.sendto(bytes(8), ("198.18.0.2", 9))
"""
DAEMON = "import os, time; os.fork() or os.setsid() or print('up') or time.sleep(600)"


@pytest.fixture(scope="module")
def _allowed():
    if missing := [it for it in ("ping", "iperf3", "tcpdump") if not shutil.which(it)]:
        pytest.skip(f"{missing[0]} is not installed")
    try:
        require_namespaces()
    except FadenetError as error:
        pytest.skip(str(error).splitlines()[0])


class Live:
    def __init__(self, home, scenario, words, prefix):
        (home / "live.toml").write_text(tomli_w.dumps(scenario))
        self.folder, self._prefix = home / "run", prefix
        self.process = subprocess.Popen(
            [*prefix, *FADENET, "live", home / "live.toml", "--out", self.folder, *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.wait_until((self.folder / "air.jsonl").exists)

    def wait_until(self, condition):
        while not condition():
            assert self.process.poll() is None, self.process.stdout.read()
            time.sleep(0.1)

    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    def wait_for_programs(self, *places):
        self.wait_until(
            lambda: (
                (programs := self.summary().get("programs"))
                and all(programs[place]["exit_status"] is not None for place in places)
            )
        )

    def output(self, place):
        file = self.folder / f"programs/{place}.out"
        return file.read_text() if file.exists() else ""

    def exec(self, node, *command, **more):
        words = [*self._prefix, *FADENET, "exec", self.folder, node, *command]
        return subprocess.run(words, capture_output=True, text=True, **more)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        shown = self.process.stdout.read()
        assert self.process.wait() == 130, shown
        return shown


@pytest.fixture
def live(_allowed, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(scenario, *programs, words=(), prefix=()):
            listed = [{"node": node, "command": list(command)} for node, *command in programs]
            run = Live(tmp_path, scenario | {"programs": listed}, words, prefix)
            stack.enter_context(run.process)
            stack.callback(run.process.terminate)
            return run

        yield start


def pings(count, address):
    """Until so many are answered."""
    return "ping", "-n", "-c", str(count), "-i", "0.2", "-w", "90", address


def repeat(folder):
    return fadenet.run(folder, out=folder.with_name("again"), transport="inprocess")


def test_ping_and_iperf3_cross_three_hops_and_the_run_repeats_without_them(live, tmp_path):
    client = "until iperf3 -c 198.18.0.4 -n 300K; do sleep 0.2; done; echo once >> started"
    run = live(
        LINE,
        ("a", *pings(5, "198.18.0.4")),
        ("d", "iperf3", "--server"),
        ("a", "sh", "-c", client),
        ("b", "echo", "$HOME; `id` *"),
    )
    run.wait_for_programs(0, 2, 3)
    shown, summary = run.interrupt(), run.summary()

    assert [it["exit_status"] for it in summary["programs"]] == [0, 1, 0, 0]
    assert run.output(3) == "$HOME; `id` *\n"
    assert "receiver" in run.output(2)
    assert "round trip" in shown
    assert [(it["source"], it["destination"]) for it in summary["flows"]] == [
        tuple("ad"),
        tuple("da"),
    ]
    assert all(flow["mean_hops"] > 1.5 for flow in summary["flows"])
    assert 0 <= summary["live"]["late_frame_share"] <= 1
    captures = {
        node: subprocess.check_output(
            ["tcpdump", "-nr", "-"], input=(run.folder / f"nodes/{node}.pcap").read_bytes()
        )
        for node in "bd"
    }
    assert b"198.18.0.1 > 198.18.0.4: ICMP echo request" in captures["d"]
    assert captures["b"] == b""
    assert (run.folder / "nodes/d.pcap").stat().st_mode & 0o077 == 0

    again = repeat(run.folder)
    assert (again.summary["digest"], again.summary["slots"]) == (
        summary["digest"],
        summary["slots"],
    )
    assert again.summary["flows"][0]["packets"] == summary["flows"][0]["packets"]
    assert (tmp_path / "started").read_text() == "once\n"
    assert not (again.folder / "programs").exists()
    assert "not live" in run.exec("a", "true").stderr


def test_a_file_arrives_whole_through_lost_acks_and_restarts_with_no_payload_stored(live, tmp_path):
    (tmp_path / "file").write_bytes(content := random.Random(1).randbytes(200_000))
    faults = [
        {"kind": "drop", "message": "ack", "probability": 0.2},
        {"kind": "crash", "node": "c", "start_slot": 1_500, "end_slot": 1_700},
        {"kind": "crash", "node": "a", "start_slot": 900, "end_slot": 1_000},
    ]
    flows = [{"source": "a", "destination": "b", "packet_bytes": 100, "interval_s": 0.1}]
    scenario = LINE | {"faults": faults, "flows": flows, "live": {"capture_bytes": 0}}
    programs = ("d", *SERVER), ("a", "python", "-c", DOWNLOAD)
    run = live(scenario, *programs)
    run.wait_for_programs(1)
    run.wait_until(lambda: run.summary()["slots"] > 1_700)
    run.interrupt()

    assert run.output(1).strip() == hashlib.sha256(content).hexdigest()
    assert not list(run.folder.rglob("*.pcap"))
    assert fadenet.open_run(run.folder).verdict.status != "invalid"
    assert repeat(run.folder).summary["digest"] == run.summary()["digest"]


def test_without_root_a_node_is_shut_in_and_hears_broadcasts_and_a_flood_spares_the_rest(live):
    # Root stays the owner of its files, and loses all its rights.
    powerless = (
        ["setpriv", "--bounding-set=-all,+setfcap", "--inh-caps=-all"] if os.getuid() == 0 else []
    )
    if subprocess.run([*powerless, "unshare", "-Urn", "true"], capture_output=True).returncode:
        pytest.skip("user namespaces are not allowed here")
    scenario = PAIR | {"live": {"capture_bytes": 50_000}, "policy": {"name": "tdma"}}
    programs = [("b", LISTEN), ("a", CALL), ("a", MISBEHAVE)]
    programs = [(node, "python", "-c", code) for node, code in programs]
    run = live(scenario, *programs, prefix=powerless)
    look = "cut -d: -sf1 /proc/net/dev; cat /proc/self/uid_map; exit 7"
    shell = run.exec("b", input=look, env=os.environ | {"SHELL": "/bin/sh"})
    assert (shell.returncode, shell.stdout.split()) == (
        7,
        ["lo", "fade0", "0", str(os.getuid()), "1"],
    )
    assert run.exec("a", *pings(3, "198.18.0.2")).returncode == 0
    assert "no node 'z'" in run.exec("z").stderr
    run.wait_for_programs(0)
    run.wait_until(lambda: "overflow" in run.summary()["live"]["interface_drops"])
    shown, summary = run.interrupt(), run.summary()

    drops = summary["live"]["interface_drops"]
    assert (drops["not_ipv4"], drops["no_such_node"]) == (3, 1)
    assert "network" in [flow["broadcast"] for flow in summary["flows"]]
    assert (run.folder / "nodes/a.pcap").stat().st_size <= 50_000
    assert "live.capture_bytes" in shown
    assert repeat(run.folder).summary["digest"] == summary["digest"]


@pytest.mark.parametrize(
    ("victim", "transport"),
    [("launcher", "inprocess"), ("launcher", "process"), ("broker", "process")],
)
def test_a_kill_leaves_no_process_and_a_readable_run(live, tmp_path, victim, transport):
    (tmp_path / "broken").write_text("no program")
    (tmp_path / "broken").chmod(0o755)
    programs = ("a", "python", "-c", DAEMON), ("b", "./broken"), ("a", "ping", "198.18.0.2")
    run = live(PAIR, *programs, words=["--transport", transport])
    run.wait_for_programs(0, 1)
    run.wait_until(lambda: run.output(0) and len(run.summary()["flows"]) == 2)
    launcher = psutil.Process(run.process.pid)
    family = list(filter(_lives, launcher.children(recursive=True)))
    assert any(DAEMON in (it.as_dict(["cmdline"])["cmdline"] or ()) for it in family)
    (launcher if victim == "launcher" else launcher.children()[0]).kill()
    shown = run.process.stdout.read()

    while any(map(_lives, family)):
        time.sleep(0.1)
    assert "programs[1]: node b did not start ./broken" in shown
    stored = fadenet.open_run(run.folder)
    assert stored.summary["status"] == ("interrupted" if victim == "launcher" else "failed")
    assert stored.summary["programs"][1]["exit_status"] == 127
    assert list(stored.events("a", "start"))
    assert stored.verdict.status != "invalid"
    assert main(["exec", str(run.folder), "a", "true"]) == 2


def _lives(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_system_without_namespaces_is_told_what_to_change(_allowed, tmp_path):
    forbid = 'for it in user pid; do echo 0 > /proc/sys/user/max_${it}_namespaces; done; exec "$@"'
    words = ["unshare", "-Ur", "sh", "-ec", forbid, "-"]
    if subprocess.run([*words, "true"], capture_output=True).returncode:
        pytest.skip("user namespaces are not allowed here")
    done = subprocess.run([*words, *FADENET, "live"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "sysctl user.max_user_namespaces" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "program", "message"),
    [
        ("live", {"node": "z"}, "programs[0].node: there is no node 'z'"),
        ("live", {"command": "ping -c 1 b"}, "give a list of words"),
        ("live", {"command": ["no-such"]}, "programs[0].command: node a cannot start 'no-such'"),
        ("live", {"command": ["true", "\0"]}, "NUL"),
        ("run", {}, "needs `fadenet live`"),
    ],
)
def test_a_bad_program_is_named_before_anything_starts(tmp_path, capsys, command, program, message):
    programs = [{"node": "a", "command": ["true"]} | program]
    (tmp_path / "bad.toml").write_text(tomli_w.dumps(PAIR | {"programs": programs}))
    assert main([command, str(tmp_path / "bad.toml"), "--out", str(tmp_path / "run")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            '{"slot":64,"packets":[["a","z",84,0]]}',
            "line 2: the scenario has no nodes for 'a' to 'z'",
        ),
        ('{"slot":64,"packets":[["a","b",0,0]]}', "line 2: packets.0.2"),
        ('{"slot":1}', "line 2: its slot is before"),
        ("nonsense", "line 2: Invalid JSON"),
    ],
)
def test_a_damaged_record_of_what_entered_is_named_with_its_line(tmp_path, line, message):
    file = Path(tmp_path, "entered.jsonl")
    file.write_text(f'{{"slot":32,"packets":[["a","b",84,1]]}}\n{line}\n')
    with pytest.raises(FadenetError, match=message):
        fadenet.run(PAIR | {"live": {"entered_file": file}}, out=tmp_path / "run")
