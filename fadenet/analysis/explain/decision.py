"""Puts the account of one decision together."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from fadenet.analysis.explain.knowledge import Knowledge, Onlooker, from_log
from fadenet.analysis.explain.outcomes import answers_to, packets_in, transmissions_of
from fadenet.analysis.replay import Replay
from fadenet.errors import FadenetError, InputError
from fadenet.launch.local.rehearsal import rehearse
from fadenet.runs.files import RunFiles, Span
from fadenet.runs.folder import AIR_RECORD
from fadenet.runs.lines import Entry, LineReader
from fadenet.version import __version__
from fadenet_broker.conditions import Conditions


class NoReplayError(Exception):
    """Says why the node's log has to do."""


def explain(
    run: RunFiles,
    node: str,
    slot: int,
    may_replay: bool = True,
    on_frame: Callable[[int], None] = lambda _: None,
) -> Entry:
    """`docs/runs.md` lists the keys."""
    (node,) = run.choose_nodes(node)
    frame, replay = _frame_at(run, slot), Replay(run)
    if problem := replay.impossibility(frame):
        raise InputError(f"{run.record_path}, slot {frame['slot']}: {problem}")
    first, not_replayed = frame["slot"], None
    conditions = replay.timeline.at(first)
    absence = _absence(run, conditions, node, first)
    try:
        if not may_replay:
            raise NoReplayError("no replay was asked for")
        known = Knowledge() if absence else _replayed(run, node, first, on_frame)
    except NoReplayError as error:
        decisions = run.sound_events("decision", span=Span(first, first + 1), nodes=node)
        known, not_replayed = from_log(list(decisions)), str(error)
    sent, radio = list(transmissions_of(replay, frame, node)), replay.plan.radio_of(node)
    own_policies = {it["id"]: it["policy"] for it in run.summary["nodes"] if "policy" in it}
    return {
        "node": node,
        "slot": first,
        "slots": frame["slots"],
        "policy": own_policies.get(node, run.summary["policy"]),
        "not_replayed": not_replayed,
        "radio": {key: getattr(radio, key) for key in ("min_power_w", "max_power_w", "noise_w")},
        **asdict(known),
        "silent": None if sent else absence or _silence(known, conditions, node),
        "transmissions": sent,
        "answers": answers_to(run, frame, node) if sent else [],
        "packets": packets_in(run, frame, node) if sent else [],
    }


def _frame_at(run: RunFiles, slot: int) -> Entry:
    end = 0
    for frame in run.sound_air("frame"):
        end = frame["slot"] + frame["slots"]
        if frame["slot"] <= slot < end:
            return frame
    played = f"slots 0 to {end - 1}" if end else "no frame"
    raise InputError(f"slot: the run has no slot {slot}; its record has {played}")


def _absence(run: RunFiles, conditions: Conditions, node: str, slot: int) -> str | None:
    if node in conditions.crashed | conditions.paused:
        return f"a fault has {'crashed' if node in conditions.crashed else 'paused'} it"
    for failure in run.summary["failures"]:
        if failure["node"] == node and failure["slot"] <= slot:
            return f"it failed in slot {failure['slot']}: {failure['problem'].splitlines()[0]}"
    return None


def _silence(known: Knowledge, conditions: Conditions, node: str) -> str:
    if node in conditions.absent:
        return "it is not in the trace at this time"
    if known.neighbours is None:
        return "its log gives no reason" if known.queues else "its log shows no data to send"
    if not known.queues:
        return "it has no data to send"
    if not known.neighbours:
        return "it knows of no neighbour"
    if not known.links:
        return known.silent or "no link has a positive weight: no route, or no lower price nearby"
    return known.silent or "its policy chose no link that had data, and gave no reason"


def _replayed(run: RunFiles, node: str, slot: int, on_frame: Callable[[int], None]) -> Knowledge:
    if (version := run.summary["versions"].get("fadenet")) != __version__:
        raise NoReplayError(f"fadenet {version} made this run")
    if programs := run.scenario.node_commands:
        raise NoReplayError(f"node {next(iter(programs))} is a program of its own")
    onlooker = Onlooker()
    with tempfile.TemporaryDirectory(prefix="fadenet-") as folder, _without_warnings():
        try:
            rehearse(run.network, Path(folder), slot, {node: onlooker}, on_frame)
        except FadenetError as error:
            raise NoReplayError(str(error).splitlines()[0]) from None
        again = (it for it in LineReader(Path(folder, AIR_RECORD)).read() if it["event"] == "frame")
        for frame in Span(end=slot + 1).until_end(run.air()):
            if frame["event"] == "frame" and frame != next(again, None):
                raise NoReplayError(f"played again, the run differs from slot {frame['slot']} on")
    return onlooker.knowledge


@contextmanager
def _without_warnings() -> Iterator[None]:
    """The run has given them already."""
    logger = logging.getLogger("fadenet")
    before = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(before)
