"""The checksums that a summary holds of its run's files."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fadenet.runs.folder import AIR_RECORD, SCENARIO, SUMMARY
from fadenet.scenario.live import ENTERED

INPUTS = "inputs"
_CHUNK_BYTES = 2**20


def folder_checksums(folder: Path, open_logs: Iterable[str]) -> dict[str, str | None]:
    """`open_logs` may lack a checksum of their own, and may still grow."""
    checksums = {name: file_checksum(folder / name) for name in (SCENARIO, AIR_RECORD)}
    if (folder / ENTERED).exists():
        checksums[ENTERED] = file_checksum(folder / ENTERED)
    checksums |= input_checksums(folder)
    for name in open_logs:
        if (folder / name).is_file() and (size := (folder / name).stat().st_size):
            checksums[name] = head_checksum(folder / name, size)
    return checksums


def input_checksums(folder: Path) -> dict[str, str | None]:
    """Without what Python and file browsers leave in any folder."""
    return {
        path.relative_to(folder).as_posix(): file_checksum(path)
        for path in sorted((folder / INPUTS).rglob("*"))
        if not path.is_dir() and path.parent.name != "__pycache__" and path.name != ".DS_Store"
    }


def file_checksum(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def head_checksum(path: Path, size: int) -> str | None:
    """Of the first `size` bytes, as `SIZE:SHA`."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while chunk := file.read(min(size - file.tell(), _CHUNK_BYTES)):
                digest.update(chunk)
    except OSError:
        return None
    return f"{size}:{digest.hexdigest()}"


def summary_checksum(summary: Mapping[str, Any]) -> str:
    """Of the values, not of their layout. A run may be moved, so its `folder` does not count."""
    others = {name: it for name, it in summary.get("checksums", {}).items() if name != SUMMARY}
    values = {**summary, "folder": None, "checksums": others}
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
