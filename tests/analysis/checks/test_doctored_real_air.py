"""Each check of real air can fail: on a doctored run, and on a broker that breaks the rule."""

import shutil

import pytest
from analysis.checks.test_doctored_runs import SLOT, edit_summary, in_log, rewrite
from small_runs import CHAIN, check, line, play

import fadenet
from fadenet_broker.radio import decoding, medium
from fadenet_broker.radio.bursts import BurstRadio
from fadenet_protocol.layout import Timing

# d is out of everyone's range.
REAL = CHAIN | {
    "air": "real",
    "frame_slots": 16,
    "slots": 1_600,
    "nodes": line(0, 50, 100, 900),
    "policy": {"name": "paper"},
    "signalling": {"mini_slots": 3},
}


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    run = play(tmp_path_factory.mktemp("healthy"), REAL)
    assert run.verdict.status == "valid", run.verdict
    return run


@pytest.fixture
def folder(healthy, tmp_path):
    return shutil.copytree(healthy.folder, tmp_path / "copy")


def in_part(part, has, change):
    """Changes the first transmission, packet or tone of the record for which `has` holds."""

    def doctor(entries):
        frame, item = next(
            (frame, item)
            for frame in entries
            for item in frame.get(part, ())
            if frame["slot"] >= SLOT and has(item)
        )
        change(item, frame)
        return frame["slot"]

    return doctor


def packet_with(**changes):
    return in_part("packets", bool, lambda packet, _: packet.update(changes))


def frame_with(**changes):
    return in_part("packets", bool, lambda _, frame: frame.update(changes))


def decoded_despite(fate):
    def change(packet, _):
        packet["decoded"] = packet.get("decoded", []) + packet.pop(fate)

    return in_part("packets", lambda packet: fate in packet, change)


def undecoded(kind):
    def doctor(entries):
        for frame in entries:
            for packet in frame.get("packets", ()):
                if kind in packet["holds"]:
                    packet.pop("decoded", None)

    return doctor


def receiver_sends(sent, frame):
    frame["transmissions"] = [sent, sent | {"sender": sent["receiver"], "receiver": "d"}]


def arrives_first(sent):
    return sent["decodable"][0] == "1"


def overfull(sent, _):
    sent["data"] = [[0, "a", "c", 0, 0, round(1e6 * sent["rate_nats"]) * len(sent["ack"])]]


def listener_sends(tone, _):
    tone["senders"] += tone["listeners"]


FORGERIES = [
    ("half_duplex", "air.jsonl", in_part("transmissions", arrives_first, receiver_sends)),
    ("half_duplex", "air.jsonl", decoded_despite("own_sending")),
    ("half_duplex", "air.jsonl", in_part("tones", bool, listener_sends)),
    ("air_time", "air.jsonl", frame_with(data_share=1.0)),
    ("air_time", "air.jsonl", frame_with(rounds=60)),
    ("air_time", "air.jsonl", packet_with(mini_slot=3)),
    ("air_time", "air.jsonl", packet_with(turn=400)),
    ("air_time", "air.jsonl", packet_with(bits=48)),
    ("air_time", "air.jsonl", in_part("packets", bool, lambda it, to: to["packets"].append(it))),
    ("air_time", "air.jsonl", in_part("tones", bool, lambda tone, _: tone.update(tone=400))),
    ("air_time", "air.jsonl", in_part("transmissions", arrives_first, overfull)),
    ("air_time", "air.jsonl", lambda entries: entries.pop(0)["slot"]),
    ("air_time", "air.jsonl", lambda entries: entries[0]["frames"][0].update(rounds=[])),
    ("control_fades", "air.jsonl", decoded_despite("collision")),
    ("control_fades", "air.jsonl", in_part("packets", bool, lambda it, _: it.update(fade=["d"]))),
    ("control_fades", "air.jsonl", undecoded("answer")),
    ("decoded_only", "air.jsonl", undecoded("answer")),
    ("decoded_only", "air.jsonl", undecoded("backlog")),
    ("decoded_only", "air.jsonl", undecoded("interference")),
    ("decoded_only", "nodes/b.jsonl", in_log("receive", ack=[])),
    ("decoded_only", "nodes/a.jsonl", in_log("heard", senders=["d"])),
    ("decoded_only", "nodes/a.jsonl", in_log("heard", event="neighbours", joined=["d"], left=[])),
]


@pytest.mark.parametrize(("name", "file", "change"), FORGERIES)
def test_a_check_of_real_air_finds_a_forgery(folder, name, file, change):
    slot = rewrite(folder / file, change)
    found = check(fadenet.open_run(folder), name)
    assert found.status == "invalid"
    assert slot in (None, found.slot), found.detail


@pytest.mark.parametrize("key", ["data_share", "control_bits_per_slot", "control_decoded_share"])
def test_the_summarys_cost_of_signalling_must_follow_from_the_record(folder, key):
    edit_summary(folder, lambda summary: summary["signalling"].update({key: 0.99}))
    assert check(fadenet.open_run(folder), "air_time").status == "invalid"


def _louder(carry):
    return lambda *given: (true := carry(*given))._replace(signal_w=true.signal_w * 1.2)


def _kinder(find_fates):
    return lambda fates, means_w, fades, *rest: find_fates(fates, means_w, 1.5 * fades, *rest)


@pytest.mark.parametrize(
    ("name", "holder", "method", "spoil"),
    [
        ("fades", BurstRadio, "carry", _louder),
        ("control_fades", decoding, "find_fates", _kinder),
        ("air_time", Timing, "data_share", lambda _: lambda timing, frame: 0.9),
        (
            "half_duplex",
            medium,
            "where_radiating",
            lambda true: lambda *given: true(*given) & False,
        ),
    ],
)
def test_the_checker_catches_wrong_physics(tmp_path, monkeypatch, name, holder, method, spoil):
    monkeypatch.setattr(holder, method, spoil(getattr(holder, method)))
    run = play(tmp_path, REAL | {"policy": {"name": "full-power"}})
    assert check(run, name).status == "invalid"
