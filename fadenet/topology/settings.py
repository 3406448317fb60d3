"""The `[topology]` table of a scenario."""

import io
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from fadenet.topology import limits
from fadenet_protocol.base import NodeId, Settings
from fadenet_protocol.limits import MAX_NODES

Format = Literal[
    "positions",
    "links",
    "matrix",
    "ns2",
    "bonnmotion",
    "sumo",
    "one",
    "cooja",
    "tossim",
    "k7",
    "eel",
    "geojson",
    "gpx",
]
Length = Annotated[float, Field(gt=0, le=1e9)]
Speed = Annotated[float, Field(ge=1e-6, le=1e6)]

_TABLE_KEYS = {"columns", "decimal_mark", "date_order"}
_FILE_KEYS = {"format", "encoding"}
_MOTION_KEYS = {"motion", "min_speed_m_per_s", "max_speed_m_per_s", "pause_s"}
_LAYOUT_KEYS = _MOTION_KEYS | {"count", "seed"}
_OWN_KEYS: dict[str, set[str]] = {
    "ns2": _FILE_KEYS | {"coordinates"},
    "bonnmotion": _FILE_KEYS | {"dimensions"},
    "positions": _FILE_KEYS | _TABLE_KEYS,
    "links": _FILE_KEYS | _TABLE_KEYS | {"tx_power_dbm"},
    "k7": _FILE_KEYS | _TABLE_KEYS | {"tx_power_dbm", "k7_channel"},
    "line": _LAYOUT_KEYS | {"spacing_m"},
    "grid": _LAYOUT_KEYS | {"spacing_m", "nodes_per_row"},
    "random": _LAYOUT_KEYS | {"area_m"},
    "eel": _FILE_KEYS | {"frequency_hz"},
    "matrix": _FILE_KEYS | {"tx_power_dbm", "matrix_values", "matrix_rows"},
    "sumo": _FILE_KEYS | {"coordinates", "decimal_mark", "columns"},
    "cooja": _FILE_KEYS | {"tx_power_dbm", "k7_channel"},
    **dict.fromkeys(["one", "tossim", "geojson", "gpx"], _FILE_KEYS),
}


class TopologySettings(Settings):
    """A topology file and how to read it, or a layout to generate."""

    nodes: list[NodeId] | None = Field(default=None, min_length=1, max_length=MAX_NODES)
    start_s: float = Field(default=0.0, ge=0, le=limits.MAX_MAGNITUDE)

    file: str | None = Field(default=None, min_length=1)
    format: Format | None = None
    encoding: str | None = None
    dimensions: Literal[2, 3] | None = None
    columns: list[str] | None = Field(default=None, min_length=2, max_length=limits.MAX_COLUMNS)
    decimal_mark: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    tx_power_dbm: float | None = Field(default=None, ge=-200, le=100)
    k7_channel: int | None = Field(default=None, ge=0, le=10**9)
    frequency_hz: float | None = Field(default=None, ge=0, le=limits.MAX_MAGNITUDE)
    coordinates: Literal["metres", "degrees"] | None = None
    matrix_values: Literal["gain_db", "loss_db", "rssi_dbm"] | None = None
    matrix_rows: Literal["senders", "receivers"] | None = None

    layout: Literal["line", "grid", "random"] | None = None
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    count: int | None = Field(default=None, ge=1, le=MAX_NODES)
    spacing_m: Length | None = None
    nodes_per_row: int | None = Field(default=None, ge=1, le=MAX_NODES)
    area_m: list[Length] | None = Field(default=None, min_length=2, max_length=2)
    motion: Literal["random-waypoint"] | None = None
    min_speed_m_per_s: Speed | None = None
    max_speed_m_per_s: Speed | None = None
    pause_s: float | None = Field(default=None, ge=0, le=1e9)

    def keys_foreign_to(self, kind: str) -> list[str]:
        """The keys that are set, but mean nothing for this file format or layout."""
        foreign = set().union(*_OWN_KEYS.values()) - _OWN_KEYS[kind]
        return sorted(key for key in foreign if getattr(self, key) is not None)

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), name or "utf-8").read()
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is no known encoding; try cp1250 or shift_jis") from None
        return name

    @field_validator("nodes")
    @classmethod
    def _are_distinct(cls, nodes: list[str] | None) -> list[str] | None:
        for place, node in enumerate(nodes or []):
            if nodes and nodes.index(node) != place:
                raise ValueError(f"{node!r} is repeated")
        return nodes

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.file is None) == (self.layout is None):
            raise ValueError("give either file or layout, and not both")
        if self.layout is None:
            of_files = set().union(*(_OWN_KEYS[format] for format in get_args(Format)))
            for key in self.keys_foreign_to("positions"):
                if key not in of_files:
                    raise ValueError(f"{key} belongs to a layout, not to a file")
            return self
        for key in self.keys_foreign_to(self.layout):
            raise ValueError(f"{key} does not apply to the {self.layout} layout")
        for key in ("count", "area_m" if self.layout == "random" else "spacing_m"):
            if getattr(self, key) is None:
                raise ValueError(f"the {self.layout} layout needs {key}")
        for key in sorted(_MOTION_KEYS):
            if self.motion is None and getattr(self, key) is not None:
                raise ValueError(f'{key} needs motion = "random-waypoint"')
        if (self.min_speed_m_per_s or 0.0) > (self.max_speed_m_per_s or float("inf")):
            raise ValueError("min_speed_m_per_s is above max_speed_m_per_s")
        return self
