"""Turns `--vary` and `--seeds` into the runs of a sweep, each checked and packed to travel."""

import hashlib
import json
import logging
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadenet.errors import InputError
from fadenet.launch.job import Job, prepare_job
from fadenet.launch.notices import scenario_warnings
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet.scenario.policy_classes import lasting_content
from fadenet.scenario.storing import store_scenario
from fadenet.sweep.axes import Axes, combinations, have_overlap, label_of, plain, widest_first
from fadenet.sweep.left_behind import files_left_behind
from fadenet.sweep.packed_files import PackedFile, Packer
from fadenet.version import __version__

MAX_RUNS = 100_000
_log = logging.getLogger("fadenet")


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    settings: Mapping[str, Any]
    files: Sequence[PackedFile]
    """The scenario and its inputs."""
    fingerprint: str
    """Changes with anything that could change a result."""
    patience_s: float
    slot_s: float
    has_radio_units: bool
    """Whether its results are read in Mbit/s and milliseconds."""

    @property
    def label(self) -> str:
        return label_of(self.settings)


@dataclass(frozen=True)
class Trial:
    point: Point
    seed: int

    @property
    def name(self) -> str:
        """It stays the same when the grid grows."""
        settings = json.dumps(self.point.settings, sort_keys=True)
        return f"{hashlib.sha256(settings.encode()).hexdigest()[:10]}-seed{self.seed}"


def plan_trials(base: Scenario, axes: Axes, seeds: int) -> list[Trial]:
    """Whatever is wrong with any point is found here, before the first run."""
    count = math.prod(map(len, axes.values())) * seeds
    if count > MAX_RUNS:
        raise InputError(f"--vary and --seeds make {count:,} runs; the limit is {MAX_RUNS:,}")
    load_scenario(base, {"seed": base.seed + seeds - 1})
    trials = []
    packer = Packer()
    warned: set[str] = set()
    labels: dict[str, str] = {}
    for given in combinations(axes):
        settings = plain(given)
        where = f"with {label_of(settings)}: " if settings else ""
        try:
            network = Network(load_scenario(base, widest_first(given)))
            point = _point(settings, prepare_job(network), packer)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        twin = labels.setdefault(point.fingerprint, point.label)
        if twin != point.label and have_overlap(axes):
            raise InputError(
                f"{where}the scenario is the same as with {twin}, since a narrower key overrides "
                "all that the wider one sets"
            )
        for warning in scenario_warnings(network):
            if warning not in warned:
                warned.add(warning)
                _log.warning("%s%s", where, warning)
        trials += [Trial(point, base.seed + offset) for offset in range(seeds)]
    return trials


def _point(settings: Mapping[str, Any], job: Job, packer: Packer) -> Point:
    with tempfile.TemporaryDirectory(prefix="fadenet-") as name:
        folder = Path(name)
        store_scenario(job.scenario, folder)
        files = packer.pack(folder)
        marks = [lasting_content(folder / it.name) or bytes.fromhex(it.checksum) for it in files]
    fingerprint = hashlib.sha256(__version__.encode())
    for file in files_left_behind(job.scenario):
        fingerprint.update(file.read_bytes())
    fingerprint.update(b"".join(marks))
    scenario = job.scenario
    patience_s = scenario.launch.start_timeout_s + scenario.launch.reply_timeout_s
    units = scenario.slot_s, scenario.units.are_radio
    return Point(settings, files, fingerprint.hexdigest(), patience_s, *units)
