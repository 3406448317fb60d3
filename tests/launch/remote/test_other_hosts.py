import json
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest
import zmq
from launch.proxy import Proxy
from support import cli

import fadenet
from fadenet.cli import main
from fadenet.launch.remote.address import Address, advertised, parse_address, resolved
from fadenet_agents.transport.sockets import open_dealer
from fadenet_broker.transport.authentication import Authenticator
from fadenet_protocol.codec import decode, encode
from fadenet_protocol.connection import Connection
from fadenet_protocol.messages import Hello
from fadenet_protocol.phases import Batch

IMPATIENT = "--set", "launch.reply_timeout_s=4"
A, B = "a.json", "b%2F%24ç.json"


def wait_for(path):
    deadline = time.monotonic() + 60
    while not path.exists():
        assert time.monotonic() < deadline, f"{path} did not appear"
        time.sleep(0.02)
    return path


def local_digest(scenario):
    out = scenario.parent / "local"
    return fadenet.run(scenario, out=out, transport="inprocess").summary["digest"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def write_stale_file(path, port):
    login = Authenticator(["a"], over_tcp=True).logins["a"]
    timeouts = {"start_timeout_s": 5, "silence_timeout_s": 5}
    endpoint = f"tcp://127.0.0.1:{port}"
    path.parent.mkdir(exist_ok=True)
    Connection(node="a", endpoint=endpoint, login=login, log_file="old", **timeouts).write(path)


def test_nodes_may_start_first_with_a_stale_file_or_none(scenario, start, tmp_path):
    port = free_port()
    write_stale_file(tmp_path / "keys" / A, port)
    nodes = start("node", f"keys/{A}"), start("node", f"keys/{B}")
    assert "no broker answers" in nodes[0].stderr.readline()
    assert "does not exist" in nodes[1].stderr.readline()

    options = "--connections", "keys", "--listen", f"localhost:{port}", "--out", "run", "--json"
    broker = start("broker", scenario, *options)
    summary = json.loads(broker.communicate()[0])

    assert [process.wait() for process in (broker, *nodes)] == [0, 0, 0]
    assert summary["digest"] == local_digest(scenario)
    told = nodes[0].stderr.read()
    assert told.count("joined") == 2
    assert "crashing as planned" in told
    assert "packets acknowledged" in told
    assert list((tmp_path / "keys").iterdir()) == []
    assert "Verdict: valid" in cli("check", tmp_path / "run").stdout


def test_a_log_written_elsewhere_joins_the_run_as_the_broker_says(scenario, start, tmp_path):
    broker = start("broker", scenario, "--out", "run")
    keys, elsewhere = tmp_path / "run" / "connections", tmp_path / "elsewhere"
    elsewhere.mkdir()
    shutil.copy(wait_for(keys / B), elsewhere / "mine.json")
    assert [(keys / name).stat().st_mode & 0o777 for name in (".", A, B)] == [0o700, 0o600, 0o600]
    sockets = psutil.Process(broker.pid).net_connections()
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
    start("node", keys / A), start("node", elsewhere / "mine.json")

    advice = broker.communicate()[1]

    (log,) = elsewhere.glob("*/*.jsonl")
    assert f"b/$ç; copy {log.parent.name}/*.jsonl from there into run/nodes" in advice
    shutil.copy(log, tmp_path / "run" / "nodes")
    assert not keys.exists()
    assert any(fadenet.open_run(tmp_path / "run").events("b/$ç", "deliver"))


READER = """
from pathlib import Path
import fadenet
class Reader(fadenet.FullPower):
    def start(self, node):
        super().start(node)
        assert Path(__file__).with_suffix(".txt").read_text() == "listed"
        list((Path(__file__).parent / "tables").glob("*"))
"""


def test_listed_files_reach_a_host_that_lacks_them_and_others_are_missed(scenario, start, tmp_path):
    (code := tmp_path / "code" / "tables").mkdir(parents=True)
    (code / "unlisted.txt").touch()
    code.with_name("reader.py").write_text(READER)
    code.with_name("reader.txt").write_text("listed")
    options = "--policy", "code/reader.py:Reader", "--set", "policy_files=*.txt", "--json"
    broker = start("broker", scenario, *options, "--out", "run")
    keys = [wait_for(tmp_path / "run" / "connections" / name) for name in (A, B)]
    code.with_name("reader.txt").unlink()
    nodes = [start("node", key) for key in keys]
    summary = json.loads(broker.communicate()[0])
    assert summary["status"] == "complete"
    assert 'policy_files = ["tables"]' in summary["warnings"][-1]
    assert f"looked for {code}, which did not come" in nodes[1].communicate()[1]


def answer_to_hello(endpoint, claimed, broker_key=None, keys=None):
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger = 0
        if keys:
            dealer.curve_serverkey = broker_key.encode()
            dealer.curve_publickey, dealer.curve_secretkey = keys
        dealer.connect(endpoint)
        dealer.send(encode(Batch(phase="join", slot=0, messages=(Hello(sender=claimed, pid=1),))))
        return decode(dealer.recv()) if dealer.poll(5_000 if claimed != "a" else 700) else None


def test_no_key_an_unknown_key_and_another_nodes_key_get_nowhere(scenario, start, tmp_path):
    broker = start("broker", scenario, "--out", "run", "--json")
    keys = tmp_path / "run" / "connections"
    wait_for(keys / B)
    genuine = Connection.read(keys / A)
    endpoint, login = genuine.endpoint, genuine.login
    keys_of_a = login.public_key.encode(), login.secret_key.encode()

    assert answer_to_hello(endpoint, "a") is None
    assert answer_to_hello(endpoint, "a", login.broker_key, zmq.curve_keypair()) is None
    (stop,) = answer_to_hello(endpoint, "b/$ç", login.broker_key, keys_of_a).messages
    assert stop.reason == "refused"

    public, secret = (key.decode() for key in zmq.curve_keypair())
    unknown = login.model_copy(update={"public_key": public, "secret_key": secret})
    genuine.model_copy(update={"login": unknown}).write(tmp_path / "unknown.json")
    refused = cli("node", tmp_path / "unknown.json")
    assert (refused.returncode, "refuses the key" in refused.stderr) == (1, True)
    assert main(["broker", str(scenario), "--connections", str(keys)]) == 2

    start("node", keys / A), start("node", keys / B)
    summary = json.loads(broker.communicate()[0])
    assert (summary["status"], summary["failures"]) == ("complete", [])
    assert summary["digest"] == local_digest(scenario)


def test_a_node_that_is_stopped_is_reported_by_name(scenario, start, tmp_path):
    broker = start("broker", scenario, "--slots", 10**8, "--out", "run", *IMPATIENT)
    keys = tmp_path / "run" / "connections"
    other, victim = start("node", keys / A), start("node", keys / B)
    next(line for line in victim.stderr if "neighbours" in line)
    victim.send_signal(signal.SIGTERM)

    assert "node b/$ç failed" in broker.communicate()[1]
    assert [process.wait() for process in (broker, other, victim)] == [1, 1, 130]
    assert len(list((tmp_path / "run" / "nodes").iterdir())) == 2


def test_a_node_loads_neither_scenario_nor_theory_nor_broker():
    code = "import sys, fadenet.cli.node, fadenet.cli.containers.node; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "fadenet_agents.node" in loaded
    foreign = ("fadenet.scenario", "fadenet.theory", "fadenet.topology", "fadenet_broker")
    assert [name for name in loaded if name.startswith(foreign)] == []


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "does not exist"), ("[radio]", "not JSON"), ('{"node": "a"}', "endpoint")],
)
def test_a_bad_connection_file_is_named(content, complaint, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("fadenet.launch.remote.node._COPYING_S", 0)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    file = tmp_path / "file.json"
    if content:
        file.write_text(content)
    assert main(["node", str(file), "--wait", "0"]) == 2
    error = capsys.readouterr().err
    assert str(file) in error
    assert complaint in error


def test_a_broker_that_cannot_start_leaves_everything_as_it_was(scenario, tmp_path, capsys):
    (tmp_path / A).write_text("my notes")
    command = ["broker", str(scenario), "--out", str(tmp_path / "run")]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main([*command, "--listen", f"127.0.0.1:{taken.getsockname()[1]}"]) == 2
    assert "in use" in capsys.readouterr().err
    assert main([*command, "--listen", "127.0.0.1:70000"]) == 2
    assert main([*command, "--connections", str(tmp_path)]) == 2
    assert (tmp_path / A).read_text() == "my notes"
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("listen", "told", "endpoint"),
    [
        ("127.0.0.1", None, "tcp://127.0.0.1:7"),
        ("tcp://[::1]:7", None, "tcp://[::1]:7"),
        ("*", None, f"tcp://{socket.gethostname()}:7"),
        ("0.0.0.0", Address("lab"), "tcp://lab:7"),
        ("127.0.0.1", Address("lab", 9), "tcp://lab:9"),
    ],
)
def test_nodes_are_told_an_address_that_they_can_reach(listen, told, endpoint):
    listen = parse_address(listen, "--listen")
    assert advertised(listen, told, listen._replace(port=7)).endpoint == endpoint


@pytest.fixture
def names(monkeypatch):
    """Stands in for the name service of a host called lab."""
    known = {}

    def look_up(host, *_, **__):
        family = {False: socket.AF_INET, True: socket.AF_INET6}
        return [(family[":" in ip], 0, 0, "", (ip, 0)) for ip in known.get(host, [host])]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(socket, "gethostname", lambda: "lab")
    return known


@pytest.mark.parametrize(
    ("name", "addresses", "bound", "told"),
    [
        ("lab", ["127.0.1.1"], "0.0.0.0", "lab"),
        ("Lab.example.org", ["::1", "127.0.0.1"], "0.0.0.0", "Lab.example.org"),
        ("lab", ["127.0.1.1", "192.0.2.7"], "192.0.2.7", "lab"),
        ("lab", ["2001:db8::7", "192.0.2.7"], "192.0.2.7", "lab"),
        ("lab", ["2001:db8::7"], "2001:db8::7", "2001:db8::7"),
        ("localhost", ["::1", "127.0.0.1"], "127.0.0.1", "localhost"),
        ("ip6-loopback", ["::1"], "::1", "::1"),
        ("127.0.1.1", ["127.0.1.1"], "127.0.1.1", "127.0.1.1"),
    ],
)
def test_a_name_is_bound_where_its_nodes_will_look(names, name, addresses, bound, told):
    names[name] = addresses
    address = resolved(Address(name, 7))
    assert (address.host, advertised(Address(name, 7), None, address).host) == (bound, told)


@pytest.mark.parametrize(("addresses", "ipv6"), [(["::1"], True), (["::1", "127.0.0.1"], False)])
def test_a_node_uses_ipv6_for_a_name_that_has_nothing_else(names, tmp_path, addresses, ipv6):
    names["lab"] = addresses
    write_stale_file(tmp_path / A, 7)
    connection = Connection.read(tmp_path / A).model_copy(update={"endpoint": "tcp://lab:7"})
    with zmq.Context() as context, open_dealer(context, connection) as dealer:
        assert dealer.ipv6 == ipv6


def test_the_process_that_forks_the_node_looks_up_no_name(tmp_path, monkeypatch):
    opened_here = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *a: opened_here.append(a) or [(0,)])
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    write_stale_file(tmp_path / A, free_port())
    assert main(["node", str(tmp_path / A), "--wait", "0"]) == 1
    assert opened_here == []


def test_real_air_over_a_bad_network_gives_the_local_result(start, tmp_path):
    options = "--air", "real", "--slots", "320"
    local = cli("run", *options, "--transport", "inprocess", "--no-optimum", "--json", cwd=tmp_path)
    port = free_port()
    with closing(Proxy(port, cut=0.02)) as proxy:
        where = "--listen", f"127.0.0.1:{port}", "--advertise", f"127.0.0.1:{proxy.port}"
        broker = start("broker", *options, *where, "--out", "run", "--json")
        nodes = [start("node", f"run/connections/{node}.json") for node in "1234"]
        summary = json.loads(broker.communicate()[0])
        assert [process.wait() for process in (broker, *nodes)] == [0] * 5
    assert summary["digest"] == json.loads(local.stdout)["digest"]
    assert proxy.cuts > 0
