"""The key `policy_files`: names, folders and patterns of files that go with the policies."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from fadenet.errors import InputError


def anchored_pattern(pattern: str, homes: Sequence[Path]) -> str:
    """From the first of the folders in which it fits a file, or else from the first of all."""
    if Path(pattern).is_absolute():
        return pattern
    places = [
        str(
            home / pattern
            if os.path.lexists(home / pattern)
            else Path(glob.escape(str(home)), pattern)
        )
        for home in homes
    ]
    return next((it for it in places if len(places) > 1 and any(matching_files(it))), places[0])


def listed_files(patterns: Sequence[str] | None) -> list[Path]:
    files: set[Path] = set()
    for index, pattern in enumerate(patterns or ()):
        if not (found := set(matching_files(pattern))):
            raise InputError(f"policy_files[{index}]: no file fits {pattern}")
        files |= found
    return sorted(files)


def matching_files(pattern: str) -> Iterator[Path]:
    """A file's own name is no pattern, and a folder stands for all that is in it."""
    if "\0" in pattern:
        return
    matches = [pattern] if os.path.lexists(pattern) else glob.iglob(pattern, recursive=True)  # noqa: PTH207
    for match in (Path(os.path.normpath(it)) for it in matches):
        for file in match.rglob("*") if match.is_dir() else [match]:
            if file.is_file() and file.parent.name != "__pycache__":
                yield file
