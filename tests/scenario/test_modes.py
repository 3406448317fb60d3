"""`radio.modes`, and the link model that a radio gives."""

import math

import pytest

from fadenet import InputError, load_scenario
from fadenet.scenario.storing import store_scenario
from fadenet_broker.radio.link_model import LinkModel

NODES = [{"id": "a", "position_m": [0, 0]}, {"id": "b", "position_m": [50, 0]}]
SLOW, FAST = {"bits_per_s": 1e6, "sinr_db": 0}, {"bits_per_s": 4e6, "sinr_db": 10}


def radio_of(settings=None, **radio):
    return load_scenario({"nodes": NODES, "radio": radio}, settings).radio


def test_without_modes_every_rate_has_shannons_threshold():
    model = radio_of(rates_nats=[2.0, 1.0, 2.0]).link_model
    assert (model.rates_nats, model.has_modes) == ((1.0, 2.0), False)
    assert model.sinr_needed == pytest.approx([math.e - 1, math.e**2 - 1])
    assert model.sinr_for(math.log(4)) == pytest.approx(3)
    assert model.sinr_for(1e6) == math.inf


def test_a_rate_between_modes_needs_what_the_next_faster_one_does():
    model = LinkModel.of_modes([1.0, 2.0], [3.0, 9.0])
    assert [model.sinr_for(rate) for rate in (0.1, 1.0, 1.5, 2.0, 2.1)] == [3, 3, 9, 9, math.inf]


def test_tables_are_sorted_and_turned_into_nats():
    model = radio_of(modes=[FAST, SLOW], bandwidth_hz=2e6).link_model
    assert model.rates_nats == pytest.approx([0.5 * math.log(2), 2 * math.log(2)])
    assert (model.sinr_needed, model.has_modes) == ((1.0, 10.0), True)


@pytest.mark.parametrize(
    ("keys", "bandwidth_hz", "fastest_bits_per_s"),
    [
        ({"modes": "802.11a"}, 20e6, 54e6),
        ({"modes": "802.11p"}, 10e6, 27e6),
        ({"modes": "802.11p", "bandwidth_hz": 20e6}, 20e6, 27e6),
    ],
)
def test_a_name_sets_the_default_bandwidth(tmp_path, keys, bandwidth_hz, fastest_bits_per_s):
    scenario = load_scenario({"nodes": NODES, "radio": keys})
    for again in (
        scenario,
        load_scenario(scenario),
        load_scenario(store_scenario(scenario, tmp_path)),
    ):
        radio = again.radio
        assert radio.bandwidth_hz == bandwidth_hz
        assert radio.rates_nats[-1] * radio.bits_per_s_per_nat == pytest.approx(fastest_bits_per_s)
        assert radio.link_model.sinr_needed[-1] == pytest.approx(10**1.75)


def test_a_setting_replaces_the_files_rates_or_modes():
    assert len(radio_of({"radio.modes": "802.11a"}, rates_nats=[1.0]).rates_nats) == 8
    assert radio_of({"radio.rates_nats": [1.0]}, modes="802.11a").modes is None
    loaded = load_scenario({"nodes": NODES})
    assert load_scenario(loaded, {"radio.modes": "802.11p"}).radio.bandwidth_hz == 10e6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"modes": "802.11a", "rates_nats": [1.0]}, "radio: give either modes or rates_nats"),
        ({"modes": "802.11n"}, 'radio.modes: give "802.11a", "802.11p", or a list'),
        ({"modes": SLOW}, "radio.modes: give"),
        ({"modes": []}, "radio.modes: list should have at least 1"),
        ({"modes": [SLOW, FAST | {"sinr_db": -1}]}, "radio.modes: sinr_db must not fall"),
        ({"modes": [SLOW, SLOW]}, "the same bits_per_s"),
        ({"modes": [SLOW, {"bits_per_s": 2e6}]}, r"radio.modes\[1\].sinr_db: this key is required"),
        ({"modes": [SLOW | {"snr_db": 1}]}, "did you mean sinr_db"),
        ({"modes": [SLOW | {"bits_per_s": 54}]}, "bits_per_s = 54, but bandwidth_hz"),
        ({"header_bytes": -1}, "radio.header_bytes"),
    ],
)
def test_bad_modes_are_refused_by_key(keys, words):
    with pytest.raises(InputError, match=words):
        radio_of(**keys)
