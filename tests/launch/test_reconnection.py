"""Built-in nodes behind a proxy that cuts their TCP connections."""

import threading
import time
from contextlib import ExitStack, closing
from unittest.mock import Mock

import pytest
import zmq
from launch.bench import answer, next_turn, say_hello
from launch.proxy import Proxy
from launch.rig import triangle

import fadenet
from fadenet_agents.node import Node
from fadenet_agents.transport.dealer import serve
from fadenet_agents.transport.sockets import open_dealer
from fadenet_broker.transport.peer import Peer
from fadenet_protocol.codec import decode, encode
from fadenet_protocol.messages import Hello
from fadenet_protocol.phases import Batch
from fadenet_protocol.session import SESSION_BYTES, Header, split_header

CRASH = [{"kind": "crash", "node": "a", "start_slot": 32, "end_slot": 56}]


@pytest.fixture
def make_proxy():
    with ExitStack() as stack:
        yield lambda bench, **options: stack.enter_context(
            closing(Proxy(int(bench.router.endpoint.rpartition(":")[2]), **options))
        )


def behind(proxy, bench, node, **changes):
    update = {"endpoint": proxy.endpoint, **changes}
    return bench.built_in(node, bench.connection(node).model_copy(update=update))


def local_digest(folder, **changes):
    run = fadenet.run(triangle(**changes), out=folder / "local", transport="inprocess")
    return run.summary["digest"]


def play_with(bench, disruption):
    """The disruption comes between two frames."""
    return bench.job.play(
        bench.folder, bench.router, lambda slots: slots == 40 and disruption(), lambda: False
    )


@pytest.mark.parametrize(("air", "seed"), [("ideal", 1), ("real", 2)])
def test_random_cuts_change_no_result(make_bench, make_proxy, tmp_path, air, seed):
    changes = {"air": air, "faults": CRASH}
    bench = make_bench(tcp=True, **changes)
    proxy = make_proxy(bench, cut=0.1, seed=seed)
    nodes = [behind(proxy, bench, node) for node in "abc"]
    summary = bench.be_broker()
    assert (summary["status"], summary["failures"]) == ("complete", [])
    assert [node.result().reason for node in nodes] == ["complete"] * 3
    assert summary["digest"] == local_digest(tmp_path, **changes)
    assert proxy.cuts > 10


def test_a_connection_that_dies_without_a_sign_is_renewed(make_bench, make_proxy, tmp_path):
    bench = make_bench(tcp=True)
    proxy = make_proxy(bench)
    behind(proxy, bench, "a", silence_timeout_s=6.0), bench.built_in("b"), bench.built_in("c")
    assert play_with(bench, proxy.freeze)["digest"] == local_digest(tmp_path)


def test_pings_that_pile_up_in_a_long_turn_do_not_cut_the_connection(make_bench, make_proxy):
    bench = make_bench(tcp=True)
    proxy = make_proxy(bench)
    update = {"endpoint": proxy.endpoint, "silence_timeout_s": 6.0}
    connection = bench.connection("a").model_copy(update=update)
    is_busy, may_go_on = threading.Event(), threading.Event()

    def stall(turn):
        if turn.slot == 40 and turn.phase == "report":
            is_busy.set()
            may_go_on.wait()

    def flood(turns, exchange=bench.router.exchange):
        answers = exchange(turns)
        if "a" in turns and (turns["a"].slot, turns["a"].phase) == (40, "report"):
            is_busy.wait()
            for _ in range(25):  # As many pings as in 20 minutes, and two heartbeat timeouts.
                for _ in range(100):
                    bench.router._attached["a"].ping()
                for other in "bc":
                    bench.router._attached[other].ping()
                time.sleep(0.12)
            may_go_on.set()
        return answers

    bench.router.exchange = flood
    with closing(Node("a", bench.folder / "nodes" / "a.jsonl")) as node:
        bench.threads.submit(serve, node, connection, stall)
        bench.built_in("b"), bench.built_in("c")
        assert bench.be_broker()["status"] == "complete"
    assert (may_go_on.is_set(), proxy.connections) == (True, 1)


def test_a_node_that_is_busy_for_a_day_gets_few_pings_and_an_idle_one_all():
    def pings(is_busy):
        peer = Peer(socket := Mock(), b"route", Hello(sender="a", pid=1), None)
        for _ in range(2 * 86_400 if is_busy else 101):
            peer.ping_if_quiet(is_busy)
        return socket.send.call_count // 2

    assert 100 == pings(is_busy=False) < pings(is_busy=True) < 200


def test_a_second_copy_cannot_take_the_place_of_a_node_that_is_cut_off(
    make_bench, make_proxy, tmp_path
):
    bench = make_bench(tcp=True)
    proxy = make_proxy(bench)
    behind(proxy, bench, "a"), bench.built_in("b"), bench.built_in("c")
    twins = []

    def cut_and_start_a_twin():
        proxy.is_down = True
        proxy.reset_all()
        twins.append(bench.built_in("a"))
        twins[0].add_done_callback(lambda _: setattr(proxy, "is_down", False))

    assert play_with(bench, cut_and_start_a_twin)["digest"] == local_digest(tmp_path)
    assert twins[0].result().detail == "node a is attached already"


def test_a_session_counts_only_under_the_login_that_began_it(make_bench):
    bench = make_bench(tcp=True)
    session = bytes(SESSION_BYTES)
    hello = encode(Batch(phase="join", slot=0, messages=(Hello(sender="a", pid=1),)))
    with zmq.Context() as context, ExitStack() as stack:
        a, b = (stack.enter_context(open_dealer(context, bench.connection(n))) for n in "ab")
        for sequence, socket in enumerate((a, b), start=1):
            socket.linger, socket.rcvtimeo = 0, 60_000
            socket.connect(bench.router.endpoint)
            socket.send(Header(session, 0, sequence).before(hello))
            if socket is a:
                bench.router.attach(["a"])
        stop = Batch(phase="stop", slot=0)
        waiting = bench.threads.submit(bench.router.exchange, {"a": stop})
        assert decode(b.recv()).messages[0].reason == "refused"
        while not (header := split_header(a.recv())[0]):
            pass
        a.send(Header(session, header.prompt, 2).before(encode(stop)))
        assert waiting.result() == {"a": stop}


def test_a_node_without_a_session_gets_plain_batches_beside_nodes_that_reconnect(
    make_bench, make_proxy
):
    def plain(socket, connection):
        say_hello(socket)
        while (turn := next_turn(socket))["phase"] != "stop":
            socket.send(answer(turn))
        socket.send(answer(turn))

    bench = make_bench(tcp=True)
    proxy = make_proxy(bench, cut=0.05)
    behind(proxy, bench, "a"), behind(proxy, bench, "c"), bench.by_hand(plain)
    summary = bench.be_broker()
    assert (summary["status"], summary["failures"]) == ("complete", [])
