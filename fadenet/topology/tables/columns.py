"""What a column's name says: its role, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from fadenet.topology.limits import MAX_COLUMNS

_METRES = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometers", "kilometres"], 1e3),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    "cm": 1e-2,
    "mm": 1e-3,
    "in": 0.0254,
    "yd": 0.9144,
    "mi": 1609.344,
}
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "microseconds"], 1e-6),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3_600.0),
    "ns": 1e-9,
    "days": 86_400.0,
}
_DEGREES = {
    **dict.fromkeys(["deg", "degree", "degrees", "°", "dd", "decimal degrees"], 1.0),
    **dict.fromkeys(["rad", "radians"], 57.29577951308232),
    "e7": 1e-7,
}
_DECIBELS = {"db": 1.0, "dbm": 1.0}

UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(["x", "y", "z"], _METRES),
    **dict.fromkeys(["latitude", "longitude"], _DEGREES),
    **dict.fromkeys(["gain", "loss", "rssi", "tx_power"], _DECIBELS),
    **dict.fromkeys(["time", "date"], _SECONDS),
    "pdr": {"%": 0.01, "percent": 0.01},
    "channel": {},
}
"""For each role that holds a number: its units, as multiples of the unit that fadenet uses."""

# Within a role, a name of an earlier group wins over one of a later group.
_NAMES = {
    "id": ["id nodeid moteid", "node mote nem sensor vehicle device station", "mac eui64", "name"],
    "x": ["x", "east easting"],
    "y": ["y", "north northing"],
    "z": ["z", "alt altitude elevation ele elev", "height"],
    "latitude": ["lat latitude"],
    "longitude": ["lon long lng longitude"],
    "time": ["time t", "timestamp ts timestep epoch unixtime elapsed seconds"],
    "date": ["datetime", "date"],
    "sender": ["sender src source tx from transmitter", "node1 nodea id1 a i"],
    "receiver": ["receiver dst dest destination rx to target", "node2 nodeb id2 b j"],
    "gain": ["gain"],
    "loss": ["pathloss attenuation pl", "loss"],
    "rssi": ["rssi rss", "rxpower receivedpower signalstrength signal"],
    "tx_power": ["txpower transmitpower"],
    "channel": ["channel channels"],
    "pdr": ["pdr"],
}
_ROLES = {
    name: (role, rank)
    for role, groups in _NAMES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}
_GUESSED_ID_RANK = len(_NAMES["id"])
_FILLERS = (
    "coordinates|coordinate|coord|location|loc|position|pos|gps|wgs84|utm|utc|node|mote|vehicle"
    "|sensor|address|addr|mac|id|name|number|mean|average|avg|link|channel|path|timestep|sim|in"
)
# In `node_x`, `src_mac` or `channel_gain`, one word only pads the other: try that reading first.
_PADDED = [name for name in _ROLES if len(name) > 1 or name in "xyz"]
_PADDED_NAMES = [
    re.compile(rf"(?:{_FILLERS}){{0,3}}?({'|'.join(names)})(?:{_FILLERS}){{0,3}}")
    for names in ([name for name in _PADDED if _ROLES[name][0] not in ("id", "channel")], _PADDED)
]
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NOTES = {"utc", "gmt", "wgs84", "wgs 84", "msl", "agl", "-", "", "°n", "°e", "east", "north"}
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Meaning:
    role: str
    rank: int
    unit: str | None
    """As written, and so perhaps unknown."""


@lru_cache(maxsize=2 * MAX_COLUMNS)
def meaning_of(name: str) -> Meaning | None:
    """`X (km)`, `x_km` and `posX [km]` all mean the same. None for a name that means nothing."""
    if len(name) > _LONGEST_NAME:
        return None
    text = unicodedata.normalize("NFKC", name).casefold()
    words = re.findall(r"[^\W_]+|[°%]", _BRACKETS.sub(" ", text))
    notes = [unit_in(note) for note in _BRACKETS.findall(text)]
    unit = next((note for note in notes if note), None)
    if found := _role_of("".join(words)):
        return Meaning(*found, unit)
    if words and (found := _role_of("".join(words[:-1]))) and words[-1] in UNITS.get(found[0], ()):
        return Meaning(*found, words[-1])
    if words[-1:] == ["id"] or words == ["label"]:
        return Meaning("id", _GUESSED_ID_RANK, None)
    return None


def unit_in(text: str) -> str | None:
    """The unit in `[km]` or `in metres`; None for a remark such as `UTC`."""
    unit = unicodedata.normalize("NFKC", text).casefold().strip("()[] ").removeprefix("in ")
    return None if unit in _NOTES else unit


def _role_of(letters: str) -> tuple[str, int] | None:
    if letters in _ROLES:
        return _ROLES[letters]
    for pattern in _PADDED_NAMES:
        if match := pattern.fullmatch(letters):
            return _ROLES[match[1]]
    return None
