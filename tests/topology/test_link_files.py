import json

import numpy as np
import pytest


def k7(*rows, **about):
    about = {"start_date": "2020-05-01 12:00:00", "channels": [12, 11]} | about
    lines = [f"2020-05-01 12:00:{second:02},{rest}" for second, rest in rows]
    return "\n".join([json.dumps(about), "datetime,src,dst,channel,mean_rssi,pdr,tx_count", *lines])


def test_a_link_given_one_way_is_mirrored_and_one_given_both_ways_is_not(read, gains_db):
    topology = read("src,dst,gain_db\na,b,-60\nb,a,-70\nb,c,-80\n")
    expected = {("a", "b"): -60, ("b", "a"): -70, ("b", "c"): -80, ("c", "b"): -80}
    assert gains_db(topology) == expected
    assert np.isnan(topology.positions_m(0)).all()


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("from,to,loss_db\na,b,60", {}),
        ("Sender;Receiver;Path Loss (dB)\na;b;60,0", {}),
        ("tx_id rx_id RSSI\na b -50", {"tx_power_dbm": 10}),
        ("source,target,rssi_dbm,tx_power_dbm,loss\na,b,-55,5,0.1", {}),
        ("a,b,-60", {"columns": ["src", "dst", "gain_db"]}),
        ("src,dst,gain_db,rssi_dbm\na,b,-60,-1", {"columns": ["src", "dst", "gain_db", ""]}),
    ],
)
def test_gain_loss_and_rssi_give_the_same_link(read, gains_db, text, settings):
    assert gains_db(read(text, **settings)) == {("a", "b"): -60, ("b", "a"): -60}


def test_repeated_samples_are_averaged_in_linear_power(read, gains_db):
    topology = read("src,dst,gain_db\na,b,-60\na,b,-70\na,b,\n")
    assert gains_db(topology)["a", "b"] == -62.6


def test_timed_links_hold_until_replaced_whatever_the_order_of_asking(read, gains_db):
    topology = read("time,src,dst,gain_db\n20,a,b,\n10,a,b,-70\n5,a,b,-60\n10,a,c,-9\n30,a,c,-9\n")
    for at_s, expected in [(10, -70), (0, -60), (25, None), (9.9, -60), (19, -70)]:
        assert gains_db(topology, at_s).get(("b", "a")) == expected
        assert (("a", "c") in gains_db(topology, at_s)) == (at_s >= 10)
    assert topology.duration_s == 20


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("src,dst,rssi\na,b,-60", "topology.tx_power_dbm"),
        ("src,dst,gain_db\na,b,60", "above 0 dB"),
        ("src,dst,gain_db\na,b,-60\na,a,-1", "itself (line 3)"),
        ("src,dst,gain_db\n1,2,-60\n2.0,1,-60", "look alike"),
        ("0 nem:1 pathloss nem:2,60 nem:1,0", "itself"),
    ],
)
def test_doubtful_links_get_a_notice(read, text, words):
    assert words in " ".join(read(text).notices)


@pytest.mark.parametrize("header", ["src,dst,gain_db,rssi_dbm", "src,dst,pdr,x", "a,b,rssi (mW),c"])
def test_a_link_table_with_no_single_measure_names_the_setting(refusal, header):
    assert "topology.columns" in refusal(f"{header}\n1,2,3,4\n")


def test_k7_links_are_directed_and_on_the_lowest_channel_unless_one_is_chosen(read, gains_db):
    text = k7((0, "1,2,12,-50,1,9"), (0, "1,2,11.0,-60,1,9"))
    assert gains_db(read(text)) == {("1", "2"): -60}
    assert gains_db(read(text, k7_channel=12)) == {("1", "2"): -50}


def test_k7_transmit_power_is_the_scenarios_else_the_headers_else_0_with_a_notice(read, gains_db):
    row = 0, "1,2,11,-60,1,9"
    assert gains_db(read(k7(row, txpower=3), tx_power_dbm=5)) == {("1", "2"): -65}
    assert gains_db(read(k7(row, txpower=3))) == {("1", "2"): -63}
    assert read(k7(row, txpower=3)).notices == ()
    assert "0 dBm" in read(k7(row)).notices[0]


def test_the_first_k7_sweep_holds_from_time_0_and_ends_at_a_repeat_on_any_channel(read, gains_db):
    text = k7(
        (40, "2,1,11,-80,1,9"),
        (10, "1,2,12,-50,1,9"),
        (20, "1,2,11,-60,1,9"),
        (30, "1,2,12,-51,1,9"),
    )
    assert gains_db(read(text), 0) == gains_db(read(text), 39) == {("1", "2"): -60}
    assert gains_db(read(text), 40) == {("1", "2"): -60, ("2", "1"): -80}


def test_a_k7_row_for_every_channel_yields_only_to_a_named_row_of_its_time(read, gains_db):
    rows = (0, "1,2,11,-60,1,9"), (0, "1,2,,-70,1,9"), (5, "1,2,,-75,1,9")
    assert [gains_db(read(k7(*rows)), at_s)["1", "2"] for at_s in (0, 5)] == [-60, -75]
    assert gains_db(read(k7(*rows), k7_channel=12)) == {("1", "2"): -70}


@pytest.mark.parametrize("rest", [",1,9", "None,1,9", "-60,0.0,9", ",0.0,"])
def test_a_k7_link_ends_with_no_rssi_or_no_delivery(read, gains_db, rest):
    topology = read(k7((0, "1,2,11,-60,1,9"), (5, f"1,2,11,{rest}")))
    assert (gains_db(topology, 4), gains_db(topology, 5)) == ({("1", "2"): -60}, {})


def test_k7_rows_without_two_ends_are_skipped_with_a_notice(read):
    topology = read(
        k7((0, "1.0,2,[11],-60,1"), (0, "3,3,11,-6,1,9"), (0, ",4,11,-6,1,9"), txpower=0)
    )
    assert topology.ids == ("1", "2")
    assert "2 lines, from line 4" in topology.notices[0]


@pytest.mark.parametrize(
    "start", ["2020-05-01T12:00:10.0", "2020-05-01_12:00:10", "2020.05.01-12.00.10"]
)
def test_k7_time_0_is_the_start_date_in_any_style(read, gains_db, start):
    topology = read(k7(*((s, f"1,2,11,-{60 + s},1,9") for s in (0, 5, 30)), start_date=start))
    assert [gains_db(topology, at_s)["1", "2"] for at_s in (0, 19, 20)] == [-65, -65, -90]


def test_a_wrong_k7_start_date_gets_a_notice(read):
    assert (
        "start_date"
        in read(k7((0, "1,2,11,-6,1,9"), start_date="2019-01-01", txpower=0)).notices[0]
    )


def test_a_k7_channel_that_was_not_measured_names_those_that_were(refusal):
    assert "k7_channel to one of 11" in refusal(k7((0, "1,2,11,-60,1,9")), k7_channel=26)


def test_a_k7_file_survives_a_spreadsheet(read, gains_db):
    text = (
        '"{""start_date"": ""2020-05-01 12:00:00"", ""channels"": [11]}";;;;;\r\n'
        "Datetime;Src;Dst;Channel;Mean_RSSI;PDR\r\n01.05.2020 12:00;1;2;11;-60,5;0,9\r\n"
    )
    assert gains_db(read(text)) == {("1", "2"): -60.5}


def test_every_eel_entry_overwrites_both_directions(read, gains_db):
    topology = read(
        "9 nem:2 PathLoss nem:1,0\n0.0 nem:1 pathloss nem:2,60,70 nem:3,80 # start\n"
        "0.0 nem:3 pathloss nem:1,85\n"
    )
    far = {("1", "3"): -85, ("3", "1"): -85}
    assert gains_db(topology, 8) == {("1", "2"): -60, ("2", "1"): -70} | far
    assert gains_db(topology, 9) == {("1", "2"): 0, ("2", "1"): 0} | far


def test_eel_locations_jump_and_decide_the_gains_only_without_path_losses(read):
    locations = "-Inf nem:1 location gps 0,0,3\n10 nem:1 Location GPS 0,0.001,3,msl\n"
    topology = read(locations)
    assert topology.link_gains(0) is None
    assert topology.positions_m(9.9)[0] == pytest.approx([0, 0, 3])
    assert topology.positions_m(10)[0] == pytest.approx([111.319, 0, 3], abs=1e-3)
    both = read(locations + "0 nem:1 pathloss nem:2,60\n")
    assert both.link_gains(0)[0, 1] == pytest.approx(1e-6)
    assert np.isnan(both.positions_m(0)).any(axis=1).tolist() == [False, True]


def test_other_eel_events_share_one_notice(read):
    text = "0 nem:1 pathloss nem:2,6\n1 nem:1 velocity 1,2,3\n2 nem:1 antennaprofile 1,0,0\n"
    (notice,) = read(text).notices
    assert "velocity" in notice and "antennaprofile" in notice


@pytest.mark.parametrize(
    "event", ["pathloss nem:2", "pathloss 2,60", "pathloss", "location gps 91,0,0", "location 1,2"]
)
def test_a_bad_eel_line_is_named(refusal, event):
    assert "line 2:" in refusal(f"0 nem:1 pathloss nem:2,60\n1 nem:1 {event}\n")


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,loss\na,b,0.05\nb,c,0.3\n",
        "src,dst,loss\na,b,0\nb,c,35\n",
        "src,dst,loss\na,b,1e8\n",
        "src,dst,gain\na,b,1e-8\n",
        "path loss,a,b,c\na,0,1e-8,2e-10\nb,1e-8,0,3e-9\nc,2e-10,3e-9,0\n",
        k7((0, "1,2,11,0,1,9")),
    ],
)
def test_gains_that_no_radio_has_get_a_notice(read, text):
    assert "no path losses in dB" in read(text).notices[-1]


@pytest.mark.parametrize("text", ["src,dst,loss\na,b,20\nb,c,999\n", "0 nem:1 pathloss nem:2,0\n"])
def test_a_strong_link_a_dead_one_and_a_simulators_ideal_one_get_none(read, text):
    assert read(text).notices == ()


def test_an_rssi_of_0_is_no_link_and_no_sample(read, gains_db):
    topology = read("src,dst,rssi\na,b,-70\na,b,0\na,c,0\nc,a,0\n", tx_power_dbm=0)
    assert gains_db(topology) == {("a", "b"): -70, ("b", "a"): -70}
    (notice,) = topology.notices
    assert "one of 0" in notice and "3 lines, from line 3" in notice
