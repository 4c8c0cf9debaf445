from dataclasses import dataclass

from kf_estimator.sensors.streams import StreamRecords


@dataclass
class Count:
    value: int = 0


def test_an_edit_reaches_neither_an_earlier_copy_nor_its_original():
    records = StreamRecords()
    records.edit(Count, "a").value += 1
    copy = records.copy()
    records.edit(Count, "a").value += 10
    assert copy.get(Count, "a") == Count(1)
    copy.edit(Count, "a").value += 100
    assert (records.get(Count, "a"), copy.get(Count, "a")) == (Count(11), Count(101))


def test_a_forgotten_record_begins_again_with_its_defaults():
    records = StreamRecords()
    records.edit(Count, "a").value = 1
    records.forget(Count)
    assert records.edit(Count, "a") == Count()
