import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from fadenet.errors import InputError
from fadenet.topology import load_topology
from fadenet.topology.links import LinkChanges, LinkHistory
from fadenet.topology.motion import Motion, Waypoints
from fadenet.topology.settings import TopologySettings

NODES, TIMES = st.integers(0, 2), st.integers(-3, 9).map(float)
ROAMING = {"layout": "random", "count": 6, "area_m": [90, 30], "motion": "random-waypoint"}


def generated(seed=1, run_s=500.0, **settings):
    return load_topology(TopologySettings(**settings), seed, run_s)


@given(st.dictionaries(st.tuples(NODES, TIMES), st.floats(-9, 9), min_size=1), st.floats(-5, 12))
def test_motion_agrees_with_interpolating_each_node_alone(points, at_s):
    nodes, times_s = map(np.array, zip(*points, strict=True))
    values = np.array(list(points.values()))
    found = Motion(Waypoints(nodes, times_s, np.outer(values, [1, 0, 0])), 3).at(at_s)
    for node in range(3):
        own = sorted(zip(times_s[nodes == node], values[nodes == node], strict=True))
        expected = np.interp(at_s, *zip(*own, strict=True)) if own else np.nan
        assert found[node, 0] == pytest.approx(expected, abs=1e-9, nan_ok=True)


@given(
    st.lists(st.tuples(TIMES, NODES, NODES, st.sampled_from([0.0, 0.1, 0.2])), min_size=1),
    st.lists(TIMES),
)
def test_gains_are_the_latest_values_whatever_was_asked_before(changes, asked_s):
    history = LinkHistory(LinkChanges(*map(np.array, zip(*changes, strict=True))), 3)
    answers = [history.at(at_s) for at_s in asked_s]
    for at_s, answer in zip(asked_s, answers, strict=True):
        expected = np.zeros((3, 3))
        for time_s, sender, receiver, gain in sorted(changes, key=lambda change: change[0]):
            if time_s <= at_s:
                expected[sender, receiver] = gain
        np.testing.assert_array_equal(answer, expected)


def test_a_topology_survives_pickling(read):
    topology = read(
        "0 nem:1 pathloss nem:2,60\n5 nem:1 pathloss nem:2,70\n0 nem:1 location gps 1,2,3"
    )
    topology.link_gains(9)
    copy = pickle.loads(pickle.dumps(topology))
    assert copy.link_gains(0)[0, 1] == pytest.approx(1e-6)
    np.testing.assert_array_equal(copy.positions_m(0), topology.positions_m(0))


def test_a_subset_keeps_its_own_order_links_and_duration(read, refusal, gains_db):
    text = "t,src,dst,gain_db\n0,1,2,-60\n0,2,3,-70\n9,1,2,-65\n"
    topology = read(text, nodes=[3, "2"])
    assert (topology.ids, topology.duration_s) == (("3", "2"), 0)
    assert gains_db(topology) == {("2", "3"): -70, ("3", "2"): -70}
    assert gains_db(read(text, nodes=[1, 3])) == {}
    assert "topology.nodes[1]: there is no node '4'" in refusal(text, nodes=[1, 4])


def test_lines_and_grids_are_evenly_spaced(places):
    assert places(generated(layout="line", count=2, spacing_m=5)) == {
        "1": [0, 0, 0],
        "2": [5, 0, 0],
    }
    assert places(generated(layout="grid", count=5, spacing_m=5))["5"] == [5, 5, 0]
    assert places(generated(layout="grid", count=5, spacing_m=5, nodes_per_row=2))["5"] == [
        0,
        10,
        0,
    ]


def test_a_random_layout_is_uniform_over_its_area():
    x, y, _ = generated(layout="random", count=1000, area_m=[90, 30]).positions_m(0).T
    assert stats.kstest(x / 90, "uniform").pvalue > 0.01
    assert stats.kstest(y / 30, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.1


def test_motion_depends_on_the_seed_but_not_on_the_run_length_or_node_count():
    points_m = generated(**ROAMING).positions_m(400)
    longer = generated(run_s=9e3, **ROAMING | {"count": 9})
    np.testing.assert_array_equal(longer.positions_m(400)[:6], points_m)
    assert not np.allclose(generated(seed=2, **ROAMING).positions_m(400), points_m)


def test_roaming_nodes_keep_to_their_area_speeds_and_pauses_for_the_whole_run():
    motion = {"min_speed_m_per_s": 2, "max_speed_m_per_s": 3, "pause_s": 10, "start_s": 5e3}
    topology = generated(**ROAMING | motion)
    track_m = np.array([topology.positions_m(at_s) for at_s in np.arange(5e3, 5.5e3, 0.25)])
    speeds = np.linalg.norm(np.diff(track_m, axis=0), axis=2) / 0.25
    assert (track_m >= 0).all() and (track_m <= [90, 30, 0]).all()
    assert np.quantile(speeds[speeds > 0], 0.05) >= 2 and speeds.max() <= 3
    for is_moving in (speeds > 0).T:
        still_s = 0.25 * (np.diff(np.flatnonzero(is_moving)) - 1)
        assert still_s[still_s > 0] == pytest.approx(10, abs=0.26)
        assert is_moving[-50:].any()


def test_endless_motion_is_refused():
    with pytest.raises(InputError, match="limit of 5,000,000 waypoints"):
        generated(run_s=1e12, **ROAMING)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "either file or layout"),
        ({"file": "a", "count": 3}, "count belongs to a layout"),
        ({"file": "a", "nodes": [1, "1"]}, "repeated"),
        ({"file": "a", "encoding": "zip"}, "no known encoding"),
        ({"layout": "line", "count": 3}, "needs spacing_m"),
        ({"layout": "line", "count": 3, "spacing_m": 1, "pause_s": 1}, "pause_s needs motion"),
        (ROAMING | {"spacing_m": 1}, "spacing_m does not apply"),
        (ROAMING | {"min_speed_m_per_s": 2, "max_speed_m_per_s": 1}, "above max_speed"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        TopologySettings(**settings)


def test_reading_metres_loads_neither_geodesy_nor_plotting():
    code = "import sys, fadenet.topology.reading, fadenet.cli.channel; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "fadenet.topology.geodesy" in loaded
    assert not {"pyproj", "matplotlib"} & set(loaded)
