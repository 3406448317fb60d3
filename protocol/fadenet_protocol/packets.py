"""Packets, and the pieces in which they cross a link."""

from typing import Literal

MAX_PACKET_BYTES = 65_535
MAX_PRIORITY = 2**31 - 1
MAX_BIRTHS_PER_FRAME = 8_192
"""At one node. So many fit in a batch; more wait for the next frame."""
EVERYONE = "*"
"""Stands for a broadcast's destination. A node may have this id too, so never test for it."""

Reach = Literal["neighbours", "network"]
