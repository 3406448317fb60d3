"""No decision depends on what a packet says, so the digest leaves that out."""

from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Message, PacketTally
from fadenet_protocol.packets import Piece, make_piece


def without_payload(message: Message) -> Message:
    """As it would be in a repeat of the run, whose packets have only sizes."""
    if message.type == "packet_tally":
        return from_fields(PacketTally, vars(message) | {"payloads": ()})
    if message.type != "data" and message.type != "broadcast":
        return message
    loads = [
        [make_piece((*it[:-1], None)) if type(it) is Piece else it for it in load or ()]
        for load in message.packets
    ]
    return from_fields(type(message), vars(message) | {"packets": loads})
