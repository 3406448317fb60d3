"""Cooja simulations (`.csc`): fixed motes, and the edges of a directed-graph medium."""

from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, linear_gain, number
from fadenet.topology.links import LinkChanges
from fadenet.topology.motion import Waypoints
from fadenet.topology.readers.channels import EVERY_CHANNEL, on_one_channel
from fadenet.topology.readers.link_table import tx_power_dbm
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace
from fadenet.topology.xml_stream import Element, elements

_MOTES = ("simconf/simulation/mote", "simconf/simulation/motetype/mote")
_INTERFACES = tuple(f"{mote}/interface_config" for mote in _MOTES)
_POSITIONS = tuple(f"{interface}/pos" for interface in _INTERFACES)
_MEDIUM = "simconf/simulation/radiomedium"
_EDGE_DEFAULTS = {"ratio": "1", "signal": "-10", "channel": str(EVERY_CHANNEL)}


def read(file: TextFile, settings: TopologySettings) -> Trace:
    simulation = _Simulation(file, settings)
    for element in elements(file):
        with Blame(file, element.line):
            simulation.add(element)
    if not simulation.points:
        raise file.error("the simulation has no motes")
    if strangers := set(range(len(simulation.index.ids))) - simulation.motes:
        stranger = quoted(simulation.index.ids[min(strangers)])
        raise file.error(f"an edge names the mote {stranger}, which the simulation does not have")
    links = None
    if simulation.is_graph:
        edges = simulation.edges.table()
        links = LinkChanges.of(edges[on_one_channel(file, edges, settings.k7_channel)])
    else:
        file.notice("gains come from distance and [channel], not from Cooja's radio medium")
    waypoints = Waypoints.of(simulation.points.table())
    return Trace(simulation.index.ids, waypoints, links).in_numeric_order()


class _Simulation:
    def __init__(self, file: TextFile, settings: TopologySettings) -> None:
        self._file, self._settings = file, settings
        self.index = NodeIndex(settings)
        self.motes: set[int] = set()
        self.points = RowBuffer(5)  # node, time, x, y, z
        self.edges = RowBuffer(5)  # time, sender, receiver, linear gain, channel
        self.is_graph = False
        self._fields: dict[str, str] = {}  # Of the mote or edge that is open.

    def add(self, element: Element) -> None:
        if element.path in _POSITIONS:
            self._fields |= element.attributes
        elif element.path in _INTERFACES:
            if element.text.endswith((".Position", "ID")):
                self._fields |= element.children
        elif element.path in _MOTES:
            self._add_mote()
            self._fields = {}
        elif element.path == f"{_MEDIUM}/edge/dest":
            self._fields = element.children
        elif element.path == f"{_MEDIUM}/edge":
            assert element.parent
            if element.parent.text.endswith(".DirectedGraphMedium"):
                self._fields |= element.children
                self._add_edge()
            self._fields = {}
        elif element.path == _MEDIUM:
            self.is_graph = element.text.endswith(".DirectedGraphMedium")
        elif element.path == "simconf/plugin" and element.text.endswith("Mobility"):
            self._file.notice(
                "the motes stand still: the Mobility plugin's positions file is not read; "
                "give that file as the topology to move them"
            )

    def _add_mote(self) -> None:
        node, x, y = self._required("mote", "id", "x", "y")
        if self.index[node] in self.motes:
            raise FieldError(f"two motes have the id {quoted(node)}")
        self.motes.add(self.index[node])
        point = map(number, (x, y, self._fields.get("z", "0")), "xyz")
        self.points.add((self.index[node], 0, *point))

    def _add_edge(self) -> None:
        ends = [self.index[mote] for mote in self._required("edge", "source", "radio")]
        ratio, signal_dbm, channel = (
            number(self._fields.get(tag, default), f"the {tag}")
            for tag, default in _EDGE_DEFAULTS.items()
        )
        if ratio > 0:
            gain = linear_gain(signal_dbm - tx_power_dbm(self._file, self._settings))
            self.edges.add((0, *ends, gain, channel))
        if 0 < ratio < 1:
            self._file.notice("ignored each ratio below 1: the signal and fading decide the losses")

    def _required(self, owner: str, *tags: str) -> list[str]:
        for tag in tags:
            if tag not in self._fields:
                raise FieldError(f"this {owner} has no <{tag}>")
        return [self._fields[tag] for tag in tags]
