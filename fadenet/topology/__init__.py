"""Topology files and generated layouts."""

from pathlib import Path

from fadenet.topology.base import Topology
from fadenet.topology.settings import TopologySettings


def load_topology(settings: TopologySettings, seed: int, run_s: float) -> Topology:
    """Read or generate a topology. Generated motion lasts for `start_s` plus `run_s`."""
    raise NotImplementedError


def companion_files(file: Path) -> list[Path]:
    """The files beside `file` that its reader also opens, and which a copy of it must keep."""
    return []
