"""The broker's ZeroMQ ROUTER socket. Every wait has a deadline, and names who missed it."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import zmq

from fadenet_broker.transport.authentication import Authenticator
from fadenet_broker.transport.interface import Trouble
from fadenet_broker.transport.peer import Peer
from fadenet_protocol.codec import decode, encode
from fadenet_protocol.limits import MAX_BATCH_BYTES
from fadenet_protocol.messages import Hello, Stop
from fadenet_protocol.phases import Batch, ProtocolError
from fadenet_protocol.prompts import encode_prompts
from fadenet_protocol.session import Header, split_header

_PING_INTERVAL_S, _LONGEST_PING_INTERVAL_S = 0.5, 2.5
_PINGS_PER_S = 400
"""Pings keep idle nodes from giving up, and one that cannot be sent shows a connection to be cut.
Each wakes a process, so in a large run they come less often."""

_FEW_NODES = 8
_SLICE_MS = 100
_GOODBYE_MS = 500
_INTERRUPT_GRACE_S = 2.0
_HELD_UP_S = 1.0
_LAST_WORDS_S, _LAST_WORDS_IF_BUSY_S = 0.3, 3.0
"""A node's last answer, and how its process ended, may trail the first sign of its end."""
_LOST = "it died, lost its connection, or was cut off for a grossly oversize message"
_OUT_OF_TURN = Trouble("out of phase: it spoke out of turn")
_CUT_WORTH_A_WORD_S = 1.0

_log = logging.getLogger("fadenet")


class Exit(NamedTuple):
    """The end of a node's process."""

    how: str
    is_clean: bool


@dataclass(frozen=True)
class Patience:
    start_timeout_s: float
    reply_timeout_s: float
    interrupted: Callable[[], bool]
    exits: Callable[[], Mapping[str, Exit]] = dict
    """The nodes whose process is known to have ended."""
    reconnect_timeout_s: float | None = None
    """How long a node with a session may stay cut off. By default, as long as it may be silent."""


class Router:
    def __init__(self, endpoint: str, authenticator: Authenticator, patience: Patience) -> None:
        self._authenticator = authenticator
        self._patience = patience
        self._attached: dict[str, Peer] = {}
        self._lobby: dict[str, Peer] = {}
        self._departed: dict[str, Peer] = {}
        """A node that was cut off at its stop may still come for it."""
        self._answers: dict[str, Batch | Trouble] = {}
        self._awaited: set[str] = set()
        self._gone_since: dict[str, float] = {}
        self._false_names: dict[str, str] = {}
        self._cuts_told: dict[str, float] = {}
        self._next_ping = self._next_look = 0.0
        self._goes_backwards = False
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        socket.router_mandatory = True
        socket.rcvtimeo = _SLICE_MS
        socket.backlog = 2_048
        socket.ipv6 = endpoint.startswith("tcp://[")
        # libzmq cuts a peer off in silence at this size; below it, we can say what was wrong.
        socket.maxmsgsize = 16 * MAX_BATCH_BYTES
        authenticator.guard(socket)
        try:
            socket.bind(endpoint)
        except zmq.ZMQError:
            self.close()
            raise
        self.endpoint = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def attach(self, nodes: Sequence[str]) -> dict[str, Hello | Trouble]:
        timeout_s = self._patience.start_timeout_s
        self._awaited = set(nodes) - self._lobby.keys()
        missing = self._wait(timeout_s, f"it did not say hello within {timeout_s:g} s")
        hellos: dict[str, Hello | Trouble] = dict(missing)
        for node in nodes:
            if node not in missing:
                self._attached[node] = peer = self._lobby.pop(node)
                hellos[node] = peer.hello
            elif (name := self._false_names.get(node)) is not None:
                hellos[node] = Trouble(f"it spoke as another node, {name!r:.80}, in its hello")
        return hellos

    def exchange(self, prompts: Mapping[str, Batch]) -> dict[str, Batch | Trouble]:
        timeout_s = self._patience.reply_timeout_s
        self._awaited = prompts.keys() - self._answers.keys()
        stops = {}
        # The nodes that ran last are still in the processor's caches, so they go first.
        self._goes_backwards = len(prompts) > _FEW_NODES and not self._goes_backwards
        order = list(prompts)[:: -1 if self._goes_backwards else 1]
        payloads = encode_prompts(map(prompts.__getitem__, order))
        for node, payload in zip(order, payloads, strict=True):
            prompt = prompts[node]
            self._attached[node].give_prompt(payload, is_stop := prompt.phase == "stop")
            if is_stop:
                stops[node] = prompt
        missing = self._wait(timeout_s, f"it hangs: no answer within {timeout_s:g} s")
        answers, self._answers = self._answers | missing, {}
        for node, stop in stops.items():
            self._departed[node] = peer = self._attached.pop(node)
            if node in missing and self._has_left(node, peer, stop):
                answers[node] = stop.reply()
        return answers

    def settle_logs(self) -> dict[str, Trouble]:
        """A node writes its log before it replies."""
        return {}

    def dismiss(self, node: str, farewell: Batch) -> None:
        if peer := self._attached.pop(node, None):
            peer.give_prompt(encode(farewell), is_stop=True)
            self._departed[node] = peer

    def close(self) -> None:
        """Nodes that still wait for their restart are told that the run is over."""
        for peer in self._lobby.values():
            peer.send(_stop(Stop(reason="interrupted")))
        self._socket.close(linger=_GOODBYE_MS)
        self._authenticator.leave()
        self._context.term()

    def _has_left(self, node: str, peer: Peer, stop: Batch) -> bool:
        """An answer can be lost as its sender leaves, and leaving is all that a stop asks."""
        if (ending := self._patience.exits().get(node)) is None:
            return peer.cut_since is not None
        return ending.is_clean or any(getattr(m, "reason", "") == "failed" for m in stop.messages)

    def _wait(self, timeout_s: float, late: str) -> dict[str, Trouble]:
        """Receive until no node is awaited. Gives the nodes that were given up.

        The deadline starts again with each answer: many nodes may share few cores.
        """
        missing: dict[str, Trouble] = {}
        last_look = time.monotonic()
        deadline, awaited = last_look + timeout_s, len(self._awaited)
        while self._awaited:
            received = self._receive()
            now = time.monotonic()
            if not received or now >= self._next_look:
                self._next_look = now + _PING_INTERVAL_S
                if len(self._awaited) < awaited:
                    deadline = now + timeout_s
                if self._patience.interrupted() and deadline > now + _INTERRUPT_GRACE_S:
                    deadline, late = now + _INTERRUPT_GRACE_S, "it was silent at the interruption"
                self._ping(now)
                for node, trouble in self._gone(now, busy=received).items():
                    (missing if node in self._awaited else self._answers)[node] = trouble
                if now - last_look > _HELD_UP_S:  # The time was lost here, not by a node.
                    deadline += now - last_look - _HELD_UP_S
                if now > deadline:
                    silent = {node: self._silent(node, late) for node in sorted(self._awaited)}
                    missing = silent | missing
                self._awaited -= missing.keys()
                last_look, awaited = now, len(self._awaited)
        return missing

    def _silent(self, node: str, late: str) -> Trouble:
        peer = self._attached.get(node)
        return Trouble(_LOST if peer and peer.cut_since else late)

    def _gone(self, now: float, busy: bool) -> dict[str, Trouble]:
        """The nodes that have ended, among those awaited and those idle, as in a pause."""
        exits = self._patience.exits()
        self._gone_since = {
            node: self._gone_since.get(node, now)
            for node in self._awaited | (self._attached.keys() - self._answers.keys())
            if node in exits or self._is_cut_for_good(node, now)
        }
        return {
            node: Trouble(exits[node].how if node in exits else _LOST)
            for node, since in self._gone_since.items()
            if now - since >= (_LAST_WORDS_IF_BUSY_S if busy else _LAST_WORDS_S)
        }

    def _is_cut_for_good(self, node: str, now: float) -> bool:
        peer = self._attached.get(node)
        if peer is None or peer.cut_since is None:
            return False
        limit_s = self._patience.reconnect_timeout_s or self._patience.reply_timeout_s
        if peer.session is None or now - peer.cut_since > limit_s:
            return True
        is_told = self._cuts_told.get(node) == peer.cut_since
        if not is_told and now - peer.cut_since > _CUT_WORTH_A_WORD_S:
            self._cuts_told[node] = peer.cut_since
            _log.warning("node %s has lost its connection; waiting up to %g s", node, limit_s)
        return False

    def _ping(self, now: float) -> None:
        if now >= self._next_ping:
            peers = [*self._attached.items(), *self._lobby.items()]
            interval_s = max(len(peers) / _PINGS_PER_S, _PING_INTERVAL_S)
            self._next_ping = now + min(interval_s, _LONGEST_PING_INTERVAL_S)
            for node, peer in peers:
                peer.ping_if_quiet(is_busy=node in self._awaited)

    def _receive(self) -> bool:
        try:
            route = self._socket.recv()
        except zmq.Again:
            return False
        last = frame = self._socket.recv(copy=False)
        while last.more:
            last = self._socket.recv(copy=False)
        node = self._authenticator.speaker(frame)
        header, payload, peer = None, frame.bytes, self._attached.get(node)
        if peer is None or peer.session or peer.route != route:
            header, payload = split_header(payload)
            peer = self._peer_of(node, route, header)
            if peer and header and not peer.take(route, header):
                return True
        batch: Batch | Trouble
        try:
            if last is not frame:
                raise ProtocolError("garbage: a batch is one ZeroMQ frame, not several")
            batch = decode(payload)
        except ProtocolError as error:
            batch = Trouble(str(error))
        if peer is None:
            self._greet(node, route, header, batch)
        elif peer is self._attached.get(node):
            self._note_answer(node, batch, in_turn=header is None or header.prompt == peer.prompt)
        return True

    def _peer_of(self, node: str, route: bytes, header: Header | None) -> Peer | None:
        """A session counts only under the login that began it."""
        for peers in (self._attached, self._lobby, self._departed):
            peer = peers.get(node)
            if peer and (peer.session == header.session if header else peer.route == route):
                return peer
        return None

    def _note_answer(self, node: str, batch: Batch | Trouble, in_turn: bool) -> None:
        if node in self._awaited:
            self._awaited.remove(node)
            self._answers[node] = batch if in_turn else _OUT_OF_TURN
        elif not isinstance(self._answers.get(node), Trouble):
            self._answers[node] = batch if isinstance(batch, Trouble) else _OUT_OF_TURN

    def _greet(
        self, node: str, route: bytes, header: Header | None, batch: Batch | Trouble
    ) -> None:
        """Someone with this node's login, who is none of the node's lives."""
        if isinstance(batch, Batch) and batch.phase == "stop":
            return  # The answer to a farewell.
        hello = _hello_in(batch)
        peer = Peer(self._socket, route, hello, header.session if header else None)
        peer.sequence = header.sequence if header else 0
        attached, waiting = self._attached.get(node), self._lobby.get(node)
        if waiting:
            waiting.ping()  # Shows whether the one that came first is still there.
        if isinstance(hello, Hello) and hello.sender != node:
            self._false_names[node] = hello.sender
            _refuse(peer, f"this login is not that of node {hello.sender:.80}")
        elif (attached and not attached.is_stopped) or (waiting and not waiting.cut_since):
            _refuse(peer, f"node {node} is attached already")
        else:
            self._lobby[node] = peer
            peer.ping()
            if not attached:
                self._awaited.discard(node)


def _refuse(peer: Peer, why: str) -> None:
    peer.send(_stop(Stop(reason="refused", detail=why)))


def _stop(stop: Stop) -> bytes:
    return encode(Batch(phase="stop", slot=0, messages=(stop,)))


def _hello_in(batch: Batch | Trouble) -> Hello | Trouble:
    if isinstance(batch, Trouble):
        return batch
    if batch.phase == "join" and len(batch.messages) == 1 and batch.messages[0].type == "hello":
        return batch.messages[0]
    return Trouble("out of phase: a node's first batch is one hello, in phase join")
