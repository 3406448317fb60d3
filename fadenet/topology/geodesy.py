"""Turns what a GPS or a map gives, with its lost fixes and missing heights, into metres."""

import math

import numpy as np
from numpy.typing import NDArray

from fadenet.topology.base import Floats
from fadenet.topology.motion import Integers, rows_by_node
from fadenet.topology.text import TextFile

_LOCAL_RANGE_M = 500_000.0
_EQUATOR_RADIUS_M = 6_378_137.0


def local_metres(places: Floats, file: TextFile, advice: str = "") -> Floats:
    """Rows of (latitude, longitude, altitude) as (east, north, altitude) from the first of them.

    The projection is azimuthal equidistant on WGS 84, so it works across the poles and the
    date line.
    """
    from pyproj import Geod

    latitudes, longitudes, altitudes_m = (column.tolist() for column in places.T)
    count = len(places)
    azimuths, _, ranges = Geod(ellps="WGS84").inv(
        longitudes[:1] * count, latitudes[:1] * count, longitudes, latitudes
    )
    bearings, ranges_m = np.radians(azimuths), np.array(ranges)
    if ranges_m.max() > _LOCAL_RANGE_M:
        file.notice(
            f"a position lies {ranges_m.max() / 1e3:,.0f} km from the first, too far for a flat "
            f"map to keep distances{advice}"
        )
    return np.column_stack([ranges_m * np.sin(bearings), ranges_m * np.cos(bearings), altitudes_m])


def has_fix(places: Floats, file: TextFile) -> NDArray[np.bool_]:
    """A GPS without a fix writes nothing, or 0, 0. Only points near 0, 0 make that a place."""
    degrees_from_zero = np.abs(places[:, :2]).max(axis=1)
    is_fixed: NDArray[np.bool_] = degrees_from_zero > 0
    if not is_fixed.any() or degrees_from_zero[is_fixed].min() < 1:
        is_fixed = degrees_from_zero >= 0
    if not is_fixed.any():
        raise file.error("no point has a GPS fix")
    if not is_fixed.all():
        file.notice(
            f"left out the points without a GPS fix ({(~is_fixed).sum():,}), such as those at "
            "0, 0; a node that has no other point is absent"
        )
    return is_fixed


def filled_heights_m(file: TextFile, nodes: Integers, times_s: Floats, heights_m: Floats) -> Floats:
    """A NaN is interpolated from the node's other points, or is 0 if none of them has a height."""
    is_missing = np.isnan(heights_m)
    filled_m = np.nan_to_num(heights_m)
    if is_missing.all() or not is_missing.any():
        return filled_m
    for rows in rows_by_node(nodes, times_s):
        missing, known = rows[is_missing[rows]], rows[~is_missing[rows]]
        if len(missing) and len(known):
            filled_m[missing] = np.interp(times_s[missing], times_s[known], heights_m[known])
            file.notice("took a missing height from the node's other points")
        elif len(missing):
            file.notice("took a missing height as 0 for nodes that have none, though others do")
    return filled_m


def web_mercator_degrees(east_m: float, north_m: float) -> tuple[float, float]:
    """The longitude and latitude of a point in EPSG:3857."""
    latitude = 2 * math.atan(math.tanh(north_m / _EQUATOR_RADIUS_M / 2))
    return math.degrees(east_m / _EQUATOR_RADIUS_M), math.degrees(latitude)


def may_be_degrees(points: Floats) -> bool:
    """Whether x and y fit a longitude and a latitude, and as metres would span less than one."""
    low, high = np.fmin.reduce(points[:, :2]), np.fmax.reduce(points[:, :2])
    return bool(0 < (high - low).max() < 1 and (np.maximum(-low, high) <= (180, 90)).all())
