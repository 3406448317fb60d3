"""Topology files and generated layouts."""

from pathlib import Path

from fadenet.topology.base import Topology
from fadenet.topology.readers import ns2, positions
from fadenet.topology.recording import Playback
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile


def load_topology(settings: TopologySettings, seed: int, run_s: float) -> Topology:
    """Read or generate a topology. Generated motion lasts for `start_s` plus `run_s`."""
    file = TextFile(Path(settings.file or ""), settings.encoding)
    if any("$node_" in text for _, text in file.lines()):
        return Playback(ns2.read(file, settings), "ns2", file.notices)
    return Playback(positions.read(file, settings), "positions", file.notices)


def companion_files(file: Path) -> list[Path]:
    """The files beside `file` that its reader also opens, and which a copy of it must keep."""
    return []
