"""EMANE event logs (EEL): path losses and locations, each held until it is replaced."""

import re

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats, some_ids
from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, linear_gain, number
from fadenet.topology.geodesy import local_metres
from fadenet.topology.links import LinkChanges, group_numbers
from fadenet.topology.motion import Waypoints, stepwise
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

_NEM = re.compile(r"nem:0*(\d{1,9})", re.IGNORECASE | re.ASCII)
_SPACED_COMMA = re.compile(r"(?<!\s)\s*+,\s*+")
_MOST_KEYWORDS_SHOWN = 8
_LOSS_ENTRIES = {
    "pathloss": "nem:id,loss[,reverse loss]",
    "pathlossex": "nem:id,hertz:loss[:reverse loss]",
}
_MULTIPLES = {"K": 1e3, "M": 1e6, "G": 1e9}


def read(file: TextFile, settings: TopologySettings) -> Trace:
    events = _Events(file, NodeIndex(settings))
    for line, text in file.lines():
        words = _SPACED_COMMA.sub(",", text.partition("#")[0]).split()
        if words and not events.index and "nem:" not in text.lower() and words[0][0].isalpha():
            file.notice("skipped the text above the events", line)
        elif words:
            with Blame(file, line):
                events.add(words)
    if events.skipped:
        file.notice(f"skipped events that fadenet does not model: {', '.join(events.skipped)}")
    if not events.losses and not events.locations:
        raise file.error("found no pathloss or location event")
    places, losses = events.locations.table(), events.losses.table()
    if len(places):
        places[:, 2:] = local_metres(places[:, 2:], file)
    links = LinkChanges.of(_at_frequency(file, settings, losses)) if len(losses) else None
    return Trace(events.index.ids, stepwise(Waypoints.of(places)), links).in_numeric_order()


class _Events:
    def __init__(self, file: TextFile, index: NodeIndex) -> None:
        self._file, self.index = file, index
        self.losses = RowBuffer(5)  # time, sender, receiver, linear gain, frequency (0 for any)
        self.locations = RowBuffer(5)  # node, time, latitude, longitude, altitude
        self.skipped: list[str] = []

    def add(self, words: list[str]) -> None:
        if len(words) < 3 or ":" not in words[1] or not words[2][0].isalpha():
            raise FieldError(f"expected 'time nem:id keyword ...', not {quoted(' '.join(words))}")
        is_initial = words[0].lower() == "-inf"
        time_s = -limits.MAX_MAGNITUDE if is_initial else number(words[0], "the time")
        keyword = words[2].lower()
        if keyword in _LOSS_ENTRIES:
            self._add_losses(time_s, self._node(words[1]), keyword, words[3:])
        elif keyword == "location":
            self._add_location(time_s, self._node(words[1]), words[3:])
        elif quoted(keyword) not in self.skipped and len(self.skipped) < _MOST_KEYWORDS_SHOWN:
            self.skipped.append(quoted(keyword))

    def _node(self, word: str) -> int:
        nem = _NEM.fullmatch(word)
        if nem is None:
            raise FieldError(f"expected nem: and a number, not {quoted(word)}")
        return self.index[nem[1]]

    def _add_losses(self, time_s: float, node: int, keyword: str, entries: list[str]) -> None:
        if not entries:
            raise FieldError(f"{keyword} needs at least one {_LOSS_ENTRIES[keyword]}")
        for entry in entries:
            other, _, rest = entry.partition(",")
            groups = [["0", *rest.split(",", 2)]]
            if keyword == "pathlossex":
                groups = [group.split(":", 3) for group in rest.split(",")]
            if not rest or any(len(group) not in (2, 3) for group in groups):
                raise FieldError(f"expected {_LOSS_ENTRIES[keyword]}, not {quoted(entry)}")
            peer = self._node(other)
            if peer == node:
                self._file.notice("skipped path losses from a node to itself")
            for frequency, *losses in groups if peer != node else ():
                hertz = _hertz(frequency)
                gains = [linear_gain(-number(loss, "a path loss")) for loss in losses]
                self.losses.add((time_s, node, peer, gains[0], hertz))
                self.losses.add((time_s, peer, node, gains[-1], hertz))

    def _add_location(self, time_s: float, node: int, words: list[str]) -> None:
        values = words[1].lower().split(",", 4) if len(words) == 2 else []
        if len(values) < 3 or words[0].lower() != "gps" or values[3:] not in ([], ["msl"], ["agl"]):
            raise FieldError(f"expected location gps lat,lon,alt, not {quoted(' '.join(words))}")
        latitude = number(values[0], "the latitude", 90.0)
        longitude = number(values[1], "the longitude", 360.0)
        self.locations.add((node, time_s, latitude, longitude, number(values[2], "the altitude")))


def _hertz(text: str) -> float:
    multiple = _MULTIPLES.get(text[-1:].upper())
    hertz = round(number(text[:-1] if multiple else text, "a frequency") * (multiple or 1.0))
    if hertz < 0:
        raise FieldError(f"the frequency is negative ({quoted(text)})")
    return hertz


def _at_frequency(file: TextFile, settings: TopologySettings, losses: Floats) -> Floats:
    """A link's entries for frequency 0 count until it has one for the chosen frequency."""
    times_s, frequencies = losses[:, 0], losses[:, 4]
    named = np.unique(frequencies[frequencies > 0]).tolist()
    chosen = min(named, default=0) if settings.frequency_hz is None else settings.frequency_hz
    known = some_ids([f"{each:.0f}" for each in named])
    if settings.frequency_hz is None and named:
        file.notice(f"used the losses at {chosen:.0f} Hz, of {known} (see topology.frequency_hz)")
    is_exact = frequencies == chosen
    if not is_exact.any() and frequencies.all():
        raise file.error(
            f"no loss is for {chosen:.0f} Hz; set topology.frequency_hz to one of {known}"
        )
    if not named:
        return losses
    links = group_numbers(losses[:, 1], losses[:, 2])
    exact_from_s = np.full(links.max() + 1, np.inf)
    np.minimum.at(exact_from_s, links[is_exact], times_s[is_exact])
    kept: Floats = losses[is_exact | ((frequencies == 0) & (times_s < exact_from_s[links]))]
    return kept
