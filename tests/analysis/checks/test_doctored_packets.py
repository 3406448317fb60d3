"""The check of packets can fail, whether the record, a log or the summary is doctored."""

import json
import shutil

import pytest
from analysis.checks.packet_runs import packet_run
from analysis.checks.test_doctored_runs import edit_summary, places, rewrite
from small_runs import check

import fadenet
from fadenet_agents.data.reassembly import Reassembly


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return packet_run(tmp_path_factory.mktemp("healthy") / "run")


@pytest.fixture
def folder(healthy, tmp_path):
    return shutil.copytree(healthy.folder, tmp_path / "copy")


def first_with(key, change):
    """Changes the first entry, or burst of a frame, that has this key."""

    def doctor(entries):
        holders = (
            it
            for entry in entries
            for it in (entry, *entry.get("transmissions", ()), *entry.get("broadcasts", ()))
        )
        change(next(it for it in holders if it.get(key)))

    return doctor


def shifted(key, column, by):
    def change(holder):
        holder[key][0][column] += by

    return first_with(key, change)


def without(key):
    return first_with(key, lambda holder: holder[key].pop(0))


def never_dropped(entries):
    next(it for it in entries if it["event"] == "fates")["dropped"].pop()


def drop_the_pending(entries):
    next(it for it in entries if it["event"] == "fates")["dropped"].append([1, 9, "a", "lost"])


def smaller_audience(entries):
    next(row for it in entries for row in it.get("born", ()) if row[6:])[6].pop()


FORGERIES = [
    ("packets", shifted("delivered", 3, -1), "was whole at slot 15, and not at 14"),
    ("packets", shifted("delivered", 4, -1), "came 2 hops, not 1"),
    ("packets", without("delivered"), "arrived whole, and was not delivered"),
    (
        "packets",
        first_with("delivered", lambda it: it["delivered"].extend(it["delivered"][:])),
        "not awaited",
    ),
    ("packets", without("born"), "sent before it was born"),
    ("packets", shifted("born", 2, 0.004), "before it was born"),
    ("packets", shifted("born", 3, 1), "had not all arrived"),
    ("packets", without("pieces"), "which lacked it"),
    ("packets", shifted("pieces", 5, 1), "had not come 1 hops"),
    ("packets", shifted("pieces", 4, 8), "does not fit its slot"),
    ("packets", shifted("pieces", 0, 6), "outside the slots"),
    ("packets", shifted("dropped", 3, "?"), "in no log as dropped"),
    ("packets", never_dropped, "is gone, and has no fate"),
    ("packets", drop_the_pending, "yet is held"),
    ("packets", smaller_audience, "not meant for"),
    ("fades", first_with("decoded", lambda it: it["decoded"].clear()), "in outage above"),
    ("fades", first_with("decoded", lambda it: it["decoded"].update(c="1")), "decodable below"),
    ("half_duplex", first_with("decoded", lambda it: it["decoded"].update(a="1")), "node a"),
    ("power_limits", first_with("decoded", lambda it: it.update(power_w=0.2)), "0.2 W"),
    ("logs_agree", first_with("broadcasts", lambda it: it.pop("broadcasts")), "a broadcast"),
]


@pytest.mark.parametrize(("name", "change", "words"), FORGERIES)
def test_a_doctored_record_of_packets_is_found(folder, name, change, words):
    rewrite(folder / "air.jsonl", change)
    found = check(fadenet.open_run(folder), name)
    assert (found.status, words in found.detail) == ("invalid", True), found.detail


def test_a_delivery_must_be_in_its_nodes_log(folder):
    rewrite(
        folder / "nodes/c.jsonl",
        lambda entries: [it.pop("packets") for it in entries if it["event"] == "deliver"],
    )
    assert "not delivered in the log" in check(fadenet.open_run(folder), "packets").detail


@pytest.mark.parametrize("way", [("flows", 0, "packets"), ("classes", "video")])
def test_every_figure_on_packets_in_the_summary_is_verified(healthy, folder, way):
    def holder(summary, path):
        return holder(summary[path[0]], path[1:]) if path else summary

    figures = holder(healthy.summary, way)
    for *path, key in places({it: figures[it] for it in healthy.summary["flows"][0]["packets"]}):
        if isinstance(value := holder(figures, path)[key], dict):
            continue
        summary = json.loads(json.dumps(healthy.summary))
        holder(summary, [*way, *path])[key] = value * 1.01 if value else 1
        edit_summary(folder, lambda stored, summary=summary: stored.update(summary))
        found = check(fadenet.open_run(folder), "packets")
        assert (found.status, key in found.detail) == ("invalid", True), key


def test_a_node_that_claims_packets_early_is_found_though_all_files_agree(tmp_path, monkeypatch):
    honest = Reassembly.accept
    monkeypatch.setattr(
        Reassembly, "accept", lambda self, got: honest(self, [(got[0][0], it) for _, it in got])
    )
    with pytest.raises(AssertionError, match="was whole at slot 15, and not at 12"):
        packet_run(tmp_path / "run")
