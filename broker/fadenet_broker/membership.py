"""Who is in the run: joining, planned crashes and pauses, audits of the queues, and the end."""

from collections import Counter
from collections.abc import Mapping, Sequence

from fadenet_broker.conditions import Conditions, Timeline
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.data.packet_book import PacketBook
from fadenet_broker.plan import RunPlan
from fadenet_broker.roster import Roster
from fadenet_broker.signalling.post import Post
from fadenet_broker.validation import ReplyValidator
from fadenet_protocol.journal import Journal
from fadenet_protocol.messages import Message, OwnFlow, PacketRules, Stop, Tally
from fadenet_protocol.packets import PacketId
from fadenet_protocol.segments import Segment

_IDEAL_AIR_ONLY = (
    'it cannot work on real air: signalling.channel is "air", and its hello does not say '
    '"real_air": true'
)
_FLUIDS_ONLY = (
    'it cannot carry packets: the scenario has flows of packets, and the "understands" of its '
    'hello does not list "packets"'
)


class Membership:
    def __init__(
        self,
        plan: RunPlan,
        timeline: Timeline,
        roster: Roster,
        validator: ReplyValidator,
        post: Post,
        ledger: Ledger,
        book: PacketBook,
        record: Journal,
    ) -> None:
        self._plan = plan
        self._timeline = timeline
        self._roster = roster
        self._validator = validator
        self._post = post
        self._ledger = ledger
        self._book = book
        self._record = record
        self._lives: Counter[str] = Counter()
        self._paused: dict[str, Sequence[Segment]] = {}
        self._unsent: dict[str, Sequence[PacketId]] = {}
        """The broadcasts that each node held at its last audit."""
        self._failures_reconciled = 0

    def join(self, nodes: Sequence[str], slot: int) -> None:
        self._roster.attach(nodes, slot)
        welcomes: dict[str, list[Message]] = {}
        for node in nodes:
            life = self._lives[node]
            self._lives[node] += 1
            flows = self._plan.own_flows(node, life)
            for place, flow in flows.items():
                if not self._plan.is_broadcast(place):
                    has_packets = self._plan.packet_flow(place) is not None
                    self._ledger.open_stream(node, flow.stream, place, has_packets)
            self._validator.data.streams[node] = {
                flow.stream: flow.destination for flow in flows.values()
            }
            welcomes[node] = [self._plan.welcome(node, life)]
            if self._roster.knows_real_air(node):
                welcomes[node].append(self._plan.rules_of_the_air(node))
            elif self._plan.on_air and node in self._roster.attached:
                self._roster.refuse(node, slot, _IDEAL_AIR_ONLY)
            if links := self._plan.links(node):
                welcomes[node].append(links)
            if traffic := self._plan.traffic(node):
                welcomes[node].append(traffic)
            if self._plan.packets:
                welcomes[node].append(self._packet_rules(node, flows, slot))
        for node in self._roster.prompt("join", slot, welcomes):
            self._note(slot, "join", node, pid=self._roster.pids[node][-1])

    def follow(self, slot: int, conditions: Conditions) -> list[str]:
        """Crash, restart, pause and resume as planned. Gives the nodes that have just joined."""
        ids, attached = self._plan.ids, self._roster.attached
        crashing = [node for node in ids if node in conditions.crashed and node in attached]
        self._crash(crashing, slot)
        gone = attached | conditions.crashed | self._roster.failures.keys()
        returning = [node for node in ids if node not in gone]
        if returning:
            self.join(returning, slot)
        for node in [node for node in self._paused if node not in conditions.paused]:
            del self._paused[node]
            self._note(slot, "resume", node)
        pausing = [node for node in ids if node in conditions.paused and node not in self._paused]
        for node, held in self._audit(pausing, slot).items():
            self._paused[node] = held
            self._note(slot, "pause", node)
        return returning

    def reconcile(self, slot: int) -> None:
        """Ask every node what it holds, and bring the ledger up to date."""
        held = self._audit([node for node in self._plan.ids if node not in self._paused], slot)
        held |= {node: data for node, data in self._paused.items() if node in self._roster.attached}
        vanished = len(self._roster.failures) > self._failures_reconciled
        self._failures_reconciled = len(self._roster.failures)
        self._ledger.reconcile((segment for data in held.values() for segment in data), vanished)
        self._ledger.note_holdings(held)
        if self._plan.packets:
            self._book.reconcile(slot, {it for node in held for it in self._unsent.get(node, ())})

    def stop_all(self, slot: int, stop: Stop) -> None:
        self._roster.prompt("stop", slot, {node: [stop] for node in self._plan.ids})

    def _packet_rules(self, node: str, flows: Mapping[int, OwnFlow], slot: int) -> PacketRules:
        if node in self._roster.attached and "packets" not in self._roster.hellos[node].understands:
            self._roster.refuse(node, slot, _FLUIDS_ONLY)
        rules = self._book.join(node, {place: flow.stream for place, flow in flows.items()})
        self._validator.data.packet_flows[node] = {flow.stream: flow for flow in rules.flows}
        return rules

    def _crash(self, nodes: Sequence[str], slot: int) -> None:
        for held in self._audit(nodes, slot).values():
            self._ledger.destroy(held)
        stops = {
            node: [Stop(reason="restart" if self._timeline.restarts(node, slot) else "crash")]
            for node in nodes
        }
        for node in self._roster.prompt("stop", slot, stops):
            self._paused.pop(node, None)
            self._note(slot, "crash", node)

    def _audit(self, nodes: Sequence[str], slot: int) -> dict[str, Sequence[Segment]]:
        """Hand the nodes the answers to their last packets, and learn what they then hold."""
        inboxes = {node: self._post.collect(node, "feedback") for node in nodes}
        held: dict[str, Sequence[Segment]] = {}
        tallies: list[Tally] = []
        for node, said in self._roster.prompt("audit", slot, inboxes).items():
            tallies += said.tally
            held[node] = said.tally[0].held if said.tally else ()
            self._unsent[node] = said.packet_tally[0].held if said.packet_tally else ()
            for tally in said.packet_tally:
                self._book.enter(node, tally)
        self._ledger.enter(tallies, slot, slot)
        return held

    def _note(self, slot: int, event: str, node: str, **more: object) -> None:
        self._record.write({"slot": slot, "event": event, "node": node, **more})
