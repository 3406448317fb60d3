"""What became of a node's bursts. This is the broker's knowledge, which the node never had."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from fadenet.analysis.packets import outcomes_by_listener, packet_rows
from fadenet.analysis.replay import Replay, bursts_of, positions_of
from fadenet.runs.data_ids import packet_id
from fadenet.runs.files import RunFiles, Span
from fadenet.runs.lines import Entry
from fadenet.units import w_to_dbm
from fadenet_agents.data.arq import REMEMBERED_BURSTS
from fadenet_broker.radio.bursts import Reception

_ANSWERS = ("ack", "nak", "timeout")


def transmissions_of(replay: Replay, frame: Entry, node: str) -> Iterator[Entry]:
    bursts = bursts_of(frame)
    for row, burst in enumerate(bursts):
        if burst["sender"] != node:
            continue
        needed = replay.plan.link_model.sinr_for(burst["rate_nats"])
        sent = {
            "receiver": burst.get("receiver"),
            "power_w": burst["power_w"],
            "power_dbm": w_to_dbm(burst["power_w"]) if burst["power_w"] else None,
            "rate_nats": burst["rate_nats"],
            "slots": list(positions_of(burst)),
            "sinr_needed_db": _decibels(needed),
            "decoded": outcomes_by_listener(burst),
        }
        if "receiver" in burst:
            sent |= _by_slot(replay, frame, replay.reception(frame), row, needed)
        yield sent


def answers_to(run: RunFiles, frame: Entry, node: str) -> list[Entry]:
    """As the node's log has them."""
    after = frame["slot"] + 1
    span = Span(after, after + (REMEMBERED_BURSTS + 1) * run.scenario.frame_slots)
    counts: Counter[tuple[int, str, str]] = Counter()
    for entry in run.sound_events(*_ANSWERS, span=span, nodes=node):
        if entry["sent_slot"] == frame["slot"]:
            counts[entry["slot"], entry["event"], entry["receiver"]] += entry["packets"]
    keys = "slot", "event", "receiver", "packets"
    return [dict(zip(keys, (*answer, count), strict=True)) for answer, count in counts.items()]


def packets_in(run: RunFiles, frame: Entry, node: str) -> list[Entry]:
    """The end of each packet of which the node sent a piece, as rows of the table of packets."""
    own = [burst for burst in bursts_of(frame) if burst["sender"] == node]
    keys = {tuple(piece[1:3]) for burst in own for piece in burst.get("pieces", ())}
    rows = (row for row in packet_rows(run) if (row["flow"], row["number"]) in keys)
    most = len(keys) if all("receiver" in burst for burst in own) else None
    return [{"id": packet_id(row["flow"], row["number"]), **row} for row in islice(rows, most)]


def _by_slot(replay: Replay, frame: Entry, reception: Reception, row: int, needed: float) -> Entry:
    bursts, conditions = bursts_of(frame), replay.timeline.at(frame["slot"])
    burst, index = bursts[row], replay.timeline.index
    receiver = burst["receiver"]
    is_away = (
        receiver in conditions.crashed | conditions.paused
        or not conditions.in_range[index[burst["sender"]], index[receiver]]
    )
    sinrs_db, fates = [], []
    disturbers: Counter[str] = Counter()
    for position, digit in zip(positions_of(burst), burst["decodable"], strict=True):
        signal_w = reception.signal_w.item(row, position)
        sinrs_db.append(_decibels(signal_w / reception.interference_w.item(row, position)))
        if digit == "1" or is_away:
            fates.append("arrived" if digit == "1" and burst["heard"] else "unheard")
        elif reception.is_deaf[row, position]:
            fates.append("own_sending")
        elif signal_w < needed * replay.plan.radio.noise_w:
            fates.append("fade")
        else:
            fates.append("collision")
            others = [it for it in bursts if it is not burst and position in positions_of(it)]
            powers_w = [(index[it["sender"]], it["power_w"]) for it in others]
            arriving_w = {
                replay.plan.ids[at]: power_w * conditions.gains[at, index[receiver]]
                for at, power_w in (*powers_w, *conditions.jamming_w.items())
            }
            disturbers.update(sorted(arriving_w, key=arriving_w.__getitem__)[-1:])
    return {"sinr_db": sinrs_db, "fates": fates, "collided_with": list(disturbers)}


def _decibels(ratio: float) -> float | None:
    return 10.0 * math.log10(ratio) if 0.0 < ratio < math.inf else None
