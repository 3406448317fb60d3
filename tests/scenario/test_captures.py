"""Files of packets to replay. The captures are packed here, by the formats' specifications."""

import gzip
import struct

import pytest

from fadenet import InputError
from fadenet.scenario.captures import read_packets_file

EPOCH_S = 1_700_000_000
PACKETS = [(0.25, 60), (0.5, 1400), (2.25, 61)]
KEPT_BYTES = 64


def pcap(packets=PACKETS, order="<", ticks_per_s=10**6):
    magic = 0xA1B2C3D4 if ticks_per_s == 10**6 else 0xA1B23C4D
    data = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, KEPT_BYTES, 1)
    for time_s, size in packets:
        time = EPOCH_S + int(time_s), round(time_s % 1 * ticks_per_s)
        kept = min(size, KEPT_BYTES)
        data += struct.pack(f"{order}IIII", *time, kept, size) + bytes(kept)
    return data


def pcapng(packets=PACKETS, order="<"):
    """The packets take turns on two interfaces, one counting µs and one ns."""

    def block(kind, layout, *values):
        body = struct.pack(order + layout, *values)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    data = block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1) + block(1, "HHI", 1, 0, KEPT_BYTES)
    data += block(1, "HHIHHB3xI", 1, 0, KEPT_BYTES, 9, 1, 9, 0) + block(4, "I", 0)
    for number, (time_s, size) in enumerate(packets):
        ticks_per_s = (10**6, 10**9)[number % 2]
        ticks = EPOCH_S * ticks_per_s + round(time_s * ticks_per_s)
        kept = min(size, KEPT_BYTES)
        data += block(6, f"IIIII{kept + -kept % 4}x", number % 2, *divmod(ticks, 2**32), kept, size)
    return data


@pytest.fixture
def read(tmp_path):
    def read(content):
        file = tmp_path / "packets.dat"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return [column.tolist() for column in read_packets_file(file)]

    return read


CAPTURES = {
    "pcap": pcap(),
    "big-endian, in ns": pcap(order=">", ticks_per_s=10**9),
    "out of order": pcap(PACKETS[::-1]),
    "gzipped": gzip.compress(pcap()),
    "pcapng": pcapng(),
    "two sections": pcapng(PACKETS[:1]) + pcapng(PACKETS[1:], ">"),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_gives_lengths_on_the_wire_from_time_0(read, name):
    assert read(CAPTURES[name]) == [[0.0, 0.25, 2.0], [60, 1400, 61]]


@pytest.mark.parametrize(
    "text",
    [
        "time_s,bytes\n0.25,60\n2.5,1400\n",
        "A call\n\nSize (bytes);Time [ms]\r\n1.400;2500,0\r\n60;250,0\r\n",
        '"No.","Time","Source","Length","Info"\n"1","0.25","a","60","x"\n"2","2.5","a","1400",""\n',
        "frame.time_relative\tframe.len\n0.25\t60\n2.5\t1400\n",
        "# the time and size of each\n# time bytes\n0.25 60\n2.5 1400.0\n",
    ],
)
def test_a_tables_times_stay_as_they_are(read, text):
    assert read(text) == [[0.25, 2.5], [60, 1400]]


@pytest.mark.parametrize("whole", [pcap(), pcapng()], ids=["pcap", "pcapng"])
def test_a_capture_that_is_cut_within_a_packet_is_refused(read, whole):
    for missing in range(1, 70):
        with pytest.raises(InputError, match=r"packets\.dat: damaged after 2 packets"):
            read(whole[:-missing])


@pytest.mark.parametrize("whole", [pcap(), pcapng()], ids=["pcap", "pcapng"])
def test_no_damaged_byte_crashes_the_reader(read, whole):
    refusals = []
    for place in range(len(whole)):
        try:
            read(whole[:place] + b"\xff" + whole[place + 1 :])
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("packets.dat" in refusal for refusal in refusals)


BAD_FILES = {
    "packet 2: .* to 65,535, not 65,536": pcap([(0, 60), (1, 65_536)]),
    "has no packets": pcapng([]),
    "damaged": gzip.compress(pcap())[:-9],
    "line 3: .* not 70,000": "time_s,bytes\n0,60\n1,70000\n",
    "line 2: .* not 0.5": "time_s,bytes\n0,0.5\n",
    "line 2: the time '-1' is negative": "time_s,bytes\n-1,60\n",
    "line 2: .* 3 cells": "time_s;bytes\n1;60;3\n",
    "the table has no packets": "time_s,bytes\n",
    "the columns time_s and bytes": "time_s,bits\n0,60\n",
    "several columns": "time_s,size,bytes\n0,60,70\n",
}


@pytest.mark.parametrize("words", BAD_FILES)
def test_a_bad_file_is_refused_by_name(read, words):
    with pytest.raises(InputError, match=rf"packets\.dat.*{words}") as refusal:
        read(BAD_FILES[words])
    assert "topology." not in str(refusal.value)
