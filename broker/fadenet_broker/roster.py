"""Prompts the nodes: checks each reply, hashes it, and removes the nodes that fail."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import msgpack

from fadenet_broker import older_nodes
from fadenet_broker.data.payloads import without_payload
from fadenet_broker.standing import StandingReports
from fadenet_broker.transport.interface import Transport, Trouble
from fadenet_broker.validation import ReplyValidator
from fadenet_protocol.messages import Hello, Message, Stop
from fadenet_protocol.phases import Batch, ByType, Phase, ProtocolError, check_reply

_ON_THE_AIR = frozenset({"backlog", "note", "interference", "ack", "nak", "pilot", "price"})


@dataclass(frozen=True)
class NodeFailure:
    node: str
    slot: int
    problem: str

    def __str__(self) -> str:
        return f"node {self.node} failed in slot {self.slot}: {self.problem}"


class Roster:
    def __init__(
        self, transport: Transport, validator: ReplyValidator, has_payloads: bool = False
    ) -> None:
        self._has_payloads = has_payloads
        self._pack = msgpack.Packer(default=vars).pack
        self._transport = transport
        self._validator = validator
        self._unknown: dict[str, frozenset[str]] = {}
        """For each node, the features that it has to be spared."""
        self.standing = StandingReports()
        self.hellos: dict[str, Hello] = {}
        self.attached: set[str] = set()
        self.pids: dict[str, list[int]] = {}
        self.failures: dict[str, NodeFailure] = {}
        self.has_refused = False
        self.digest = hashlib.sha256()
        self.control_messages = 0
        self.control_bytes = 0

    def attach(self, nodes: Sequence[str], slot: int) -> None:
        hellos = self._transport.attach(nodes)
        for node in nodes:
            hello = hellos[node]
            if isinstance(hello, Trouble):
                self._fail(node, slot, hello.problem)
            else:
                self.attached.add(node)
                self.standing.forget(node)
                self.pids.setdefault(node, []).append(hello.pid)
                self.hellos[node], self._unknown[node] = hello, older_nodes.unknown_to(hello)

    def knows_real_air(self, node: str) -> bool:
        return node in self.hellos and self.hellos[node].real_air

    def refuse(self, node: str, slot: int, problem: str) -> None:
        """The node cannot take part at all, so the run must not go on without it."""
        self.has_refused = True
        self._fail(node, slot, problem)

    def prompt(
        self,
        phase: Phase,
        slot: int,
        inboxes: Mapping[str, Iterable[Message] | None],
        round: int = 0,
    ) -> dict[str, ByType]:
        """The replies in the order of `inboxes`, whatever the order in which they came. A node
        whose inbox is None sleeps on, and its standing report is its reply."""
        prompts = {}
        for node, inbox in inboxes.items():
            if inbox is not None and node in self.attached:
                unknown = self._unknown[node]
                messages = older_nodes.without(unknown, inbox) if unknown else tuple(inbox)
                prompts[node] = Batch(phase, slot, round, messages)
        replies = self._transport.exchange(prompts) if prompts else {}
        checked = {}
        for node in inboxes:
            if node in prompts:
                try:
                    checked[node] = self._checked(node, prompts[node], replies[node])
                except ProtocolError as error:
                    self._fail(node, slot, str(error))
            elif node in self.attached and node not in replies:
                repeated = Batch(phase, slot, round, self.standing.repeat(node, slot))
                checked[node] = check_reply(repeated, repeated)
                self._hash(node, repeated.messages)
        for node in sorted(replies.keys() - prompts.keys()) if len(replies) > len(prompts) else ():
            if isinstance(intrusion := replies[node], Trouble):
                self._fail(node, slot, intrusion.problem)
        if phase == "stop":
            self.attached -= prompts.keys()
        return checked

    def settle_logs(self, slot: int) -> bool:
        """Whether all that the nodes have logged is written."""
        troubles = self._transport.settle_logs()
        for node, trouble in (troubles or {}).items():
            self._fail(node, slot, trouble.problem)
        return troubles is not None

    def _checked(self, node: str, prompt: Batch, reply: Batch | Trouble) -> ByType:
        if isinstance(reply, Trouble):
            raise ProtocolError(reply.problem)
        try:
            said = check_reply(prompt, reply)
        except ProtocolError:
            _raise_if_given_up(reply)
            raise
        if messages := reply.messages:
            if said.failure:
                _raise_if_given_up(reply)
            self._validator.check(node, said)
            self._hash(node, messages)
        if said.standing or reply.phase == "report":
            self.standing.note(node, said)
        return said

    def _hash(self, node: str, messages: Sequence[Message]) -> None:
        parts, pack = [node.encode()], self._pack
        for message in map(without_payload, messages) if self._has_payloads else messages:
            fields = message.__dict__
            if (kind := fields["type"]) != "standing":  # Who is woken changes no result.
                parts.append(packed := pack(fields))
                if kind in _ON_THE_AIR:
                    self.control_messages += 1
                    self.control_bytes += len(packed)
        if len(parts) > 1:
            self.digest.update(b"".join(parts))

    def _fail(self, node: str, slot: int, problem: str) -> None:
        self.failures.setdefault(node, NodeFailure(node, slot, problem))
        self.attached.discard(node)
        stop = Stop(reason="failed", detail=problem.partition("\n")[0])
        self._transport.dismiss(node, Batch(phase="stop", slot=slot, messages=(stop,)))


def _raise_if_given_up(reply: Batch) -> None:
    """A node's own account of its failure says more than any rule that the reply breaks."""
    for message in reply.messages:
        if message.type == "failure":
            raise ProtocolError(message.detail[-20_000:] or "it gave up")
