"""The file formats: what each is called, and its reader."""

from collections.abc import Callable
from dataclasses import dataclass

from fadenet.topology.readers import (
    bonnmotion,
    cooja_mobility,
    cooja_simulation,
    eel,
    geojson,
    gpx,
    k7,
    link_table,
    matrix,
    ns2,
    one,
    positions,
    sumo,
    tossim,
)
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile
from fadenet.topology.trace import Trace


@dataclass(frozen=True)
class FileFormat:
    title: str
    read: Callable[[TextFile, TopologySettings], Trace]
    has_its_rows: Callable[[TextFile], bool] = lambda _: False
    """For a format that could pass for BonnMotion, or for a table with no header."""


def _read_cooja(file: TextFile, settings: TopologySettings) -> Trace:
    read = cooja_simulation.read if file.markup == "XML" else cooja_mobility.read
    return read(file, settings)


FORMATS = {
    "positions": FileFormat("position table", positions.read),
    "links": FileFormat("link table", link_table.read),
    "matrix": FileFormat("matrix of gains", matrix.read, matrix.recognises),
    "ns2": FileFormat("ns-2 movement", ns2.read),
    "bonnmotion": FileFormat("BonnMotion waypoints", bonnmotion.read),
    "sumo": FileFormat("SUMO floating-car data", sumo.read),
    "one": FileFormat("The ONE's external movement", one.read, one.recognises),
    "cooja": FileFormat("Cooja simulation or mobility", _read_cooja, cooja_mobility.recognises),
    "tossim": FileFormat("TOSSIM link gains", tossim.read, tossim.recognises),
    "k7": FileFormat("K7 connectivity trace", k7.read),
    "eel": FileFormat("EMANE event log", eel.read),
    "geojson": FileFormat("GeoJSON points", geojson.read),
    "gpx": FileFormat("GPX tracks and waypoints", gpx.read),
}
