"""The parts between an interface and its radio, with the clock moved by hand."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadenet.live import addresses
from fadenet.live.clock import Clock
from fadenet.live.fair_queue import LIMIT_PACKETS, FairQueue, Waiting
from fadenet.live.ordering import InOrder
from fadenet.live.sender import WINDOW_FRAMES, Limits, Sender

FULL, SMALL = bytes(1_500), bytes(84)


def test_a_flood_costs_its_own_connection_and_bounded_memory():
    queue = FairQueue(drops := Counter())
    queue.add(Waiting(0, 1, SMALL))
    for number in range(20_000):
        queue.add(Waiting(0, 3 if number % 1_000 == 0 else 2, FULL))
    assert len(queue) <= LIMIT_PACKETS
    assert drops["overflow"] + len(queue) == 20_001
    assert [it.bucket for it in queue.take_sparse(0, 10_000)] == [1]
    assert Counter(it.bucket for it in queue.take(0, 40 * 1_500, 1_000)) == {2: 20, 3: 20}


def drops_behind(standing_packets):
    """Ten packets come and go in each frame."""
    queue = FairQueue(drops := Counter())
    for _ in range(standing_packets):
        queue.add(Waiting(0, 1, FULL))
    for frame in range(400):
        for _ in range(10):
            queue.add(Waiting(frame, 1, FULL))
        queue.take(frame, 15_000, 100)
    return drops["codel"], len(queue)


def test_codel_wears_a_long_queue_down_and_leaves_a_short_one_alone():
    assert drops_behind(20) == (0, 20)
    dropped, left = drops_behind(100)
    assert dropped + left == 100
    assert 20 <= left <= 30


def test_a_radio_is_kept_busy_with_a_short_queue_and_a_ping_goes_first():
    sender, in_radio, pings = Sender(Limits(3_000, 200_000, 200), Counter()), 0, 0
    for frame in range(200):
        for _ in range(50):
            sender.queue.add(Waiting(frame, 1, FULL))
        sender.queue.add(Waiting(frame, 2, SMALL))
        taken = sender.take(frame, 1.0)
        pings += [it for it, priority in taken if priority] == [Waiting(frame, 2, SMALL)]
        sender.unsent_bytes = in_radio = in_radio + sum(len(it.packet) for it, _ in taken)
        if frame > 100:
            assert 60_000 <= in_radio <= 1.3 * WINDOW_FRAMES * 20_000
        if frame % 3 == 0:
            in_radio = max(in_radio - 60_000, 0)
    assert pings == 200


@given(st.permutations(range(12)))
def test_packets_leave_in_order_however_they_come(order):
    in_order = InOrder(patience=20)
    assert [it for at, n in enumerate(order) for it in in_order.accept(at, 0, n, n)] == sorted(
        order
    )


def test_a_lost_packet_holds_up_only_its_own_connection_and_not_for_long():
    in_order = InOrder(patience=5)
    assert in_order.accept(0, 0, 2, "third") == in_order.accept(1, 0, 1, "second") == []
    assert in_order.accept(2, 1, 0, "other") == ["other"]
    assert (in_order.overdue(4.9), in_order.overdue(5)) == ([], ["second", "third"])
    assert in_order.accept(6, 0, 0, "late") == ["late"]
    assert in_order.accept(7, 0, 3, "next") == ["next"]


@given(st.integers(0x40, 0x60), st.binary(max_size=70), st.integers(-1, 1))
def test_any_bytes_are_refused_or_sorted(first, rest, error):
    packet = bytes([first, 0]) + (4 + len(rest) + error).to_bytes(2) + rest
    if addresses.is_whole_ipv4(packet):
        assert error == 0
        assert 0 <= addresses.bucket_of(packet) < addresses.BUCKETS


def test_addresses_run_on_past_a_byte():
    assert addresses.addresses_of([str(it) for it in range(300)])["255"] == "198.18.1.0"


def test_a_stall_counts_as_all_the_frames_that_it_took_and_is_not_made_up(monkeypatch):
    wall_s = [100.0]
    monkeypatch.setattr("fadenet.live.clock.time.monotonic", lambda: wall_s[0])
    clock = Clock(frame_s=1.0)
    for frame, work_s in enumerate([0.5, 6.0, 0.0, 0.5, 0.5, 0.5]):
        wall_s[0] += max(frame - clock.now_s, 0.0) + work_s
        clock.frame_is_done(frame + 1.0)
    assert (clock.most_lag_s, wall_s[0]) == (5.0, 109.5)
    assert clock.late_frame_share == pytest.approx((1 + 4) / (6 + 4))
