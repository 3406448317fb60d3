"""A `[[flows]]` entry of a scenario."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic_core import InitErrorDetails

from fadenet_protocol.base import UNITS_PER_NAT, NodeId, Settings
from fadenet_protocol.limits import MAX_NODES, MAX_SLOTS
from fadenet_protocol.packets import EVERYONE, MAX_PACKET_BYTES, MAX_PRIORITY, Reach

MAX_RATE_NATS_PER_SLOT = 1_000
MIN_SIZE_NATS, MAX_SIZE_NATS = 1 / UNITS_PER_NAT, 1e12
DEFAULT_SPELL_SLOTS = 100.0
_RATES = "rate_nats_per_slot", "rate_bits_per_s"
_SIZES = "size_nats", "size_bytes"
_SOURCES = "source", "sources"
_DESTINATIONS = "destination", "destinations", "broadcast"
_ALTERNATIVES = (
    _SOURCES,
    _DESTINATIONS,
    (*_RATES, "interval_s", "packets_file"),
    (*_SIZES, "packets_file"),
    ("packet_bytes", "packets_file"),
)
_ONLY_FOR_PACKETS = "interval_s", "deadline_s", "priority", "broadcast"
_BLANKS = {"source": "", "destination": "", "priority": 0}
"""What stands in these keys when they are not given; in the others, None does."""
_ID_LIST: TypeAdapter[list[str]] = TypeAdapter(
    Annotated[list[NodeId], Field(min_length=1, max_length=MAX_NODES, strict=True)]
)


class Flow(Settings):
    """Elastic, with an α-fair utility, unless it has a rate, an interval or a file of packets.

    An entry may stand for many flows. `Network.flows` has each of them, with both its ends.
    """

    name: str | None = Field(default=None, min_length=1, max_length=64)
    source: NodeId = ""
    sources: Literal["all"] | list[NodeId] | None = None
    destination: NodeId = ""
    destinations: Literal["all"] | list[NodeId] | None = None
    broadcast: Reach | None = None
    weight: float = Field(default=1.0, ge=1e-12, le=1e12)
    alpha: float = Field(default=1.0, ge=0.05, le=20)
    rate_nats_per_slot: float | None = Field(default=None, ge=0, le=MAX_RATE_NATS_PER_SLOT)
    rate_bits_per_s: float | None = Field(default=None, ge=0)
    arrivals: Literal["fixed", "poisson", "on-off"] = "fixed"
    mean_on_slots: float | None = Field(default=None, ge=1, le=1e6)
    mean_off_slots: float | None = Field(default=None, ge=1, le=1e6)
    start_slot: int | None = Field(default=None, ge=0, le=MAX_SLOTS)
    end_slot: int | None = Field(default=None, ge=1, le=MAX_SLOTS)
    size_nats: float | None = Field(default=None, ge=MIN_SIZE_NATS, le=MAX_SIZE_NATS)
    size_bytes: float | None = Field(default=None, gt=0)
    packet_bytes: int | None = Field(default=None, ge=1, le=MAX_PACKET_BYTES)
    interval_s: float | None = Field(default=None, gt=0, le=1e12)
    packets_file: str | None = Field(default=None, min_length=1)
    deadline_s: float | None = Field(default=None, gt=0, le=1e12)
    priority: int = Field(default=0, ge=-MAX_PRIORITY, le=MAX_PRIORITY)

    @field_validator("sources", "destinations", mode="before")
    @classmethod
    def _all_or_a_list(cls, nodes: Any) -> Any:
        """Left to the union, each fault would be reported once for each of its members."""
        if nodes is None or nodes == "all":
            return nodes
        if not isinstance(nodes, list):
            raise ValueError(f'give "all", or a list of ids (got {nodes!r:.60})')
        ids = _ID_LIST.validate_python(nodes)
        if len(set(ids)) < len(ids):
            raise ValueError(f"{max(ids, key=ids.count)!r} is repeated")
        return ids

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for keys in _ALTERNATIVES:
            if len(given := self._given(*keys)) > 1:
                raise ValueError(f"give either {given[0]} or {given[1]}, and not both")
        for first, *others in (_SOURCES, _DESTINATIONS):
            if not self._given(first, *others):
                missing = InitErrorDetails(type="missing", loc=(first,), input=None)
                raise ValidationError.from_exception_data("Flow", [missing])
        if not self.has_packets and (given := self._given(*_ONLY_FOR_PACKETS)):
            raise ValueError(f"{given[0]} needs packets: give packet_bytes or packets_file")
        if self.arrivals != "fixed" and not self._given(*_RATES, "interval_s"):
            raise ValueError("arrivals needs rate_nats_per_slot, rate_bits_per_s or interval_s")
        if self.arrivals != "on-off" and (given := self._given("mean_on_slots", "mean_off_slots")):
            raise ValueError(f'{given[0]} needs arrivals = "on-off"')
        return self

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        sources, destinations = (
            self.sources or [self.source],
            self.destinations or [self.destination],
        )
        if sources == destinations and len(sources) == 1:
            raise ValueError(f"destination is the flow's own source ({sources[0]!r})")
        if self.end_slot is not None and self.end_slot <= (self.start_slot or 0):
            raise ValueError(
                f"end_slot ({self.end_slot}) must be after start_slot ({self.start_slot})"
            )
        return self

    @model_serializer(mode="wrap")
    def _without_blanks(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        table: dict[str, Any] = dump(self)
        return {key: it for key, it in table.items() if _BLANKS.get(key, ...) != it}

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) != _BLANKS.get(key)]

    @property
    def is_elastic(self) -> bool:
        return not self._given(*_RATES, "interval_s", "packets_file")

    @property
    def has_packets(self) -> bool:
        return self.packet_bytes is not None or self.packets_file is not None

    def named_nodes(self) -> Iterator[tuple[str, str]]:
        """Each id in the entry, with its key."""
        for key in self._given("source", "destination"):
            yield key, getattr(self, key)
        for key, nodes in (("sources", self.sources), ("destinations", self.destinations)):
            yield from ((key, node) for node in (nodes if isinstance(nodes, list) else ()))

    def for_each_pair(self, ids: Sequence[str]) -> Iterator["Flow"]:
        """The flows that the entry stands for, among these nodes."""
        sources, destinations = (
            ids if many == "all" else many or [one or EVERYONE]
            for one, many in ((self.source, self.sources), (self.destination, self.destinations))
        )
        for source in sources:
            for destination in destinations:
                if self.broadcast or source != destination:
                    ends = {"source": source, "destination": destination}
                    yield self.model_copy(update=ends | {"sources": None, "destinations": None})

    def in_nats(self, bits_per_nat: float, slot_s: float) -> "Flow":
        """The same flow with its rate and size in nats. A ValueError if they are out of range."""
        rate, size, bits_per_s = self.rate_nats_per_slot, self.size_nats, self.rate_bits_per_s
        if self.packet_bytes and self.interval_s:
            bits_per_s = 8 * self.packet_bytes / self.interval_s
        if bits_per_s is None and self.size_bytes is None:
            return self
        if bits_per_s is not None:
            rate = bits_per_s * slot_s / bits_per_nat
            if rate > MAX_RATE_NATS_PER_SLOT:
                most = MAX_RATE_NATS_PER_SLOT * bits_per_nat / slot_s
                if self.interval_s:
                    least_s = self.interval_s * bits_per_s / most
                    raise ValueError(f"interval_s: at least {least_s:.4g} at this bandwidth")
                raise ValueError(f"rate_bits_per_s: at most {most:.4g} at this bandwidth")
        if self.size_bytes is not None:
            size = 8 * self.size_bytes / bits_per_nat
            if not MIN_SIZE_NATS <= size <= MAX_SIZE_NATS:
                least, most = (nats * bits_per_nat / 8 for nats in (MIN_SIZE_NATS, MAX_SIZE_NATS))
                raise ValueError(f"size_bytes: from {least:.4g} to {most:.4g} at this bandwidth")
        converted = {"rate_nats_per_slot": rate, "size_nats": size}
        return self.model_copy(update=converted | {"rate_bits_per_s": None, "size_bytes": None})
