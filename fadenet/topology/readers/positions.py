"""Position tables."""

import numpy as np

from fadenet.topology.motion import Waypoints
from fadenet.topology.recording import Recording
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile


def read(file: TextFile, settings: TopologySettings) -> Recording:
    rows = [text.replace(",", " ").split() for _, text in file.lines()][1:]
    points_m = np.array([[*map(float, row[1:]), 0.0][:3] for row in rows])
    waypoints = Waypoints(np.arange(len(rows)), np.zeros(len(rows)), points_m)
    return Recording([row[0] for row in rows], waypoints)
