"""What needs no process of its own: the live buffer, the pace and a sink's period."""

import queue
import time
from dataclasses import replace

import msgpack
import numpy as np

import fusion
from fusion.pipeline import checkpoint, feeds, pace
from fusion.pipeline.outputs import Output
from pipeline.bench import until


def reports(*times):
    return fusion.Reports(np.array(times, float), np.ones(len(times), int), np.zeros(len(times)), np.zeros(len(times)))


class Wire:
    """A live feed that is handed its batches."""

    def __init__(self):
        inbox = self.inbox = queue.Queue()

        class Source(fusion.Source):
            def read(self, tally):
                for batch in iter(inbox.get, None):
                    yield batch
                    inbox.task_done()

        self.feed = feeds.LiveFeed(Source(), fusion.ReportingSystem(), step=10.0)

    def step(self, end, *batches):
        for batch in batches:
            self.inbox.put(batch)
        self.inbox.join()
        return [moment for batch in self.feed.take(end) for moment in batch.time]


def test_live_data_is_sorted_held_for_its_step_and_used_up_to_a_step_late():
    wire = Wire()
    assert wire.step(110, reports(108, 113), reports(102)) == [102, 108]
    assert wire.step(120, reports(119, 105, 99, time.time() + 3600)) == [105, 113, 119]
    assert wire.feed.tally.rejected == {"late": 1, "ahead of the clock": 1}
    wire.inbox.put(None)
    until(lambda: wire.feed.next_time() is None)


def test_a_full_live_buffer_counts_what_it_drops_and_recovers(monkeypatch):
    monkeypatch.setattr(feeds, "MAX_HELD", 5)
    wire = Wire()
    assert wire.step(110, reports(101, 102, 103), reports(104, 105)) == [101, 102, 103]
    assert wire.step(120, reports(114, 115)) == [114, 115]
    assert wire.feed.tally.rejected == {"buffer full": 2}


def test_speed_sets_each_step_by_the_first_so_that_delays_do_not_add_up(monkeypatch):
    paced, waits, clock = pace.Pace(None, speed=4.0), [], iter([50.0, 50.0, 51.0, 56.0, 56.5])
    monkeypatch.setattr(pace, "time", type("Clock", (), {"monotonic": clock.__next__}))
    monkeypatch.setattr(paced.stopping, "wait", waits.append)
    assert all(paced.wait_for(end) for end in (1000.0, 1010.0, 1020.0, 1030.0))
    assert waits == [0, 1.5, 0, 1.0]


def test_a_period_keeps_the_observations_and_ends_of_skipped_steps_even_across_a_checkpoint():
    written = []

    class Keeper(fusion.Writer):
        write = staticmethod(written.append)
        close = staticmethod(list)

    class Sink(fusion.Sink):
        wants_observations = property(lambda self: True)

        def open(self, position=None):
            return Keeper()

    one = fusion.Tracker({"ais": fusion.ReportingSystem()}).step(10.0, {"ais": [reports(5)]})

    def step(time, ended=(), **changes):
        return replace(
            one, time=time, ended=np.array(ended, int), observations={"ais": np.full((1, 2), time)}, **changes
        )

    output = Output("first", Sink(period=30))
    output.open(None, {})
    output.write(step(10))
    output.write(step(20, [7]))
    saved = msgpack.unpackb(msgpack.packb(output.save(), default=checkpoint._extension), ext_hook=checkpoint._array)
    output = Output("resumed", Sink(period=30))
    output.open(saved, {})
    for tracks in (step(30, [4]), step(40), step(50, [1], track_id=np.empty(0, int))):
        output.write(tracks)
    assert [(t.time, t.ended.tolist(), t.observations["ais"][:, 0].tolist()) for t in written] == [
        (10, [], [10]),
        (40, [4, 7], [20, 30, 40]),
        (50, [1], [50]),
    ]
