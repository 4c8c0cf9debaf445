import random
from types import SimpleNamespace

import pytest

from kf_estimator.fusion import timeline
from kf_estimator.fusion.fuser import Entry

MILLISECOND_NS = 1_000_000
SENSOR = SimpleNamespace(name="sensor", rank=0)


class Trace(SimpleNamespace):
    """Stands for a bank: it is the list of the messages that were applied."""

    branched = False

    def copy(self):
        return Trace(stamp_ns=self.stamp_ns, messages=list(self.messages))

    def let_go_of_the_past(self):
        pass


class Recorder:
    def __init__(self):
        self.applied, self.reported = 0, []
        self.line = timeline.Timeline(self)

    def start(self, stamp_ns):
        return Trace(stamp_ns=stamp_ns, messages=[])

    def resume(self, trace):
        self.trace = trace

    def apply(self, entry):
        self.applied += 1
        self.trace.stamp_ns = entry.stamp_ns
        self.trace.messages.append(entry.message)
        self.trace.branched = entry.message == "alarm"
        if not entry.reported:
            entry.reported = True
            self.reported.append(entry.message)

    def apply_late(self, entry, later, before):
        self.apply(entry)
        return False

    def flush(self):
        pass

    def insert(self, milliseconds, message=None):
        return self.line.insert(entry_at(milliseconds, message))

    def run(self, milliseconds=10**6):
        trace = self.line.run(milliseconds * MILLISECOND_NS)
        return trace and trace.messages


def entry_at(milliseconds, message=None):
    return Entry(milliseconds * MILLISECOND_NS, SENSOR, message or milliseconds, None)


@pytest.fixture
def full():
    recorder = Recorder()
    for at in range(10, 1000, 10):
        recorder.insert(at)
    recorder.run()
    return recorder


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_inserting_asking_and_forgetting_gives_the_readings_in_order(seed):
    draw, recorder, kept = random.Random(seed), Recorder(), []
    for at in sorted(range(1, 600, 3), key=lambda at: at + draw.uniform(0, 100)):
        if recorder.line.reaches(entry_at(at)):
            recorder.insert(at)
            kept.append(at)
        until = at + draw.randint(-30, 30)
        answer = recorder.run(until)
        assert answer is None or answer == sorted(each for each in kept if each <= until)
        recorder.line.forget((at - draw.randint(0, 150)) * MILLISECOND_NS)
    assert recorder.run() == sorted(kept) == sorted(recorder.reported)


def test_a_late_reading_replays_little_more_than_what_followed_it(full):
    for at, spacing_ns in ((905, timeline.CALM_CHECKPOINT_NS), (915, timeline.CHECKPOINT_NS)):
        before = full.applied
        full.insert(at)
        full.run()
        assert full.applied - before <= 10 + spacing_ns // (10 * MILLISECOND_NS)


def test_the_past_is_answered_exactly_within_the_history_and_not_beyond(full):
    assert full.run(495)[-1] == 490
    assert full.run(5) is None
    full.line.forget(800 * MILLISECOND_NS)
    assert full.run(495) is None
    assert not full.line.reaches(entry_at(495))
    assert full.line.reaches(entry_at(801))


def test_readings_with_one_stamp_are_ordered_by_content_and_repeats_are_left_out():
    recorder = Recorder()
    assert [recorder.insert(5, message) for message in "cabac"] == [True] * 3 + [False] * 2
    assert recorder.run() == ["a", "b", "c"]


def test_a_stopped_clock_cannot_fill_the_history():
    recorder = Recorder()
    accepted = sum(recorder.insert(5, f"{k}") for k in range(2 * timeline.MOST_PER_STAMP))
    assert accepted == len(recorder.line) == timeline.MOST_PER_STAMP


def test_a_crowded_history_is_cut_short_and_loses_no_reading(full, monkeypatch):
    monkeypatch.setattr(timeline, "MOST_ENTRIES", 50)
    full.line.forget(0)
    assert len(full.line) < 99 - 15
    assert full.run() == list(range(10, 1000, 10))


def test_a_rewind_does_not_repeat_the_start_of_rivals_before_it():
    recorder = Recorder()
    for at in range(10, 1000, 10):
        recorder.insert(at, "alarm" if at == 900 else None)
    recorder.run()
    before = recorder.applied
    assert recorder.run(920)[-3:] == ["alarm", 910, 920]
    assert recorder.applied - before == 2
