"""Topology files and generated layouts."""

from pathlib import Path

from fadenet.errors import InputError
from fadenet.topology.base import some_ids
from fadenet.topology.layouts import generate
from fadenet.topology.settings import TopologySettings
from fadenet.topology.trace import Topology, Trace


def load_topology(settings: TopologySettings, seed: int, run_s: float) -> Topology:
    """Read or generate a topology. Generated motion lasts for `start_s` plus `run_s`."""
    # Every command imports this package for its settings; only some need the readers.
    from fadenet.topology.reading import read_file

    try:
        if settings.layout:
            seed = seed if settings.seed is None else settings.seed
            trace = generate(settings, seed, settings.start_s + run_s)
            return Topology(_subset(trace, settings.nodes), settings.layout)
        trace, format, notices = read_file(settings)
        return Topology(_subset(trace, settings.nodes), format, notices)
    except MemoryError:
        pass  # Raising here would keep the half-read data alive, through the traceback.
    raise InputError(
        f"{settings.file or 'topology'}: too large for the memory that is free; use a shorter trace"
    )


def companion_files(file: Path) -> list[Path]:
    """The files beside `file` that its reader also opens, and which a copy of it must keep."""
    from fadenet.topology.readers.bonnmotion import parameters_file

    parameters = parameters_file(file)
    return [parameters] if parameters else []


def _subset(trace: Trace, nodes: list[str] | None) -> Trace:
    if nodes is None:
        return trace
    known = set(trace.ids)
    for place, node in enumerate(nodes):
        if node not in known:
            raise InputError(
                f"topology.nodes[{place}]: there is no node {node!r} "
                f"(the nodes are {some_ids(trace.ids)})"
            )
    return trace.select(nodes)
