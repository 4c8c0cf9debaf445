"""A slice of the fault campaign: three drives of each robot."""

from benchmarks.campaign.careless import careless_drive
from benchmarks.campaign.drives import ROBOTS, random_drive
from benchmarks.campaign.recorded import RECORDINGS, recorded_drive
from benchmarks.campaign.scoring import trial


def test_random_faults_are_named_and_do_not_mislead():
    trials = [trial(random_drive(seed), seed) for seed in range(3 * len(ROBOTS))]
    assert [each.seed for each in trials if not each.honest or each.false_alarm] == []
    assert sum(each.near_oracle for each in trials) >= 10
    assert sum(each.names_culprit for each in trials) >= 10


def test_a_fault_put_into_a_recording_is_named_and_does_not_mislead(data):
    each = trial(recorded_drive(data / RECORDINGS[2]), 2, oracle=False)
    assert each.honest
    assert each.names_culprit


def test_careless_robots_outlast_wrong_clocks_and_second_sources():
    trials = [trial(careless_drive(seed), seed, clean=False) for seed in (0, 28, 71)]
    assert [each.fault for each in trials] == ["stamps ahead", "the clock steps", "second source"]
    assert all(each.honest and each.near_oracle and each.names_culprit for each in trials)
