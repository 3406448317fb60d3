"""Topology files and generated layouts."""

from pathlib import Path

from fadenet.errors import InputError
from fadenet.topology.base import Topology
from fadenet.topology.layouts import generate
from fadenet.topology.readers.bonnmotion import parameters_file
from fadenet.topology.reading import read_file
from fadenet.topology.recording import Playback, Recording
from fadenet.topology.settings import TopologySettings
from fadenet_protocol.limits import MAX_NODES

_MOST_IDS_SHOWN = 8


def load_topology(settings: TopologySettings, seed: int, run_s: float) -> Topology:
    """Read or generate a topology. Generated motion lasts for `start_s` plus `run_s`."""
    origin = settings.file or "topology"
    try:
        if settings.layout:
            recording = generate(settings, seed, settings.start_s + run_s)
            return Playback(_subset(recording, settings, origin), settings.layout)
        recording, format, notices = read_file(settings)
        return Playback(_subset(recording, settings, origin), format, notices)
    except MemoryError:
        pass  # Raising here would keep the half-read data alive, through the traceback.
    raise InputError(f"{origin}: too large for the memory that is free; use a shorter trace")


def companion_files(file: Path) -> list[Path]:
    """The files beside `file` that its reader also opens, and which a copy of it must keep."""
    parameters = parameters_file(file)
    return [parameters] if parameters else []


def _subset(recording: Recording, settings: TopologySettings, origin: str) -> Recording:
    ids = recording.ids
    if settings.nodes is None:
        if len(ids) > MAX_NODES:
            raise InputError(
                f"{origin}: {len(ids):,} nodes pass the limit of {MAX_NODES:,} in a run; "
                "choose some with topology.nodes"
            )
        return recording
    known = set(ids)
    for place, node in enumerate(settings.nodes):
        if node not in known:
            shown = ", ".join(ids[:_MOST_IDS_SHOWN]) + (", …" if len(ids) > _MOST_IDS_SHOWN else "")
            raise InputError(
                f"topology.nodes[{place}]: there is no node {node!r} (the nodes are {shown})"
            )
    return recording.select(settings.nodes)
