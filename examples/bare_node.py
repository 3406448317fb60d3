"""A whole node, written from docs/protocol.md with ZeroMQ and msgpack alone.

It is source, relay and destination, and routes by backpressure, on ideal and on real air. To stay
short it sends at full power and one rate, sends no prices and keeps no log. Its list of delivered
data grows without bound, and is lost in a crash.

    fadenet run examples/own-node.toml
    fadenet run examples/own-node.toml --air real
"""

import json
import os
import random
import sys
from collections import defaultdict
from pathlib import Path

import msgpack
import zmq

UNITS_PER_NAT = 1_000_000
PRICE_PER_NAT = 0.02
EXIT_STATUS = {"complete": 0, "interrupted": 0, "crash": 0, "restart": 75}


class Node:
    """One method for each phase: it takes the broker's messages, and yields the answers."""

    def __init__(self, name):
        self.name = name
        self.slot = 0
        self.queues = defaultdict(list)  # destination: segments
        self.next_unit = defaultdict(int)  # stream: the first unit not yet admitted
        self.delivered = defaultdict(list)  # (source, stream): ranges of units
        self.in_flight = {}  # (receiver, slot, position): packet

    def join(self, messages):
        self.welcome, self.air = messages[:2]  # It does not follow a `traffic` message.
        self.radio, self.flows = self.welcome["radio"], self.welcome["flows"]
        self.random = random.Random(self.welcome["seed"])
        self.rate_nats = self.radio["rates_nats"][len(self.radio["rates_nats"]) // 2]
        return []

    def report(self, messages):
        self.slots = messages[0]["slots"]
        shares = self.air["data_shares"] or [1.0]
        self.data_share = shares[self.slot // self.welcome["frame_slots"] % len(shares)]
        self.settle(messages)
        admitted = [segment for flow in self.flows for segment in self.admit(flow)]
        yield {"type": "tally", "admitted": admitted}
        yield self.say(
            "backlog",
            slot=self.slot,
            backlog_nats={to: self.backlog_nats(to) for to in self.queues},
            price={to: PRICE_PER_NAT * self.backlog_nats(to) for to in self.queues},
        )

    def plan(self, messages):
        if self.air["half_duplex"] and self.random.random() < 0.5:
            return  # A node that always sent would never receive.
        offers = [
            (self.backlog_nats(to) - report["backlog_nats"].get(to, 0), report["sender"], to)
            for report in of_type("backlog", messages)
            for to in self.queues
        ]
        differential, receiver, destination = max(offers, default=(0, None, None))
        packets = []
        while differential > 0 and self.queues[destination] and len(packets) < self.slots:
            packets.append(self.take_packet(self.queues[destination]))
        self.in_flight = {(receiver, self.slot, at): packet for at, packet in enumerate(packets)}
        if packets:
            radio = {"power_w": self.radio["max_power_w"], "rate_nats": self.rate_nats}
            yield self.say("data", receiver=receiver, packets=packets, **radio)

    def sound(self, messages):
        for asker in messages[0]["asked_by"]:
            heard_w = messages[0]["interference_w"][asker]
            yield self.say("interference", receiver=asker, slot=self.slot, interference_w=heard_w)

    def receive(self, messages):
        delivered = []
        for data in messages:
            positions = {"ack": [], "nak": []}
            for position, packet in enumerate(data["packets"]):
                positions["nak" if packet is None else "ack"].append(position)
                for segment in packet or []:
                    if segment[2] == self.name:
                        delivered += self.deliver(segment)
                    else:
                        self.queues[segment[2]].append(segment)
            for kind, which in positions.items():
                if which:
                    yield self.say(kind, receiver=data["sender"], slot=self.slot, positions=which)
        yield {"type": "tally", "delivered": delivered}

    def audit(self, messages):
        self.settle(messages)
        yield {"type": "tally", "held": [s for queue in self.queues.values() for s in queue]}

    def stop(self, messages):
        return []

    def say(self, kind, **fields):
        return {"type": kind, "sender": self.name, **fields}

    def backlog_nats(self, destination):
        return sum(end - start for *_, start, end in self.queues[destination]) / UNITS_PER_NAT

    def admit(self, flow):
        """A log utility: the rate is the flow's weight over its queue's price."""
        destination, stream, rate = flow["destination"], flow["stream"], flow["rate_nats_per_slot"]
        if rate is None:
            price = PRICE_PER_NAT * self.backlog_nats(destination)
            rate = min(flow["weight"] / price, self.rate_nats) if price else self.rate_nats
        start = self.next_unit[stream]
        self.next_unit[stream] = end = start + round(rate * self.slots * UNITS_PER_NAT)
        if end > start:
            segment = [self.slot, self.name, destination, stream, start, end]
            self.queues[destination].append(segment)
            yield segment

    def take_packet(self, queue):
        packet, room = [], round(self.rate_nats * self.data_share * UNITS_PER_NAT)
        while queue and room:
            *identity, start, end = queue.pop(0)
            cut = min(end, start + room)
            if cut < end:
                queue.insert(0, [*identity, cut, end])
            packet.append([*identity, start, cut])
            room -= cut - start
        return packet

    def settle(self, messages):
        """Packets with an ACK are done. The others go back to the head of their queue."""
        for ack in of_type("ack", messages):
            for position in ack["positions"]:
                self.in_flight.pop((ack["sender"], ack["slot"], position), None)
        while self.in_flight:
            _, packet = self.in_flight.popitem()
            self.queues[packet[0][2]][:0] = packet

    def deliver(self, segment):
        """The parts of a segment that have not been here before."""
        *identity, start, end = segment
        seen = self.delivered[identity[1], identity[3]]
        fresh = [(start, end)]
        for low, high in (old for old in seen if old[0] < end and start < old[1]):
            parts = (part for a, b in fresh for part in ((a, min(b, low)), (max(a, high), b)))
            fresh = [(a, b) for a, b in parts if a < b]
        seen += fresh
        return [[*identity, a, b] for a, b in fresh]


def of_type(kind, messages):
    return [message for message in messages if message["type"] == kind]


def connect(connection):
    socket = zmq.Context.instance().socket(zmq.DEALER)
    socket.linger = 2_000  # Time for the last answer to leave.
    socket.ipv6 = connection["endpoint"].startswith("tcp://[")
    login = {key: value.encode() for key, value in connection["login"].items()}
    if login["mechanism"] == b"curve":
        socket.curve_publickey, socket.curve_secretkey = login["public_key"], login["secret_key"]
        socket.curve_serverkey = login["broker_key"]
    else:
        socket.plain_username, socket.plain_password = login["username"], login["password"]
    socket.connect(connection["endpoint"])
    return socket


def serve(socket, connection):
    """Answer the broker until it says stop. Gives the exit status."""
    node = Node(connection["node"])
    hello = node.say("hello", pid=os.getpid(), real_air=True)
    socket.send(msgpack.packb({"version": 1, "phase": "join", "slot": 0, "messages": [hello]}))
    timeout_s = connection["start_timeout_s"]
    while socket.poll(1_000 * timeout_s):
        timeout_s = connection["silence_timeout_s"]
        prompt = msgpack.unpackb(socket.recv())
        if prompt["phase"] != "ping":
            node.slot = prompt["slot"]
            answers = list(getattr(node, prompt["phase"])(prompt["messages"]))
            socket.send(msgpack.packb(prompt | {"messages": answers}))
        if prompt["phase"] == "stop":
            return EXIT_STATUS.get(prompt["messages"][0]["reason"], 1)
    return f"node {node.name}: no word from the broker in {timeout_s:g} s"


if __name__ == "__main__":
    connection = json.loads(Path(os.environ["FADENET_CONNECTION"]).read_bytes())
    with zmq.Context.instance(), connect(connection) as socket:
        sys.exit(serve(socket, connection))
