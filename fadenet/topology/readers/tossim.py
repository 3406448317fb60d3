"""TOSSIM link gains: rows of `gain src dst dB` or `src dst dB`, and of `noise node mean spread`."""

from itertools import islice

from fadenet.topology.fields import (
    Blame,
    FieldError,
    NodeIndex,
    RowBuffer,
    linear_gain,
    number,
    numbers_in,
)
from fadenet.topology.links import LinkChanges
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.rows import rows_of
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

_ROWS_TRIED = 2_000  # More than a run has nodes, so that some sender must repeat.


def recognises(file: TextFile) -> bool:
    """The bare form differs from `id x y` by ids that recur and values that are never positive."""
    links = []
    for place, (_, words) in enumerate(islice(rows_of(file.lines()), _ROWS_TRIED)):
        if place == 0 and words[0].lower() == "gain" and words[-1].lstrip("0").isdecimal():
            continue  # This may be the top of a matrix.
        if len(words) == 4 and words[0].lower() in ("gain", "noise"):
            return words[1].isdecimal() and numbers_in(words[2:]) is not None
        values = numbers_in(words) if len(words) == 3 else None
        if not values or not (words[0] + words[1]).isdecimal() or values[2] > 0:
            return False
        links.append(values)
    senders, receivers = ({link[end] for link in links} for end in (0, 1))
    is_two_way = senders == receivers and all(a != b and gain_db < 0 for a, b, gain_db in links)
    return any(link[2] for link in links) and (len(senders) < len(links) or is_two_way)


def read(file: TextFile, settings: TopologySettings) -> Trace:
    index, links = NodeIndex(settings), RowBuffer(4)  # time, sender, receiver, linear gain
    for line, words in rows_of(file.lines()):
        keyword = words.pop(0).lower() if words[0].lower() in ("gain", "noise") else "gain"
        with Blame(file, line):
            if len(words) != 3 or not words[0].isdecimal():
                raise FieldError(
                    "expected 'gain src dst dB', 'src dst dB' or 'noise node mean spread', "
                    f"not {quoted(' '.join(words))}"
                )
            node = index[words[0]]
            if keyword == "noise":
                file.notice("ignored the noise floors; radio.noise_dbm holds for all nodes", line)
            elif not words[1].isdecimal():
                raise FieldError(f"the receiver should be a whole number, not {quoted(words[1])}")
            elif words[0] == words[1]:
                file.notice("skipped links from a node to itself", line)
            else:
                links.add((0, node, index[words[1]], linear_gain(number(words[2], "the gain"))))
    if not links:
        raise file.error("found no gain between two nodes")
    return Trace(index.ids, links=LinkChanges.of(links.table())).in_numeric_order()
