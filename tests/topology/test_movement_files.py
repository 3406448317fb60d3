import gzip

import pytest

from fadenet.topology import companion_files

START = "$node_(4) set X_ 0\n$node_(4) set Y_ 0\n$node_(4) set Z_ 2\n"


def order(time_s, command):
    return f'$ns_ at {time_s} "$node_(4) {command}"\n'


@pytest.mark.parametrize(
    ("orders", "track"),
    [
        pytest.param(
            order(10, "setdest 30 40 5"),
            {0: [0, 0, 2], 10: [0, 0, 2], 15: [15, 20, 2], 99: [30, 40, 2]},
            id="leaves, keeps its height and stops on arrival",
        ),
        pytest.param(
            order(5, "setdest 5 100 2") + order(0, "setdest 100 0 1"),
            {5: [5, 0, 2], 6: [5, 2, 2]},
            id="turns from the point reached, in order of time",
        ),
        pytest.param(
            order(0, "setdest 100 0 1") + order(5, "setdest 70 70 0"),
            {4: [4, 0, 2], 50: [5, 0, 2]},
            id="speed 0 stops",
        ),
        pytest.param(
            order(0, "setdest 100 0 1") + order(5, "set Y_ 9"),
            {4.5: [4.5, 0, 2], 5: [5, 9, 2], 50: [5, 9, 2]},
            id="a jump stops",
        ),
        pytest.param(
            order(0, "setdest 100 0 1") + order(0, "setdest 0 100 1"),
            {7: [0, 7, 2]},
            id="the later of two orders at one time wins",
        ),
        pytest.param(order(0, "setdest 0 0 12 2"), {1: [0, 0, 4]}, id="3-D"),
        pytest.param(
            '$ns_ at 1e0 "$node_(4) setdest -1.0E+1 0 1,0 " ;# west\n',
            {3: [-2, 0, 2]},
            id="exponents, spaces, a decimal comma and a comment",
        ),
        pytest.param(
            "$ns at 1 {$node_(4) set X_ 3; $node_(4) set Y_ 4}\n", {1: [3, 4, 2]}, id="braces"
        ),
    ],
)
def test_an_ns2_node_follows_its_orders(read, places, orders, track):
    for text in (START + orders, orders + START):
        topology = read(text)
        assert {at_s: places(topology, at_s)["4"] for at_s in track} == track
        assert topology.notices == ()


def test_ns2_duration_ends_with_the_last_arrival(read):
    assert read(START + order(10, "setdest 30 40 5")).duration_s == 20
    assert read(START + order(10, "setdest 0 0 5")).duration_s == 0


def test_ns2_ids_are_kept_and_sorted_by_value(read):
    assert read("$node_(10) set X_ 1\n$node_(9) set Y_ 1\n").ids == ("9", "10")


def test_other_tcl_is_skipped_with_a_notice_but_god_lines_without(read):
    god = 'set god_ [God instance]\n$god_ set-dist 0 1 2\n$ns_ at 2.0 "$god_ set-dist 0 1 1"\n'
    assert read(god + START).notices == ()
    (notice,) = read(START + order("$end", "reset") + "exec touch marker\n").notices
    assert "2 lines, from line 4" in notice


def test_a_node_that_is_never_placed_starts_at_the_origin_with_a_notice(read, places):
    topology = read(order(5, "setdest 1 0 1"))
    assert places(topology) == {"4": [0, 0, 0]}
    assert "no initial position for node 4" in topology.notices[0]


@pytest.mark.parametrize(
    "line",
    [
        order(1, "setdest 1 2"),
        order(1, "setdst 1 2 3"),
        order(1, "setdest 1 nan 3"),
        order(1, "setdest 1 2 -3"),
        order("soon", "setdest 1 2 3"),
        order(1, "setdest 1 2 3")[:-2],
        "$ns_ at 3.0",
        "$node_($i) set X_ 4",
        "$node_(4) set X_ [expr 1+1]",
    ],
)
def test_unreadable_movement_is_an_error_with_its_line(refusal, line):
    assert "line 4:" in refusal(START + line)


def test_bonnmotion_interpolates_and_holds_both_ends(read, places):
    topology = read(gzip.compress(b"10 0 0 20 10 30\n0.0 7 8\n"))
    assert topology.format == "bonnmotion"
    assert [places(topology, at_s)["0"] for at_s in (0, 15, 99)] == [
        [0, 0, 0],
        [5, 15, 0],
        [10, 30, 0],
    ]
    assert places(topology, 15)["1"] == [7, 8, 0]


EITHER = "0 1 2 3 4 5 6 7 8 9 10 11\n"


def test_bonnmotion_prefers_2d_with_a_notice_when_both_fit(read, places):
    topology = read(EITHER)
    assert places(topology)["0"] == [1, 2, 0]
    assert "topology.dimensions" in topology.notices[0]


def test_bonnmotion_is_3d_by_marker_by_setting_or_by_its_times(read, places):
    assert places(read("#3D\n" + EITHER))["0"] == [1, 2, 3]
    assert places(read(EITHER, dimensions=3))["0"] == [1, 2, 3]
    assert places(read("0 1 2 90 4 5 6 7 8 9 10 11\n"))["0"] == [1, 2, 90]
    assert places(read("#3D\n" + EITHER, dimensions=2))["0"] == [1, 2, 0]


@pytest.mark.parametrize(("parameter", "height"), [("J=3D", 3), ("dim=3", 0)])
def test_only_j_in_the_params_file_means_3d(read, places, tmp_path, parameter, height):
    (tmp_path / "a.b.params").write_text(f"nn=1\n{parameter}\n")
    assert places(read(EITHER, name="a.b.movements.gz"))["0"] == [1, 2, height]
    assert companion_files(tmp_path / "a.b.movements.gz") == [tmp_path / "a.b.params"]
    assert companion_files(tmp_path / "other.movements") == []


def test_still_bonnmotion_nodes_are_told_from_a_table_with_no_header(read):
    assert read("0.0 1 2\n0.0 3 4\n").format == "bonnmotion"
    assert read("0 1 2\n1 3 4\n").format == "positions"


@pytest.mark.parametrize("line", ["0 1 2 5 1", "9 1 2 5 1 2", "0 1 2 5 x 2", "0 1 2 5 nan 2"])
def test_a_bad_bonnmotion_line_is_named(refusal, line):
    assert "line 2:" in refusal(f"0 0 0 1 1 1 2 2 2\n{line}\n")
