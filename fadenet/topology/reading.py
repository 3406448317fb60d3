"""Reads a topology file with the reader that its content calls for, and warns of oddities."""

import re
import unicodedata
from pathlib import Path

from fadenet.errors import InputError
from fadenet.topology.base import Floats
from fadenet.topology.detection import detect_format
from fadenet.topology.formats import FORMATS
from fadenet.topology.settings import Format, TopologySettings
from fadenet.topology.text import TextFile, quoted, why_unreadable
from fadenet.topology.trace import Trace

_LOWEST_REAL_GAIN, _HIGHEST_REAL_GAIN = 1e-30, 0.1
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


def read_file(settings: TopologySettings) -> tuple[Trace, Format, list[str]]:
    """What the file holds, its format, and the reader's notices."""
    assert settings.file
    path = Path(settings.file)
    if problem := why_unreadable(path):
        raise InputError(f"topology.file: {path}: {problem}")
    file = TextFile(path, settings.encoding)
    format = settings.format or detect_format(file, settings)
    trace = FORMATS[format].read(file, settings)
    if file.encoding_is_guessed:
        file.notice("not UTF-8; read it as Windows-1252 (topology.encoding settles it)")
    for key in settings.keys_foreign_to(format):
        file.notice(f"topology.{key} has no effect on the {format} format")
    _warn_of_similar_ids(file, trace)
    if trace.links:
        _warn_of_unreal_gains(file, format, trace.links.gains)
    return trace, format, list(file.notices)


def _warn_of_unreal_gains(file: TextFile, format: Format, gains: Floats) -> None:
    """Simulators use 0 dB for an ideal link. In a measurement, it is a sign of another unit."""
    best = gains.max(initial=0.0)
    doubt = "linear ratios and shares of lost packets are no path losses in dB"
    if best > 1.0:
        file.notice(
            f"some gains are above 0 dB; a gain is negative in dB, a loss positive, and {doubt}"
        )
    elif best > _HIGHEST_REAL_GAIN and format in ("links", "matrix", "k7"):
        file.notice(f"some links lose less than 10 dB, as no radio link does; {doubt}")
    elif best < _LOWEST_REAL_GAIN:
        file.notice(f"there is no link, or each loses more than 300 dB; {doubt}")


def _warn_of_similar_ids(file: TextFile, trace: Trace) -> None:
    seen: dict[str, str] = {}
    for node in trace.ids:
        whole = _WHOLE_NUMBER.fullmatch(node)
        plain = unicodedata.normalize("NFKC", node).casefold().rstrip(".")
        twin = seen.setdefault(whole[1] if whole else plain, node)
        if twin != node:
            file.notice(f"{quoted(twin)} and {quoted(node)} look alike, but count as two nodes")
            return
