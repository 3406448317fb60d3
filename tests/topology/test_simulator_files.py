"""SUMO, Cooja, TOSSIM, The ONE, and what other tools say through ns-2 and EEL."""

import gzip

import numpy as np
import pytest


def absent(topology, at_s):
    is_absent = topology.absent(at_s)
    assert (np.isnan(topology.positions_m(at_s)).all(axis=1) == is_absent).all()
    return {node for node, is_away in zip(topology.ids, is_absent, strict=True) if is_away}


FCD = """<?xml version="1.0" encoding="UTF-8"?>
<fcd-export>
  <timestep time="0.00"/>
  <timestep time="1.00"><vehicle id="bus" x="0" y="0" pos="77"/></timestep>
  <timestep time="2.00">
    <vehicle id="bus" x="10" y="4" z="2"><person id="Zoë"/></vehicle>
  </timestep>
  <timestep time="3.00"><person id="Zoë" x="12" y="4" z="2"/></timestep>
  <timestep time="4.00"><vehicle id="bus" x="90" y="0"/></timestep>
</fcd-export>
"""
FCD_TABLE = """vehicle_pos;timestep_time;vehicle_y;vehicle_x;vehicle_z;vehicle_id;person_id;\
person_x;person_y;person_z
;0.00;;;;;;;;
77;1.00;0;0;;bus;;;;
78;2.00;4;10;2;bus;Zoë;10;4;2
;3.00;;;;;Zoë;12;4;2
79;4.00;0;90;;bus;;;;
"""
SAVED_FCD = {
    "XML": FCD,
    "gzipped": gzip.compress(FCD.encode()),
    "UTF-16 under the old declaration": FCD.encode("utf-16"),
    "declared code page": FCD.replace("UTF-8", "cp850").encode("cp850"),
    "byte-order mark and blank lines": ("\n\n" + FCD).encode("utf-8-sig"),
    "an attribute a line": FCD.replace('" ', '"\n'),
    "times of day": FCD.replace('time="', 'time="00:00:0'),
    "table": FCD_TABLE,
    "table with commas": FCD_TABLE.replace(";", ","),
    "table with decimal commas": FCD_TABLE.replace(".", ","),
}


@pytest.mark.parametrize("way", SAVED_FCD)
def test_sumo_nodes_are_present_only_between_steps_that_list_them(read, places, way):
    topology = read(SAVED_FCD[way])
    assert (topology.format, topology.ids, topology.notices) == ("sumo", ("bus", "Zoë"), ())
    assert places(topology, 1.5)["bus"] == [5, 2, 1]
    assert places(topology, 2.5)["Zoë"] == [11, 4, 2]
    assert [absent(topology, at_s) for at_s in (0.5, 1, 2, 2.5, 3.5, 4, 99)] == [
        {"bus", "Zoë"}, {"Zoë"}, set(), {"bus"}, {"bus", "Zoë"}, {"Zoë"}, {"Zoë"},
    ]  # fmt: skip


def test_a_subset_keeps_the_absences_of_its_own_nodes(read):
    topology = read(FCD, nodes=["Zoë"])
    assert [absent(topology, at_s) for at_s in (1, 2.5)] == [{"Zoë"}, set()]
    assert topology.duration_s == pytest.approx(3)


def test_a_person_may_have_the_id_of_a_vehicle(read):
    assert read(FCD.replace("Zoë", "bus")).ids == ("bus", "person:bus")


def test_sumo_degrees_are_known_by_the_comment_or_else_asked_about(read, refusal, places):
    trace = """<fcd-export><timestep time="0"><vehicle id="a" x="11" y="48"/>
        <vehicle id="b" x="11" y="48.001"/></timestep></fcd-export>"""
    comment = '<!-- <fcd-output value="f"/> <fcd-output.geo value="true"/> -->'
    for topology in (read(comment + trace), read(trace, coordinates="degrees")):
        assert places(topology)["b"] == pytest.approx([0, 111.19, 0], abs=0.01)
    assert places(read(comment.replace("true", "false") + trace))["b"] == [11, 48.001, 0]
    assert "topology.coordinates" in refusal(trace)
    table = "timestep_time,vehicle_id,vehicle_x,vehicle_y\n0,a,11,48\n0,b,11,48.001\n"
    assert "look like degrees" in refusal(table)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FCD.replace(' y="0" pos', " pos"), "line 4: <vehicle> lacks the attribute y"),
        (FCD.replace('x="90"', 'x="far"'), "line 9: x should be a number"),
        (FCD[:-14], "cut short"),
        (FCD_TABLE.replace("0;90", "0;"), "line 6: column 'vehicle_x'"),
    ],
)
def test_bad_sumo_data_is_named_by_its_line(refusal, content, words):
    assert words in refusal(content)


def sumo_export(spans, step_s=1.0, place=lambda node, step: (100.0 * node + 9 * step, 0.0)):
    lines = []
    for step in range(10):
        for node, (first, last) in enumerate(spans):
            x, y = place(node, step)
            if step == first:
                lines += [
                    f"$node_({node}) set {a}_ {v}" for a, v in zip("XYZ", (x, y, 0), strict=True)
                ]
            if first <= step <= last:
                speed = 9 * (step > first)
                lines.append(f'$ns_ at {step * step_s:g} "$node_({node}) setdest {x} {y} {speed}"')
    return "\n".join(lines)


@pytest.mark.parametrize("step_s", [1.0, 0.1])
def test_cars_of_sumos_ns2_export_enter_and_leave(read, step_s):
    topology = read(sumo_export([(1, 9), (1, 4), (3, 9)], step_s))
    assert [absent(topology, step * step_s) for step in (0, 1, 2.9, 3, 4.9, 5, 99)] == [
        {"0", "1", "2"}, {"2"}, {"2"}, set(), set(), {"1"}, {"1"},
    ]  # fmt: skip
    assert "SUMO" in topology.notices[0]


def test_a_mast_added_to_sumos_export_is_always_there(read):
    assert absent(read("$node_(7) set X_ 5\n" + sumo_export([(2, 9)])), 0) == {"0"}


def test_a_setdest_node_that_first_moves_or_pauses_late_is_there_from_the_start(read):
    placed = "".join(f"$node_({n}) set X_ {n}\n$node_({n}) set Y_ 0\n" for n in range(3))
    pauses = "".join(
        f'$ns_ at {time_s} "$node_({n}) setdest {n} 0 0"\n' for time_s in (5, 6) for n in range(3)
    )
    assert absent(read(placed + pauses), 0) == absent(read(placed + pauses), 99) == set()


def test_degrees_in_an_ns2_file_are_refused(read, refusal):
    export = sumo_export([(0, 9)], place=lambda node, step: (11 + step / 1e4, 48.0))
    assert "look like degrees" in refusal(export)
    assert read(export, coordinates="metres").ids == ("0",)
    assert read(export.replace(' 9"', ' 0.0001"')).ids == ("0",)


DISASTER = """$node_(0) set X_ 0
$node_(0) set Y_ 0
$ns_ at 10 "$node_(0) setdest 100 0 5 0.0"
$ns_ at 40 "$node_(0) setdest 100 50 5 2.0"
set RoutingAgent [$node_(0) agent 255]
$ns_ at 40 "$RoutingAgent deactivate"
$ns_ at 60 "$node_(0) setdest 0 50 1 1.0"
$ns_ at 80 "$node_(0) setdest 0 0 1 2.0"
"""


def test_the_fourth_number_is_a_status_where_no_height_is_set(read, refusal, places):
    topology = read(DISASTER)
    assert [places(topology, at_s)["0"] for at_s in (12, 61)] == [[10, 0, 0], [99, 50, 0]]
    away = [bool(absent(topology, at_s)) for at_s in (39, 40, 59, 60, 80)]
    assert away == [False, True, True, False, True]
    (notice,) = topology.notices
    assert "lags" in notice
    assert "line 3: with no Z_ set" in refusal(DISASTER.replace("0.0", "1.5"))


@pytest.mark.parametrize("comment", ["", "#node time(s) x y\n"])
def test_cooja_motes_jump_and_hold_both_ends(read, places, comment):
    topology = read(comment + "0 0.0 1 2\n1 5.0 7 7\n0 10.0 30 40\n")
    assert topology.format == "cooja"
    assert places(topology, 9.9) == places(topology, 0) == {"0": [1, 2, 0], "1": [7, 7, 0]}
    assert places(topology, 10)["0"] == places(topology, 99)["0"] == [30, 40, 0]


@pytest.mark.parametrize(
    "text",
    ["1 0 0 3\n2 5 0 3\n3 9 0 3\n", "# id time x y\n0 0 1 2\n0 10 3 4\n", "1 2 -3\n2 4 -5\n"],
)
def test_position_tables_are_not_taken_for_a_simulators_rows(read, text):
    assert read(text).format == "positions"


def mote(node, position):
    return f"""<mote>
      <interface_config>org.contikios.cooja.interfaces.Position {position}</interface_config>
      <interface_config>se.sics.cooja.interfaces.MspMoteID <id>{node}</id></interface_config>
    </mote>"""


def simulation(medium="UDGM", plugin="TimeLine", receiver=2):
    return f"""<simconf><simulation>
      <radiomedium>org.contikios.cooja.radiomediums.{medium}
        <edge><source>10</source>
          <dest>DGRMDestinationRadio <radio>{receiver}</radio><signal>-70</signal></dest></edge>
      </radiomedium>
      <motetype>{mote(10, '<pos x="1" y="2"/>')}</motetype>
      {mote(2, "<x>3</x><y>4</y><z>5</z>")}
    </simulation><plugin>{plugin}<plugin_config><mote>0</mote></plugin_config></plugin></simconf>"""


def test_a_cooja_simulation_places_its_motes_in_either_style(read, places):
    topology = read(simulation())
    assert places(topology) == {"2": [3, 4, 5], "10": [1, 2, 0]}
    assert topology.link_gains(0) is None
    assert "Mobility" in " ".join(read(simulation(plugin="Mobility")).notices)


def test_a_directed_graph_medium_decides_the_links(read, refusal, gains_db):
    topology = read(simulation("DirectedGraphMedium"), tx_power_dbm=3)
    assert gains_db(topology) == {("10", "2"): -73}
    assert "mote '9'" in refusal(simulation("DirectedGraphMedium", receiver=9))


@pytest.mark.parametrize("keyword", ["gain\t", ""])
def test_tossim_rows_are_directed_and_the_last_one_wins(read, gains_db, keyword):
    rows = "".join(f"{keyword}{row}\n" for row in ("1 2 -60", "1 3 0", "2 1 -70", "1 2 -65"))
    topology = read(f"# gains\n{rows}\nnoise 4 -105 5\n")
    assert (topology.format, topology.ids) == ("tossim", ("1", "2", "3", "4"))
    assert gains_db(topology) == {("1", "2"): -65, ("1", "3"): 0, ("2", "1"): -70}
    assert "radio.noise_dbm" in topology.notices[0]
    assert gains_db(read(f"{keyword}1 2 -60\n{keyword}2 1 -61\n"))["2", "1"] == -61


@pytest.mark.parametrize(("bounds", "height"), [("", ""), (" 0 9", " 7")])
def test_the_one_counts_from_its_bounds_and_keeps_late_nodes(read, places, bounds, height):
    rows = ["100 a 10 20", "104 a 18 20", "104 7 11 21"]
    topology = read(f"100 200 10 90 20 90{bounds}\n" + "".join(f"{row}{height}\n" for row in rows))
    assert (topology.format, absent(topology, 3)) == ("one", {"7"})
    assert places(topology, 1)["a"] == [2, 0, 0]
    assert places(topology, 50) == {"a": [8, 0, 0], "7": [1, 1, 0]}


@pytest.mark.parametrize(
    "text",
    [
        "gain 1 2 -60\ngain 2 1 -60\ngain 2 3 -60\ngain 3 2\n",
        "#node time(s) x y\n0 0 1 1\n0 1 2 2\n0 2 3\n",
        "0 9 0 9 0 9\n0 a 1 1\n1 a 2 2\n2 a 3 x\n",
    ],
)
def test_a_bad_row_of_words_is_named(refusal, text):
    assert "line 4:" in refusal(text)


BY_FREQUENCY = """0 nem:1 pathloss nem:2,90 nem:3,91
1 nem:1 pathlossex nem:2,2400000000:60:61,5G:70 nem:4,5G:75
2 nem:2 PathlossEx nem:1,0:95
"""


def test_the_loss_for_the_exact_frequency_outranks_the_one_for_any(read, gains_db):
    def from_node_1(at_s, **settings):
        gains = gains_db(read(BY_FREQUENCY, **settings), at_s)
        return {receiver: gain for (sender, receiver), gain in gains.items() if sender == "1"}

    assert from_node_1(0) == {"2": -90, "3": -91}
    assert from_node_1(2) == {"2": -60, "3": -91}
    assert from_node_1(2, frequency_hz=5e9) == {"2": -70, "3": -91, "4": -75}
    assert from_node_1(2, frequency_hz=9e8) == {"2": -95, "3": -91}
    assert gains_db(read(BY_FREQUENCY), 2)["2", "1"] == -61
    assert "topology.frequency_hz" in read(BY_FREQUENCY).notices[0]


def test_a_frequency_with_no_loss_at_all_is_refused(refusal):
    assert "one of 5000" in refusal("0 nem:1 pathlossex nem:2,5K:70\n", frequency_hz=7)
    assert "line 1: expected nem:id,hertz" in refusal("0 nem:1 pathlossex nem:2,70\n")


OWN_COLUMNS = ["id", "x", "y", "angle", "lane", "edge"]
OWN_ROWS = """1.00;0;5;0;90;AB_0;
1.00;0;224;4;240;;BC
2.00;0;20;0;90;AB_0;
2.00;car;5;0;90;AB_0;
2.00;0;222;4;240;;BC
"""


@pytest.mark.parametrize("kind", ["vehicle_", "person_", ""])
def test_sumos_own_table_has_all_kinds_in_the_same_columns(read, places, kind):
    names = ["timestep_time" if kind else "time", *(kind + name for name in OWN_COLUMNS)]
    topology = read(";".join(names) + "\n" + OWN_ROWS)
    assert (topology.format, topology.ids) == ("sumo", ("0", "person:0", "car"))
    assert [places(topology, 1.5)[node][0] for node in ("0", "person:0")] == [12.5, 223]
    assert (absent(topology, 1.9), absent(topology, 2)) == ({"car"}, set())


def test_a_sumo_table_with_few_columns_is_known_by_an_empty_step_or_else_doubted(read, refusal):
    head, rows = "time;id;x;y\n", "1.00;bus;5;0\n2.00;bus;20;0\n2.00;car;5;0\n"
    assert absent(read(head + "0.00;;;\n" + rows), 1) == {"car"}
    assert 'topology.format to "sumo"' in read(head + rows).notices[0]
    assert absent(read(head + rows, format="sumo"), 1) == {"car"}
    assert absent(read(rows, format="sumo", columns=["time", "id", "x", "y"]), 1) == {"car"}
    assert "line 5: 'car' is in two places" in refusal(head + rows + "2;car;9;9", format="sumo")


def drive(step, metadata=""):
    steps = "".join(
        f'<timestep time="{n}"><vehicle id="a" x="11" y="{48 + n * step}"/></timestep>'
        for n in (0, 10)
    )
    return f"<fcd-export>{metadata}{steps}</fcd-export>"


GEO = '<metadata><output><fcd-output value="f"/><fcd-output.geo value="true"/></output></metadata>'


def test_sumos_metadata_says_whether_x_and_y_are_degrees(read, places):
    assert places(read(drive(1e-4, GEO)), 10)["a"] == pytest.approx([0, 111.19, 0], abs=0.01)
    assert places(read(drive(1e-4, GEO.replace("true", "false"))), 10)["a"] == [11, 48.001, 0]


@pytest.mark.parametrize("step_m", [1, 14])
def test_without_a_projection_sumo_writes_metres_whatever_it_was_asked(read, places, step_m):
    topology = read(drive(step_m, GEO))
    assert places(topology, 1)["a"] == [11, 48 + step_m, 0]
    assert "topology.coordinates" in topology.notices[0]


def test_degrees_that_span_a_region_are_asked_about_too(refusal):
    far = '<timestep time="0"><vehicle id="b" x="13" y="49"/></timestep>'
    assert "look like degrees" in refusal(drive(1e-4, far))


def graph(*edges):
    text = "".join(
        f"<edge><source>{source}</source><dest>Radio<radio>{radio}</radio>"
        + "".join(f"<{tag}>{value}</{tag}>" for tag, value in fields.items())
        + "</dest></edge>"
        for source, radio, fields in edges
    )
    motes = "".join(mote(node, '<pos x="1" y="2"/>') for node in (1, 2, 3))
    medium = f"<radiomedium>cooja.DirectedGraphMedium{text}</radiomedium>"
    return f"<simconf><simulation>{medium}{motes}</simulation></simconf>"


def test_an_edge_that_passes_nothing_is_no_link_and_the_signal_has_a_default(read, gains_db):
    topology = read(graph((1, 2, {}), (2, 3, {"ratio": 0.0, "signal": -50})), tx_power_dbm=0)
    assert (gains_db(topology), topology.notices) == ({("1", "2"): -10}, ())
    assert "ratio below 1" in read(graph((1, 2, {"ratio": 0.3})), tx_power_dbm=0).notices[0]


def test_a_graph_is_read_on_one_channel(read, refusal, gains_db):
    text = graph(
        (1, 2, {"signal": -60, "channel": 11}),
        (1, 2, {"signal": -92, "channel": 26}),
        (3, 2, {"signal": -70, "channel": 15}),
        (2, 1, {"signal": -65, "channel": -1}),
    )
    assert gains_db(read(text)) == {("1", "2"): -60, ("2", "1"): -65}
    assert "used channel 11, of 11, 15, 26" in read(text).notices[-1]
    assert gains_db(read(text, k7_channel=26)) == {("1", "2"): -92, ("2", "1"): -65}
    assert "one of 11, 15, 26" in refusal(text, k7_channel=12)
