import math

import pytest

from kf_estimator.config.load import settings_from
from kf_estimator.declare import Declaration
from kf_estimator.offline.tuning.knobs import Level, Switch, find_knobs
from kf_estimator.offline.tuning.search import Search
from test.offline import drive

NOISE = Declaration("", "", at_least=0.0, at_most=1e6)
KNOBS = [*(Level(key, 1.0, NOISE) for key in ("up", "down", "idle")), Switch("adapt")]


def search(trials):
    tried = []

    def costs_of(batch):
        tried.extend(batch)
        return [
            math.log(values.get("up", 1.0) / 20.0) ** 2
            + math.log(values.get("down", 1.0) / 0.2) ** 2
            + 0.5 * values.get("adapt", True)
            for values in batch
        ]

    return Search(KNOBS, costs_of, trials).run(), tried


def test_the_search_finds_the_best_values_and_leaves_the_idle_one_alone():
    best = {"up": pytest.approx(20.0, rel=0.2), "down": pytest.approx(0.2, rel=0.2), "adapt": False}
    assert search(200)[0] == best


@pytest.mark.parametrize("trials", [1, 2, 9, 15])
def test_the_search_keeps_to_its_budget(trials):
    assert len(search(trials)[1]) == trials


def test_a_share_stays_below_one():
    share = Level("share", 0.75, Declaration("", "", at_least=0.0, at_most=0.999))
    assert [share.value(math.log(factor)) for factor in (1 / 3, 3, 1e9)] == [0.5, 0.9, 0.997]


def test_unset_noise_starts_from_the_messages_and_unused_settings_are_left_out():
    knobs = find_knobs(settings_from(drive.PARAMETERS), drive.messages(3, stated=0.7))
    by_key = {knob.key: knob for knob in knobs}
    assert by_key["sensors.gps.noise"].start == pytest.approx(0.7)
    assert "sensors.wheels.velocity_noise" in by_key
    unused = {"sensors.gps.altitude_noise", "sensors.gps.latency", "sensors.wheels.position_noise"}
    assert unused.isdisjoint(by_key)
