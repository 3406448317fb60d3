"""The names on which the Compose file, the Dockerfile and the containers agree."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

SCENARIO_FOLDER = Path("/scenario")
RUNS_FOLDER = Path("/runs")
PROJECT_FILE = Path("/project-file")
"""One of the project's files, which tells the broker who owns the project."""
OWN_VOLUME = Path("/node")
"""Where a node finds the one volume that it shares with the broker."""
NODE_VOLUMES = Path("/nodes")
"""Where the broker finds each of them, by service name."""
CONNECTION_FILE = "connection.json"
LIVE_VARIABLE = "FADENET_LIVE"
KEEPER_SOCKET = "keeper"
"""In a node's volume. Through it, the broker gets `fade0` and has the programs started."""
PROGRAMS_FOLDER = Path("/programs")

_MAX_SLUG_LENGTH = 32


def service_names(ids: Sequence[str]) -> dict[str, str]:
    """`node-ID`, as nearly as the rules for the names of images and hosts allow."""
    slugs = {node: _slug(node) for node in ids}
    uses = Counter(slugs.values())
    for node, slug in slugs.items():
        if slug != node and (not slug or uses[slug] > 1):
            # No slug has two hyphens in a row, so this is no other node's plain name.
            slugs[node] = f"{slug or 'x'}--{hashlib.sha256(node.encode()).hexdigest()[:8]}"
    return {node: f"node-{slug}" for node, slug in slugs.items()}


def _slug(node: str) -> str:
    plain = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode().lower()
    words = re.sub(r"[^a-z0-9]{2,}|[^a-z0-9_.]", "-", plain)
    return words[:_MAX_SLUG_LENGTH].strip("-_.")
