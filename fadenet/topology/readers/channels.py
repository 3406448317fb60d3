"""Links that are given for several radio channels, of which a run uses one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fadenet.topology.base import Floats, some_ids
from fadenet.topology.links import group_numbers
from fadenet.topology.text import TextFile

TIME, SENDER, RECEIVER, GAIN, CHANNEL = range(5)
EVERY_CHANNEL = -1.0


def on_one_channel(
    file: TextFile, rows: Floats, wanted: int | None, listed: Sequence[float] = ()
) -> NDArray[np.intp]:
    """The places of the rows on the wanted channel, else the lowest listed, else the lowest used.

    A row for every channel yields to one of the same link and time that names the channel.
    """
    is_named = rows[:, CHANNEL] != EVERY_CHANNEL
    used = np.unique(rows[is_named, CHANNEL]).tolist()
    known = some_ids([f"{each:g}" for each in used], most=32)
    chosen = min(listed or used, default=EVERY_CHANNEL) if wanted is None else wanted
    if used and chosen not in used and (is_named.all() or chosen not in listed):
        raise file.error(
            f"no link is on channel {chosen:g}; set topology.k7_channel to one of {known}"
        )
    if wanted is None and len(used) > 1:
        file.notice(f"used channel {chosen:g}, of {known} (see topology.k7_channel)")
    places = np.flatnonzero(~is_named | (rows[:, CHANNEL] == chosen))
    groups, is_named = group_numbers(*rows[places, :GAIN].T), is_named[places]
    return places.compress(is_named | ~np.isin(groups, groups[is_named]))
