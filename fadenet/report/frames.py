"""Single frames, slot by slot. A few stretches are kept, so the page does not grow with the run."""

import json
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fadenet.analysis.replay import Replay, bursts_of, positions_of
from fadenet.report.air_time import OUT_OF_REACH, SHOWN_FATES, fates_of
from fadenet.report.series import Detail, rounded
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry
from fadenet.runs.summary import flow_of_stream
from fadenet.units import Unit, w_to_dbm
from fadenet_broker.radio.bursts import Reception

LATER_STRETCHES = 4
MOST_FRAMES_IN_A_STRETCH = 64
MOST_BYTES_IN_A_STRETCH = 150_000
_SILENT = "."


@dataclass
class _Stretch:
    frames: list[dict[str, Any]] = field(default_factory=list)
    size_bytes: int = 0

    @property
    def is_full(self) -> bool:
        is_long = len(self.frames) >= MOST_FRAMES_IN_A_STRETCH
        return is_long or self.size_bytes >= MOST_BYTES_IN_A_STRETCH


class Frames(Detail):
    """Stretches begin at slot 0, at even steps through the measured slots, and at `wanted_slot`."""

    def __init__(self, files: RunFiles, slots: int, wanted_slot: int | None, rate: Unit) -> None:
        self._replay = Replay(files)
        self._rate = rate
        self._index = {node: number for number, node in enumerate(files.ids)}
        self._flow_of = flow_of_stream([flow["source"] for flow in files.summary["flows"]])
        first = files.summary["measured_from_slot"]
        self._is_wanted = wanted_slot is not None and wanted_slot < slots
        self._opening_slot = wanted_slot if wanted_slot is not None and self._is_wanted else first
        later = (first + (slots - first) * it // LATER_STRETCHES for it in range(LATER_STRETCHES))
        self._starts = sorted({0, *later, self._opening_slot})
        self._stretches = [_Stretch() for _ in self._starts]
        self._seen = 0

    def see(self, frame: Entry) -> None:
        self._seen += 1
        stretch = self._stretch_at(frame["slot"] + frame["slots"] - 1)
        if not stretch.is_full and not self._replay.impossibility(frame):
            stretch.frames.append(shown := self._shown(frame))
            stretch.size_bytes += len(json.dumps(shown))

    def as_json(self, merged: int) -> dict[str, Any]:
        """`opening` is the place of the frame that the page shows first: unasked, a busy one."""
        kept: list[dict[str, Any]] = []
        for stretch in self._stretches:
            count = len(stretch.frames) // merged
            if stretch.frames and stretch.frames[0]["end"] > self._opening_slot:
                count = max(count, not kept or kept[-1]["end"] <= self._opening_slot)
            kept += stretch.frames[:count]
        later = [place for place, it in enumerate(kept) if it["end"] > self._opening_slot]
        choices = later[: 1 if self._is_wanted else MOST_FRAMES_IN_A_STRETCH]
        opening = max(choices, key=lambda place: len(kept[place]["bursts"]), default=0)
        return {"kept": kept, "count": self._seen, "opening": opening}

    def _stretch_at(self, slot: int) -> _Stretch:
        return self._stretches[max(bisect_right(self._starts, slot) - 1, 0)]

    def _shown(self, frame: Entry) -> dict[str, Any]:
        bursts = []
        if frame["transmissions"]:
            reception = self._replay.reception(frame)
            rows = range(len(frame["transmissions"]))
            bursts = [self._unicast(frame, row, reception) for row in rows]
        bursts += map(self._broadcast, frame.get("broadcasts", ()))
        control = Counter(fate for it in frame.get("packets", ()) for fate in fates_of(it))
        return {
            "start": frame["slot"],
            "end": frame["slot"] + frame["slots"],
            "bursts": bursts,
            "control": control,
        }

    def _unicast(self, frame: Entry, row: int, reception: Reception) -> dict[str, Any]:
        sent, plan = frame["transmissions"][row], self._replay.plan
        positions = list(positions_of(sent))
        needed = plan.link_model.sinr_for(sent["rate_nats"])
        sinrs = reception.signal_w[row, positions] / reception.interference_w[row, positions]

        def fate(position: int, decodable: str) -> str:
            if decodable == "1":
                return "decoded" if sent["heard"] else OUT_OF_REACH
            if reception.is_deaf[row, position]:
                return "own_sending"
            would_alone = reception.signal_w[row, position] >= needed * plan.radio.noise_w
            return "collision" if would_alone else "fade"

        fates = list(map(fate, positions, sent["decodable"]))
        collided = (at for at, it in zip(positions, fates, strict=True) if it == "collision")
        culprits = {at: self._loudest_other(frame, sent, at) for at in collided}
        flows = (self._flow_of(source, stream) for _, source, _, stream, *_ in sent["data"])
        return self._burst(sent, fates) | {
            "to": self._index[sent["receiver"]],
            "sinrDb": _db(float(np.median(sinrs))),
            "culprits": culprits,
            "flows": sorted({flow for flow in flows if flow is not None}),
        }

    def _broadcast(self, sent: Entry) -> dict[str, Any]:
        """A slot counts as decoded if any node decoded it."""
        decoded = {
            self._index[node]: it for node, it in sent["decoded"].items() if node in self._index
        }
        places = range(len(sent["slots"]))
        are_heard = [any(it[at : at + 1] == "1" for it in decoded.values()) for at in places]
        fates = ["decoded" if is_heard else OUT_OF_REACH for is_heard in are_heard]
        flows = sorted({piece[1] for piece in sent.get("pieces", ())})
        return self._burst(sent, fates) | {"hearers": list(decoded), "flows": flows}

    def _burst(self, sent: Entry, fates: Sequence[str]) -> dict[str, Any]:
        """`fates` has for each slot of the frame, up to its last, a place in `SHOWN_FATES`."""
        by_slot = dict(zip(positions_of(sent), map(SHOWN_FATES.index, fates), strict=True))
        return {
            "from": self._index[sent["sender"]],
            "dbm": round(w_to_dbm(sent["power_w"]), 1) if sent["power_w"] else None,
            "rate": rounded(sent["rate_nats"] * self._rate.factor),
            "neededDb": _db(self._replay.plan.link_model.sinr_for(sent["rate_nats"])),
            "fates": "".join(str(by_slot.get(at, _SILENT)) for at in range(max(by_slot) + 1)),
        }

    def _loudest_other(self, frame: Entry, sent: Entry, position: int) -> int | None:
        """The node that the receiver hears best, by mean gain, of the others in that slot."""
        timeline = self._replay.timeline
        conditions = timeline.at(frame["slot"])
        others = [
            (timeline.index[other["sender"]], other["power_w"])
            for other in bursts_of(frame)
            if other is not sent and position in positions_of(other)
        ]
        gains = conditions.gains[:, timeline.index[sent["receiver"]]]
        heard = [(gains[node] * w, node) for node, w in (*others, *conditions.jamming_w.items())]
        return self._index[self._replay.plan.ids[max(heard)[1]]] if heard else None


def _db(ratio: float) -> float | None:
    return round(10.0 * float(np.log10(ratio)), 1) if 0 < ratio < np.inf else None
