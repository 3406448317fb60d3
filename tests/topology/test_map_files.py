"""GeoJSON and GPX. At 48° north, 0.001° of latitude is 111.19 m."""

import json
import math

import pytest

NORTH_M = pytest.approx([0, 111.19, 0], abs=0.01)


def point(*coordinates, id=None, **properties):
    geometry = {"type": "Point", "coordinates": coordinates}
    return {"type": "Feature", "id": id, "properties": properties or None, "geometry": geometry}


def collection(*features, crs=None, **options):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"features": features, "type": "FeatureCollection", **named}, **options)


PAIR = point(11, 48, id="a"), point(11, 48.001, 0, 12345, id="b")


@pytest.mark.parametrize(
    "text",
    [
        collection(*PAIR),
        collection(*PAIR, indent=2).encode("utf-16"),
        collection(*PAIR, crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
        collection(*PAIR, crs="urn:ogc:def:crs:EPSG::4326"),
        "".join(f"\x1e{json.dumps(feature)}\n" for feature in PAIR),
        "".join(f"{json.dumps(feature)}\n" for feature in PAIR),
        json.dumps(PAIR),
    ],
)
def test_geojson_has_longitude_before_latitude(read, places, text):
    topology = read(text)
    assert (topology.format, places(topology)) == ("geojson", {"a": [0, 0, 0], "b": NORTH_M})


def test_a_lone_feature_or_geometry_is_geojson_too(read, places):
    assert places(read(json.dumps(point(11, 48, 520, id=3.0)))) == {"3": [0, 0, 520]}
    assert read(json.dumps(point(11, 48)["geometry"])).ids == ("0",)


def test_other_geometries_and_unlocated_features_are_skipped_with_a_notice(read):
    line = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}
    topology = read(collection(line, {"type": "Feature", "geometry": None}, point(), PAIR[0]))
    assert topology.ids == ("a",)
    assert "not points" in topology.notices[0]


@pytest.mark.parametrize(
    ("first", "second", "ids"),
    [
        ({"id": 0, "name": "a"}, {"id": 7, "name": "b"}, ("0", "7")),
        ({"id": 1, "name": "a"}, {"name": "b"}, ("a", "b")),
        ({"Name": "a", "node": 5}, {"Name": "b", "node": 6}, ("5", "6")),
        ({"node": 5, "name": "a"}, {"node": 5, "name": "b"}, ("a", "b")),
        ({"name": "a"}, {"name": "a"}, ("0", "1")),
    ],
)
def test_the_id_comes_from_the_first_source_that_tells_all_apart(read, first, second, ids):
    assert read(collection(point(11, 48, **first), point(11, 48.1, **second))).ids == ids


def test_web_mercator_is_unstretched(read, places):
    north_m = 6_378_137 * math.asinh(math.tan(math.radians(60)))
    text = collection(point(0, north_m), point(200, north_m), crs="EPSG:3857")
    assert places(read(text))["1"][0] == pytest.approx(100, rel=0.005)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (collection(*PAIR, crs="urn:ogc:def:crs:EPSG::27700"), "EPSG::27700"),
        (collection(PAIR[0], point(48, 120)), "feature 2: [48, 120] is not a longitude"),
        (collection(point(11)), "feature 1: expected [longitude, latitude]"),
        (collection(point(11, math.nan)), "should be a number"),
        (collection(*PAIR, indent=1).replace('"a"', "a"), "line 5: not valid JSON"),
        (collection(), "no Point feature"),
    ],
)
def test_bad_geojson_is_named(refusal, text, words):
    assert words in refusal(text)


def gpx(body, version="1/1"):
    return f"""<?xml version="1.0"?>
<gpx xmlns="http://www.topografix.com/GPX/{version}" xmlns:x="urn:other">
<time>2001-01-01T00:00:00Z</time>
{body}</gpx>"""


def fix(latitude, time="", more=""):
    stamp = time and f"<time>2024-03-05T{time}</time>"
    return f'<trkpt lat="{latitude}" lon="11">{stamp}{more}</trkpt>'


WALK = f"""<wpt lat="48" lon="11"><time>1999-01-01T00:00:00Z</time><name>mast</name></wpt>
<rte><rtept lat="1" lon="1"/></rte>
<trk><name>empty</name><trkseg/></trk>
<trk><name>Tom &amp; van</name>
<trkseg>{fix(48, "12:00:00Z", "<name>start</name><x:time>9</x:time>")}{fix(49)}</trkseg>
<trkseg>{fix(48.002, "13:00:20.000+01:00", "<extensions><ele>9</ele></extensions>")}</trkseg></trk>
<trk><trkseg>{fix(48.001, "12:01:00")}{fix(48.001, "12:01:00")}{fix(48, "12:02:00")}</trkseg></trk>
"""


@pytest.mark.parametrize(
    "text",
    [
        gpx(WALK),
        gpx(WALK, "1/0"),
        gpx(WALK)
        .replace("</", "\0")
        .replace("<", "<g:")
        .replace("\0", "</g:")
        .replace("g:?", "?")
        .replace("g:x:", "x:"),
    ],
)
def test_gpx_tracks_move_from_the_earliest_track_point_and_waypoints_stand(read, places, text):
    topology = read(text)
    assert (topology.format, topology.duration_s) == ("gpx", 120)
    assert places(topology, 10) == {"mast": [0, 0, 0], "Tom & van": NORTH_M, "2": NORTH_M}
    for words in ("routes", "no name", "no time", "trips"):
        assert words in " ".join(topology.notices)


def test_gpx_names_that_repeat_or_run_long_still_give_one_node_each(read):
    names = ["hut", "hut", "hut (2)", "x" * 99, "x" * 98]
    topology = read(gpx("".join(f'<wpt lat="48" lon="11"><name>{n}</name></wpt>' for n in names)))
    assert topology.ids[:2] == ("hut", "hut (2)")
    assert len(set(topology.ids)) == 5


def test_a_gpx_point_with_no_height_takes_that_of_its_track(read, places):
    track = fix(48, "12:00:00Z", "<ele>520</ele>") + fix(48, "12:00:10Z")
    assert places(read(gpx(f"<trk><trkseg>{track}</trkseg></trk>")), 10) == {"0": [0, 0, 520]}


@pytest.mark.parametrize("bad", [fix(91), fix(48, "noon"), '<trkpt lat="48"/>', "<trkpt lat=48>"])
def test_a_bad_gpx_point_is_named(refusal, bad):
    assert "line 4:" in refusal(gpx(f"<trk><trkseg>{bad}</trkseg></trk>"))


def test_only_the_type_topology_is_topojson(read, refusal):
    assert read(json.dumps({"name": "Topology", **json.loads(collection(*PAIR))})).ids == ("a", "b")
    assert read(collection(point(11, 48, id="a", type="Topology"))).ids == ("a",)
    topojson = {"type": "Topology", "objects": {"a": point(11, 48)["geometry"]}, "arcs": []}
    assert "not GeoJSON" in refusal(json.dumps(topojson))


def track(*segments, name="van"):
    body = "".join(f"<trkseg>{segment}</trkseg>" for segment in segments)
    return f"<trk><name>{name}</name>{body}</trk>"


@pytest.mark.parametrize(
    "lost",
    [fix(0, "09:00:00Z").replace('"11"', '"0.0"'), fix(47, "09:00:00Z", "<fix>none</fix>")],
)
def test_a_gpx_point_without_a_fix_is_left_out(read, places, lost):
    van = track(lost + fix(48, "12:00:00Z") + fix(48, "12:00:01Z") + fix(48.002, "12:00:21Z"))
    topology = read(gpx(van + track(fix(48, "12:00:00Z"), name="pilot")))
    assert places(topology, 11) == {"van": NORTH_M, "pilot": [0, 0, 0]}
    (notice,) = topology.notices
    assert "without a GPS fix (1)" in notice


def test_a_node_that_never_has_a_fix_is_absent(read, places):
    topology = read(collection(point(0, 0, id="lost"), *PAIR))
    assert (places(topology)["b"], topology.absent(0).tolist()) == (NORTH_M, [True, False, False])


def test_a_track_with_one_time_throughout_has_no_times(read, places):
    stuck = track("".join(fix(48 + step / 1000, "00:00:00Z") for step in range(3)), name="wing")
    topology = read(gpx(stuck + track(fix(48, "12:00:00Z") + fix(48.002, "12:00:02Z"))))
    assert places(topology, 1) == {"wing": [0, 0, 0], "van": NORTH_M}
    assert "the same time" in topology.notices[0]


def test_a_gap_in_a_track_is_named_whether_or_not_a_segment_marks_it(read):
    start = fix(48, "12:00:00Z") + fix(48, "12:00:10Z")
    late, soon = fix(48.01, "13:00:00Z"), fix(48.01, "12:01:00Z")
    for segments in ([start, late], [start + late]):
        (notice,) = read(gpx(track(*segments))).notices
        assert "'van' has no fix from 10 s to 3,600 s, and glides 1,112 m" in notice
    assert "to 60 s" in read(gpx(track(start, soon))).notices[0]
    assert read(gpx(track(start + soon))).notices == ()
