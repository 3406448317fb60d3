import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fadenet_agents.data import sink
from fadenet_agents.data.arq import Arq
from fadenet_agents.data.fluid_queue import FluidQueue
from fadenet_agents.data.queues import Queues
from fadenet_agents.log import NodeLog
from fadenet_broker.data.ledger import Ledger
from fadenet_protocol.messages import Ack, Tally
from fadenet_protocol.segments import RangeSet, Segment, coalesce, units_in

spans = st.tuples(st.integers(0, 30), st.integers(0, 30))


def data(start, end):
    return Segment(0, "a", "z", 0, start, end)


def members(ranges):
    return [unit for start, end in ranges for unit in range(start, end)]


def ledger_with(units):
    ledger = Ledger(flow_count=1, warmup_slots=0)
    ledger.open_stream("a", 0, flow=0)
    ledger.enter([Tally(admitted=(data(0, units),))], 0, 1)
    return ledger


@given(st.lists(st.tuples(st.booleans(), spans)), spans)
def test_a_range_set_behaves_as_a_set(steps, probe):
    ranges, plain = RangeSet(), set()
    for adds, span in steps:
        (ranges.add if adds else ranges.discard)(*span)
        plain = plain | set(range(*span)) if adds else plain - set(range(*span))
    assert members(ranges) == sorted(plain)
    assert len(ranges) == len([unit for unit in plain if unit - 1 not in plain])
    assert members(ranges.present(*probe)) == sorted(set(range(*probe)) & plain)
    assert members(ranges.missing(*probe)) == sorted(set(range(*probe)) - plain)


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 1), spans)))
def test_a_fluid_queue_holds_each_unit_once_and_in_order(arrivals):
    segments = [Segment(born, "a", "z", stream, *span) for born, stream, span in arrivals]
    segments, queue = [it for it in segments if it.start < it.end], FluidQueue()
    for segment in segments:
        queue.add(segment)
    assert (queue.segments, queue.units) == (coalesce(segments), units_in(coalesce(segments)))


def test_a_sink_stays_small_and_never_delivers_twice_however_many_gaps(tmp_path):
    log = NodeLog(tmp_path / "z.jsonl", "z")
    destination = sink.Sink(log)
    scattered = [data(2 * n, 2 * n + 1) for n in range(3 * sink.MAX_RANGES_PER_STREAM)]
    assert destination.accept(scattered) == (scattered, [])
    log.always("stop", reason="restart")
    log.flush()
    reborn = NodeLog(tmp_path / "z.jsonl", "z")
    ((_, _, remembered),) = reborn.keep("delivered", list)
    assert len(remembered) == sink.MAX_RANGES_PER_STREAM
    assert sink.Sink(reborn).accept(scattered) == ([], scattered)


def test_a_late_ack_does_not_release_data_that_has_come_back(tmp_path):
    queues = Queues()
    arq = Arq(queues, 1.0, np.random.default_rng(0), NodeLog(tmp_path / "a.jsonl", "a"))
    arq.send(0, "b", [(data(0, 5),), (data(5, 10),)])
    arq.settle([])
    arq.note_arrivals([data(0, 5)])
    arq.settle([Ack(sender="b", receiver="a", slot=0, positions=(0, 1))])
    assert queues.held() == [data(0, 5)]


def test_a_unit_counts_once_as_the_best_that_any_copy_reached():
    ledger = ledger_with(100)
    ledger.enter([Tally(delivered=(data(0, 10), data(5, 10)), dropped=(data(0, 60),))], 1, 2)
    ledger.destroy([data(0, 100)])
    ledger.reconcile([data(0, 30), data(20, 30)], a_node_vanished=False)
    assert ledger.balance() == {
        "admitted": 100,
        "delivered": 10,
        "queued": 20,
        "dropped": 30,
        "lost": 40,
    }


def test_data_that_vanishes_without_a_cause_unbalances_the_ledger():
    ledger = ledger_with(100)
    ledger.reconcile([data(0, 70)], a_node_vanished=False)
    assert ledger.balance() == {
        "admitted": 100,
        "delivered": 0,
        "queued": 70,
        "dropped": 0,
        "lost": 0,
    }


def test_data_is_lost_when_a_late_ack_from_a_failed_node_releases_it():
    ledger = ledger_with(100)
    ledger.reconcile([data(0, 100)], a_node_vanished=True)
    ledger.reconcile([data(0, 70)], a_node_vanished=False)
    assert ledger.balance()["lost"] == 30
