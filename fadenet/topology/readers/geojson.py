"""GeoJSON (RFC 7946, and the `crs` of the 2008 text): each Point feature is a fixed node."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fadenet.topology import limits
from fadenet.topology.fields import Blame, FieldError, NodeIndex, number
from fadenet.topology.geodesy import filled_heights_m, has_fix, local_metres, web_mercator_degrees
from fadenet.topology.json_text import check_nesting, json_values
from fadenet.topology.motion import Waypoints
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.columns import meaning_of
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

Json = dict[str, Any]

_TYPES = "Feature|FeatureCollection|GeometryCollection|(Multi)?(Point|LineString|Polygon)"
_TYPE = re.compile(rf'"type"\s*+:\s*+"({_TYPES})"')
_TOPOJSON = re.compile(r'"type"\s*+:\s*+"Topology"')
_DEGREES = re.compile(r"(.*[:/])?CRS:?84h?|.*EPSG([:/][\d.]*)?[:/](4326|4979)", re.IGNORECASE)
_WEB_MERCATOR = re.compile(r".*EPSG([:/][\d.]*)?[:/](3857|900913)", re.IGNORECASE)


def recognises(file: TextFile) -> bool:
    with Blame(file):
        check_nesting(file.opening)
    recent = ""
    for block in file.blocks():
        if _TYPE.search(recent := recent[-100:] + block):
            return not _TOPOJSON.search(file.opening) or '"Feature"' in file.opening
    return False


def read(file: TextFile, settings: TopologySettings) -> Trace:
    features, places = [], []
    for count, (feature, crs) in enumerate(_features(_parse(file)), start=1):
        try:
            geometry = _object(feature, "the feature").get("geometry")
            if geometry and _is_point(_object(geometry, "its geometry")):
                places.append(_place(geometry, geometry.get("crs") or feature.get("crs") or crs))
                features.append(feature)
            else:
                file.notice("skipped features that are not points")
        except FieldError as error:
            raise file.error(f"feature {count}: {error}") from None
    if not features:
        raise file.error("found no Point feature; lines, polygons and MultiPoints are not nodes")
    ids, nodes = _ids(file, settings, features), np.flatnonzero(has_fix(np.array(places), file))
    table, times_s = np.array(places)[nodes], np.zeros(len(nodes))
    table[:, 2] = filled_heights_m(file, nodes, times_s, table[:, 2])
    return Trace(ids, Waypoints(nodes, times_s, local_metres(table, file)))


def _parse(file: TextFile) -> list[Any]:
    file.check_size(limits.MAX_JSON_BYTES)
    try:
        return json_values(file.text())
    except json.JSONDecodeError as error:
        raise file.error(f"not valid JSON: {error.msg}", error.lineno) from None
    except ValueError as error:
        raise file.error(f"{error!s:.200}") from None


def _features(values: list[Any], crs: Any = None) -> Iterator[tuple[Any, Any]]:
    """Each with the `crs` of its collection. A bare geometry counts as a feature."""
    for value in values:
        if isinstance(value, list):
            yield from _features(value, crs)
        elif isinstance(value, dict) and isinstance(value.get("features"), list):
            yield from _features(value["features"], value.get("crs") or crs)
        elif isinstance(value, dict) and "coordinates" in value:
            yield {"geometry": value}, crs
        else:
            yield value, crs


def _object(value: Any, meaning: str) -> Json:
    if not isinstance(value, dict):
        raise FieldError(f"{meaning} should be a JSON object, not {quoted(json.dumps(value))}")
    return value


def _is_point(geometry: Json) -> bool:
    """Empty coordinates may count as no geometry (section 3.1)."""
    return geometry.get("type") == "Point" and geometry.get("coordinates") != []


def _place(point: Json, crs: Any) -> tuple[float, float, float]:
    """Latitude, longitude and height. What follows the height has no agreed meaning."""
    position = point.get("coordinates")
    if not isinstance(position, list) or len(position) < 2:
        raise FieldError(f"expected [longitude, latitude], not {quoted(json.dumps(position))}")
    east, north = (number(str(value), "each coordinate") for value in position[:2])
    has_height = len(position) > 2 and position[2] is not None
    if crs and _is_web_mercator(crs):
        east, north = web_mercator_degrees(east, north)
    elif abs(east) > 360 or abs(north) > 90:
        raise FieldError(
            f"[{east:g}, {north:g}] is not a longitude and then a latitude, in degrees; "
            "export the layer as WGS 84 (EPSG:4326)"
        )
    return north, east, number(str(position[2]), "the height") if has_height else math.nan


def _is_web_mercator(crs: Any) -> bool:
    name = crs
    if isinstance(crs, dict) and isinstance(given := crs.get("properties"), dict):
        name = (
            f"EPSG:{given['code']}" if "code" in given else given.get("name") or given.get("href")
        )
    name = str(name)[:200]
    if _DEGREES.fullmatch(name) or _WEB_MERCATOR.fullmatch(name):
        return not _DEGREES.fullmatch(name)
    raise FieldError(
        f"the crs {quoted(name)} is not one that fadenet reads; export the layer as WGS 84 "
        "(EPSG:4326) or Web Mercator (EPSG:3857)"
    )


def _ids(file: TextFile, settings: TopologySettings, features: list[Json]) -> list[str]:
    """From the first source that gives every point an id of its own."""
    with Blame(file):
        numbers = NodeIndex(settings)
        for place in range(len(features)):
            numbers[str(place)]
    properties = [p if isinstance(p := each.get("properties"), dict) else {} for each in features]
    ranks = {key: m.rank for key in properties[0] if (m := meaning_of(key)) and m.role == "id"}
    sources = [
        (features, "id"),
        *((properties, key) for key in sorted(ranks, key=ranks.__getitem__)),
    ]
    for holders, key in sources:
        index = NodeIndex(settings)
        with suppress(FieldError):
            if all(index[_id_text(each.get(key))] == place for place, each in enumerate(holders)):
                return index.ids
    file.notice("no id or name tells all the points apart; numbered them from 0")
    return numbers.ids


def _id_text(value: Any) -> str:
    """Empty for what is neither text nor a number. JSON makes no difference between 3 and 3.0."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if type(value) not in (str, int, float):
        return ""
    return str(value).strip().encode(errors="replace").decode()
