import gzip
import unicodedata

import numpy as np
import pytest

CLEAN = "id,x,y\nZoë,1200.5,-2\n007,3,4.25\n"
EXPECTED = {"Zoë": [1200.5, -2, 0], "007": [3, 4.25, 0]}
ROWS = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": CLEAN.encode("cp1252"),
    "gzipped UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with tabs": CLEAN.replace(",", "\t").replace("id\t", "id\t\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "semicolons and decimal commas": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": 'id,x,y\n"Zoë", "1200,5",-2\n007,3,"4,25"\n',
    "thousands": SEMICOLONS.replace("1200", "1.200"),
    "true minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "case and units": "Node ID,X (m),posY [metres]\n" + ROWS,
    "units between spaces": "id x (m) y (m)\n" + ROWS.replace(",", " "),
    "other units": "id,x_km,y_cm\nZoë,1.2005,-200\n007,0.003,425\n",
    "row of units": "id,x,y\n,km,[m]\nZoë,1.2005,-2\n007,0.003,4.25\n",
    "units in cells": CLEAN.replace("1200.5", "1.2005 km"),
    "extra columns": 'y,note,x_error,id,x,date\n-2,"a,\nb",9,Zoë,1200.5,1/2/03\n4.25,,9,007,3,\n',
    "pandas index": ",name,x,y\n0,Zoë,1200.5,-2\n1,007,3,4.25\n",
    "title": "Survey of x and y, 2024\nFloor,3\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "commented header": "# x y of the motes\n# id x y\n" + ROWS.replace(",", " "),
    "no header": ROWS,
    "no header, spaces and decimal commas": "Zoë 1200,5 -2\n007 3 4,25\n",
    "foreign header": "Knoten,Ost,Nord\n" + ROWS,
    "joined files": CLEAN.replace("007", "\ufeffid,x,y\n007"),
    "total": CLEAN + "Total,1203.5,2.25\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, places, way):
    assert places(read(SAVED[way])) == EXPECTED


def test_a_clean_table_has_no_notices(read):
    assert read(CLEAN).notices == read(SEMICOLONS).notices == ()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SAVED["Windows code page"], "topology.encoding"),
        (SAVED["no header"], "topology.columns"),
        (SAVED["title"], "2 lines, from line 1"),
        (SAVED["extra columns"], "'note', 'x_error'"),
        (SAVED["total"], "line 4"),
        (CLEAN + "#9,1,2\n", "commented out (line 4)"),
        (CLEAN + "007,3,4.25\n", "repeat"),
        (CLEAN + "Zoë.,3,4\n", "look alike"),
        (CLEAN + "Ｚoë,3,4\n", "look alike"),
        ("id,x,y,z\na,1,2,\n", "missing height"),
        ("id;x;y\na;1,250;2\n", "topology.decimal_mark"),
        ("id,x,y\na,48.101,11.5\nb,48.102,11.5\n", "degrees"),
        ("id,lat,lon\na,48,11\nb,11,48\n", "km from the first"),
        ("id,time,x,y\na,45356.1,0,0\na,45356.2,9,9\n", "time_days"),
    ],
)
def test_nothing_is_assumed_or_skipped_in_silence(read, content, words):
    assert words in " ".join(read(content).notices)


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ('id,x,y\na,"1,250",2', {"decimal_mark": "."}, [1250, 2, 0]),
        ('id,x,y\na,"1,250",2', {"decimal_mark": ","}, [1.25, 2, 0]),
        ("0,a,1,2\n10,a,3,4", {"columns": ["time", "id", "x", "y"]}, [2, 3, 0]),
        ("id,x,X,y\na,1,7,2", {"columns": ["id", "", "x", "y"]}, [7, 2, 0]),
        ("id,x (px),y (px)\na,100,200", {"columns": ["id", "x_cm", "y_cm"]}, [1, 2, 0]),
        ("1.5 2 3", {"columns": ["x", "y", "z"]}, [1.5, 2, 3]),
        ("id,t,x,y\na,1/2/24,0,0\na,1/3/24,86400,0", {"date_order": "mdy"}, [5, 0, 0]),
    ],
)
def test_an_ambiguous_table_names_the_setting_that_settles_it(
    read, refusal, content, settings, expected
):
    assert f"topology.{next(iter(settings))}" in refusal(content)
    assert read(content, **settings).positions_m(5)[0] == pytest.approx(expected)


def test_another_code_page_is_read_once_it_is_named(read):
    assert read("id,x,y\nŁódź,1,2".encode("cp1250"), encoding="cp1250").ids == ("Łódź",)


def test_a_setting_that_the_format_does_not_use_gets_a_notice(read):
    assert "topology.k7_channel has no effect" in read(CLEAN, k7_channel=11).notices[0]


@pytest.mark.parametrize(
    "row", ["a,1", "a,1,2,5", "a,nan,2", "a,1e999,2", "a,1_0,2", ",1,2", "007,9,9", '"a,1,2']
)
def test_a_bad_row_is_an_error_with_its_line(refusal, row):
    assert "line 4:" in refusal(f"{CLEAN}{row}\nb,1,2\n")


def test_a_bad_first_row_is_not_taken_for_a_title(refusal):
    assert "line 1:" in refusal("1 2O 3\n2 4 5\n3 6 7\n")


def test_a_header_that_lacks_an_axis_is_not_taken_for_a_title(refusal):
    assert "line 1:" in refusal("id,x,z\n1,2,3\n")


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", ["0", "10"]),
        ("Time (ms)", ["0", "10000"]),
        ("timestamp", ["1700000000", "1700000010"]),
        ("timestamp", ["1700000000000", "1700000010000"]),
        ("time", ["2024-03-31T00:59:55Z", "2024-03-31 03:00:05+02:00"]),
        ("time", ["11:59:55 AM", "12:00:05 PM"]),
        ("date,time", ["31.12.2023,23:59:55", "01.01.2024,00:00:05"]),
        ("time", ['"Mar 5, 2024 11:59:55 PM"', '"Wed, 06 March 2024 00:00:05"']),
        ("time", ["5-Mar-24 23:59:55 GMT+01:00", "2024/03/05 23:00:05 UTC"]),
        ("time", ["12/03/2024 23:59:55", "13/03/2024 00:00:05"]),
        ("time", ["03/12/24 23:59:55", "03/13/24 00:00:05"]),
        ("time", ["03.12.2024 23:59:55", "03.13.2024 00:00:05"]),
        ("time", ["2024-03-12 23:59:50", "2024-03-12 24:00:00"]),
        ("date", ["45356", repr(45356 + 10 / 86400)]),
        ("date,time", ["45356,23:59:55", "45357,00:00:05"]),
        ("date,time", ["45356,0.5", f"45356,{0.5 + 10 / 86400}"]),
        ("time_days", ["45356", repr(45356 + 10 / 86400)]),
    ],
)
def test_a_time_column_makes_a_track(read, name, times):
    topology = read(f"id,{name},x,y\na,{times[1]},10,20\nb,{times[0]},7,7\na,{times[0]},0,0\n")
    np.testing.assert_allclose(topology.positions_m(4), [[4, 8, 0], [7, 7, 0]], atol=1e-4)
    assert topology.duration_s == pytest.approx(10)


def test_degrees_become_metres_on_the_ellipsoid_even_across_the_date_line(read):
    topology = read("name,Latitude,Longitude,Altitude\na,0,179.9995,5\nb,0.001,-179.9995,7\n")
    # At the equator of WGS 84, a degree is 111,319.5 m to the east and 110,574.3 m to the north.
    expected = [[0, 0, 5], [111.3195, 110.5743, 7]]
    np.testing.assert_allclose(topology.positions_m(0), expected, atol=1e-3)


def test_degrees_may_have_minutes_and_hemispheres(read, places):
    plain = read("id,lat,lon\na,-33.5,-70.25\nb,-33.51,-70.25\n")
    assert places(read("id;lat;lon\na;33°30'S;70,25 W\nb;S 33°30'36\";-70,25°\n")) == places(plain)


@pytest.mark.parametrize(
    ("rows", "duration_s"),
    [
        ("a,23:59:50,0 a,00:00:10,20 b,23:59:50,7", 20),
        ("a,23:59:50,0 a,00:00:10,20 b,23:59:50,0 b,00:00:10,5", 20),
        ("b,00:00:05,0 b,00:00:10,1 a,23:59:50,0 a,23:59:55,5", 20),
        ("a,00:00:10,20 a,00:00:00,10 a,23:59:50,0", 20),
        ("a,23:59:50,0 a,00:00:10,20 a,23:59:55,5", 20),
        ("a,06:00,0 a,20:00,50400 b,06:00,0 b,20:00,1", 14 * 3600),
        ("a,20:00,0 a,04:00,28800 a,12:00,1 a,20:00,2 a,04:00,3 b,05:00,0 b,06:00,1", 34 * 3600),
    ],
)
def test_times_of_day_pass_midnight_where_the_order_of_rows_shows_it(
    read, places, rows, duration_s
):
    topology = read("id,time,x,y\n" + "".join(f"{row},0\n" for row in rows.split()))
    assert topology.duration_s == duration_s
    assert places(topology, 4)["a"] == [4, 0, 0]


@pytest.mark.parametrize("date", ["03/14/2024", "30/02/2024", "2024-13-01", "14/03/2024 25:00"])
def test_a_date_that_is_impossible_in_the_order_of_the_others_is_refused(refusal, date):
    assert "line 3:" in refusal(f"id,time,x,y\na,13/03/2024,0,0\na,{date},1,0\n")


def test_a_missing_height_comes_from_the_other_rows_of_its_node(read, places):
    topology = read("id,t,x,y,z\na,0,0,0,\na,1,0,0,500\na,2,0,0,\na,5,0,0,540\nb,0,1,1,\n")
    assert [places(topology, at_s)["a"][2] for at_s in (0, 2)] == [500, 510]
    assert places(topology)["b"] == [1, 1, 0]


def test_times_with_no_ids_are_the_track_of_one_node(read, refusal, places):
    assert places(read("time,x,y\n0,0,0\n10,20,0\n"), 5) == {"0": [10, 0, 0]}
    assert "column of ids" in refusal("time,x,y\n0,0,0\n0,20,0\n")


def test_a_line_of_numbers_that_may_be_a_table_is_not_read_in_silence(read):
    assert "topology.format" in read("1 0 0 2 50 0 3 100 0\n").notices[0]
    assert read("1 0 0 2 50 0 3 100 0\n", format="bonnmotion").notices == ()


@pytest.mark.parametrize("name", ["Date", "time_days"])
def test_the_only_decimal_commas_may_be_in_a_count_of_days(read, places, name):
    topology = read(f"Id;{name};X;Y\nvan;45300,5;0;0\nmast;45300,5;50;20\nvan;45300,501;864;0\n")
    assert (topology.duration_s, places(topology, 10)["van"]) == (86.4, [100, 0, 0])


@pytest.mark.parametrize("name", ["date", "time"])
def test_the_comma_of_a_date_is_no_decimal_mark(read, places, name):
    assert places(read(f"id;{name};x;y\na;Mar 5, 2024;1.5;0\n")) == {"a": [1.5, 0, 0]}


@pytest.mark.parametrize("lost", ["1980-01-06 00:00:00,0,0", "?,,", "2024-03-05 11:00:00,NaN,NaN"])
def test_a_row_without_a_fix_sets_neither_the_map_nor_the_clock(read, places, lost):
    rows = "a,2024-03-05 12:00:00,48,11\na,2024-03-05 12:00:10,48.002,11\n"
    topology = read(f"id,time,lat,lon\na,{lost}\n{rows}b,{lost}\n")
    assert places(topology, 5)["a"] == pytest.approx([0, 111.19, 0], abs=0.01)
    assert (topology.duration_s, topology.absent(5).tolist()) == (10, [False, True])
    assert "without a GPS fix (2)" in topology.notices[0]


def test_0_0_is_a_place_among_points_near_it(read):
    assert read("id,lat,lon\na,0,0\nb,0,0.001\n").notices == ()
