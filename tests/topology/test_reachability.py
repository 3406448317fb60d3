import re

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from fadenet.scenario.loading import load_scenario
from fadenet.scenario.network import Network
from fadenet.scenario.reachability import islands, path_warnings

SCATTERED = {"topology": {"layout": "random", "count": 25, "area_m": [1200, 1200]}}


def network_of(source, *flows, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return Network(load_scenario(source, changes, flows=flows))


@pytest.mark.parametrize("seed", range(5))
def test_islands_and_warnings_agree_with_a_search_of_the_neighbours(seed):
    flows = [(str(node), str(node + 9)) for node in range(1, 11)]
    network = network_of(SCATTERED, *flows, seed=seed)
    count, labels = connected_components(network.neighbours(0))
    expected = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    assert sorted(islands(network, 0)[0]) == sorted(expected)
    cut = [flow for flow in flows if labels[int(flow[0]) - 1] != labels[int(flow[1]) - 1]]
    assert [re.match(r"flow (\d+) → (\d+)", w).groups() for w in path_warnings(network)] == cut


@pytest.mark.parametrize("seed", range(5))
def test_the_advised_power_is_the_least_that_gives_a_path(seed):
    def warnings_at(power_dbm):
        network = network_of(SCATTERED, ("1", "2"), seed=seed, radio__max_power_dbm=power_dbm)
        return path_warnings(network)

    advised = int(re.search(r"max_power_dbm from -20 to at least (-?\d+)", warnings_at(-20)[0])[1])
    assert warnings_at(advised) == []
    assert warnings_at(advised - 1) != []


def test_a_link_exactly_on_the_threshold_is_a_path(tmp_path):
    (tmp_path / "links").write_text("src,dst,loss_db\na,b,120\n")
    assert path_warnings(network_of(tmp_path / "links", ("a", "b"))) == []


def test_a_path_that_breaks_during_the_run_is_reported_with_its_time(tmp_path):
    (tmp_path / "links").write_text("time,src,dst,loss_db\n0,a,b,90\n15,a,b,125\n")
    (warning,) = path_warnings(network_of(tmp_path / "links", ("a", "b")))
    assert re.search("about 2[56]% of the run, first near 15.* at least 25 ", warning)
    assert path_warnings(network_of(tmp_path / "links", ("a", "b"), slots=10_000)) == []


def test_power_is_not_advised_where_it_cannot_help(tmp_path):
    (tmp_path / "links").write_text("src,dst,loss_db\na,b,60\nb,a,\n")
    assert (
        "more power will not help" in path_warnings(network_of(tmp_path / "links", ("a", "b")))[0]
    )
    far = {"topology": {"layout": "line", "count": 2, "spacing_m": 1e8}}
    assert "channel.exponent" in path_warnings(network_of(far, ("1", "2")))[0]


def test_many_cut_flows_share_one_last_warning():
    flows = [("1", str(node)) for node in range(2, 26)]
    warnings = path_warnings(network_of(SCATTERED, *flows, radio__max_power_dbm=-60))
    assert len(warnings) == 11
    assert warnings[-1].startswith("14 more")
