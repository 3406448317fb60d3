"""The files of one run folder, as streams of entries."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from fadenet.errors import InputError
from fadenet.runs import shapes
from fadenet.runs.folder import AIR_RECORD, SCENARIO, SUMMARY, log_files
from fadenet.runs.lines import Damage, Entry, LineReader, in_slot_order, warn_of
from fadenet.runs.summary import RUN_FORMAT, Summary
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet.topology.base import some_ids

Names = str | Iterable[str] | None
_log = logging.getLogger("fadenet")


class Span(NamedTuple):
    """The slots from `start` up to, but not in, `end`."""

    start: int = 0
    end: int | None = None

    def has_not_ended(self, slot: float) -> bool:
        return self.end is None or slot < self.end

    def until_end(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        end = self.end
        return iter(entries) if end is None else takewhile(lambda e: e["slot"] < end, entries)


ALL_SLOTS = Span()


class RunFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary = read_summary(folder)
        self.ids: list[str] = [node["id"] for node in self.summary["nodes"]]
        # The names follow from the ids: a path that the summary gives could lead anywhere.
        self._log_files = log_files(self.ids)

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(_own_file(self.folder, SCENARIO))

    @cached_property
    def network(self) -> Network:
        return Network(self.scenario)

    @property
    def record_path(self) -> Path:
        return _own_file(self.folder, AIR_RECORD)

    def log_path(self, node: str) -> Path:
        return _own_file(self.folder, self._log_files[node])

    def choose_nodes(self, names: Names) -> list[str]:
        """These nodes in the run's order, or all for None."""
        if names is None:
            return self.ids
        wanted = name_set(names)
        if unknown := sorted(wanted.difference(self.ids)):
            known = some_ids(self.ids)
            raise InputError(f"there is no node {unknown[0]!r} in this run (the nodes are {known})")
        return [node for node in self.ids if node in wanted]

    def events(
        self,
        nodes: Names = None,
        span: Span = ALL_SLOTS,
        on_damage: Callable[[Damage], None] = warn_of,
    ) -> Iterator[Entry]:
        chosen = self.choose_nodes(nodes)
        readers = {node: LineReader(self.log_path(node), on_damage, len(chosen)) for node in chosen}
        return in_slot_order(
            span.until_end(signed(node, reader.read(span.start)))
            for node, reader in readers.items()
        )

    def air(self, on_damage: Callable[[Damage], None] = warn_of) -> Iterator[Entry]:
        return LineReader(self.record_path, on_damage).read()

    def sound_events(
        self, *kinds: str, span: Span = ALL_SLOTS, nodes: Names = None
    ) -> Iterator[Entry]:
        """The events of these kinds that have all their keys."""
        return _sound(shapes.LOG_EVENTS, kinds, self.events(nodes, span))

    def sound_air(self, *kinds: str) -> Iterator[Entry]:
        return _sound(shapes.AIR_EVENTS, kinds, self.air())


def name_set(names: str | Iterable[str]) -> set[str]:
    """One name or several. An integer is read as its text, as in a scenario."""
    return {str(names)} if isinstance(names, str | int) else {str(name) for name in names}


def signed(node: str, entries: Iterable[Entry]) -> Iterator[Entry]:
    """An entry belongs to the node whose log holds it, whatever it says."""
    for entry in entries:
        entry["node"] = node
        yield entry


def read_summary(folder: Path) -> Summary:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a run folder: there is no such folder")
    path = _own_file(folder, SUMMARY)
    try:
        summary: Any = json.loads(path.read_bytes(), parse_constant=_refuse)
    except FileNotFoundError:
        raise InputError(f"{folder} is not a run folder: it has no {SUMMARY}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    number = summary.get("format") if isinstance(summary, dict) else None
    if type(number) is not int or number < 1:
        raise InputError(f"{path} is not the summary of a run: it has no format number")
    if number > RUN_FORMAT:
        raise InputError(
            f"{path} has format {number}, and this fadenet reads up to {RUN_FORMAT}: "
            "a newer fadenet wrote it, so upgrade to read it"
        )
    if problem := shapes.misfit(shapes.SUMMARY, summary):
        raise InputError(f"{path} is damaged: {problem}")
    return dict(summary)


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


def _own_file(folder: Path, name: str) -> Path:
    """A run may come from anyone, so a link in it must not lead to the reader's other files."""
    path = folder / name
    try:
        is_own = path.resolve().is_relative_to(folder.resolve())
        is_own = is_own and (path.is_file() or not path.exists())
    except (OSError, RuntimeError, ValueError):
        is_own = False
    if not is_own:
        raise InputError(f"{path} is not a plain file inside the run folder")
    return path


def _sound(
    known: dict[str, Any], kinds: Iterable[str], entries: Iterable[Entry]
) -> Iterator[Entry]:
    wanted, reported = set(kinds), set()
    for entry in entries:
        if (kind := entry["event"]) in wanted:
            problem = shapes.entry_misfit(known, entry)
            if problem is None:
                yield entry
            elif kind not in reported:
                reported.add(kind)
                _log.warning("left out a %s event of slot %d: %s", kind, entry["slot"], problem)
