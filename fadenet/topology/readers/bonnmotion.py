"""BonnMotion `.movements`: one line a node, of `t x y` or `t x y z` repeated."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, NodeIndex, RowBuffer, number
from fadenet.topology.motion import Integers, Waypoints
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile
from fadenet.topology.trace import Trace

MARK_3D = re.compile(r"\s*#\s*3D\s*", re.IGNORECASE)
_PARAMETER_3D = re.compile(r"\s*J\s*=\s*3D\s*", re.IGNORECASE)


def read(file: TextFile, settings: TopologySettings) -> Trace:
    index = NodeIndex(settings)
    numbers, lines = RowBuffer(1), RowBuffer(3)  # node, line, count of numbers
    is_marked = False
    for line, text in file.lines():
        if text.lstrip().startswith("#"):
            is_marked |= not lines and MARK_3D.fullmatch(text) is not None
        elif not lines and is_title(text):
            file.notice("skipped the text above the waypoints", line)
        else:
            with Blame(file, line):
                values = _numbers(text)
                lines.add((index[str(len(lines))], line, len(values)))
                numbers.add(values)
    if not lines:
        raise file.error("found no line of waypoints")
    flat = numbers.table().ravel()
    nodes, line_numbers, counts = lines.table().astype(np.int64).T
    stated = settings.dimensions or (3 if is_marked or _parameters_say_3d(file.path) else None)
    width = 1 + _dimensions(file, flat, line_numbers, counts, stated)
    rows = flat.reshape(-1, width)
    is_declared = stated or settings.format or parameters_file(file.path)
    first_times_s = flat[np.cumsum(counts) - counts]
    if not is_declared and (len(counts) == 1 or np.ptp(first_times_s)):
        file.notice(
            "read each line as one node's BonnMotion waypoints, though the numbers may as well be "
            "a table; a table needs a header and one point a line (topology.format settles it)"
        )
    points_m = np.pad(rows[:, 1:], ((0, 0), (0, 4 - width)))
    return Trace(index.ids, Waypoints(nodes.repeat(counts // width), rows[:, 0], points_m))


def is_title(text: str) -> bool:
    """Words, rather than a line of waypoints with a typing error in it."""
    return text.lstrip()[0].isalpha() and sum(map(str.isalpha, text)) > sum(map(str.isdigit, text))


def parameters_file(movements: Path) -> Path | None:
    """`walk.params` beside `walk.movements` or `walk.movements.gz`, if it is there."""
    name = re.sub(r"\.gz$", "", movements.name, flags=re.IGNORECASE)
    beside = movements.parent / f"{Path(name).stem}.params"
    with suppress(OSError, ValueError):
        if beside != movements and beside.is_file():
            return beside
    return None


def _parameters_say_3d(movements: Path) -> bool:
    path = parameters_file(movements)
    lines = TextFile(path, max_bytes=limits.MAX_SCENARIO_BYTES).lines() if path else ()
    return any(_PARAMETER_3D.fullmatch(text) for _, text in lines)


def _numbers(text: str) -> list[float]:
    words = text.split()
    with suppress(ValueError):
        values = list(map(float, words))
        magnitude = sum(map(abs, values))  # type: ignore[float-sum]  # Only held against a limit.
        if "_" not in text and magnitude <= limits.MAX_MAGNITUDE:
            return values
    return [number(word, "each value") for word in words]


def _dimensions(
    file: TextFile, flat: Floats, line_numbers: Integers, counts: Integers, stated: int | None
) -> int:
    misfits = {each: _misfit(flat, counts, each + 1) for each in ([stated] if stated else [2, 3])}
    fitting = [each for each, misfit in misfits.items() if misfit is None]
    if len(fitting) > 1:
        file.notice("fits both 2-D and 3-D; read it as 2-D (topology.dimensions settles it)")
    if fitting:
        return fitting[0]
    # The reading that gets furthest is most likely the one that was meant.
    (place, problem), dimensions = max((misfit, each) for each, misfit in misfits.items() if misfit)
    raise file.error(
        f"as BonnMotion waypoints in {dimensions}-D, {problem} (see topology.dimensions; for a "
        "table with no header, set topology.columns)",
        int(line_numbers[place]),
    )


def _misfit(flat: Floats, counts: Integers, width: int) -> tuple[int, str] | None:
    """The first node whose line is not a series of waypoints of this width, and why."""
    if (counts % width).any():
        place = int(np.flatnonzero(counts % width)[0])
        return place, f"the count of numbers ({counts[place]}) should divide by {width}"
    nodes = np.arange(len(counts)).repeat(counts // width)
    falls = (np.diff(flat[::width]) < 0) & (np.diff(nodes) == 0)
    return (int(nodes[falls.argmax()]), "the times do not rise") if falls.any() else None
