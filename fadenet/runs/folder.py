"""Where things are in a run folder, and how a new one is made."""

import hashlib
import itertools
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from fadenet.errors import InputError

SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
AIR_RECORD = "air.jsonl"
NODE_LOGS = "nodes"
DEFAULT_PARENT = Path("runs")

_MAX_STEM_BYTES = 200


def file_stems(ids: Sequence[str]) -> dict[str, str]:
    """A file name for each id: the id itself, where that is safe on any file system."""
    stems = {node: _escaped(node) for node in ids}
    spellings = Counter(stem.casefold() for stem in stems.values())
    for node, stem in stems.items():
        if spellings[stem.casefold()] > 1 or len(stem.encode()) > _MAX_STEM_BYTES:
            stems[node] = f"{stem[:40]}~{hashlib.sha256(node.encode()).hexdigest()[:8]}"
    return stems


def log_files(ids: Sequence[str]) -> dict[str, str]:
    """Each node's log, relative to the run folder."""
    return {node: f"{NODE_LOGS}/{stem}.jsonl" for node, stem in file_stems(ids).items()}


def create_run_folder(out: str | Path | None, parent: Path = DEFAULT_PARENT) -> Path:
    """Claim `out`, which must be new or empty, or else a fresh folder under `parent`."""
    if out is not None:
        if not _claim(Path(out)):
            raise InputError(f"{out} is not empty, and a run never overwrites: name a new folder")
        return Path(out)
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    return next(parent / name for name in names if _claim(parent / name))


def _claim(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            return False
        try:
            (folder / NODE_LOGS).mkdir()  # Of two runs that start at once, only one can do this.
        except FileExistsError:
            return False
    except OSError as error:
        raise InputError(f"cannot make the run folder {folder}: {error.strerror}") from None
    return True


def _escaped(node: str) -> str:
    stem = "".join(c if c.isalnum() or c in "-_. " else quote(c, safe="") for c in node)
    return f"%2E{stem[1:]}" if stem.startswith(".") else stem
