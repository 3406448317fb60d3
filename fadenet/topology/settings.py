"""The `[topology]` table of a scenario."""

from pydantic import Field

from fadenet_protocol.base import NodeId, Settings


class TopologySettings(Settings):
    """A topology file and how to read it."""

    file: str | None = None
    format: str | None = None
    nodes: list[NodeId] | None = None
    start_s: float = Field(default=0.0, ge=0)
    tx_power_dbm: float | None = None
    k7_channel: int | None = None
