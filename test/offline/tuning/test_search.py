import math

import numpy as np
import pytest

from kf_estimator.config.load import settings_from
from kf_estimator.declare import Declaration
from kf_estimator.offline.tuning.cost import Judge
from kf_estimator.offline.tuning.knobs import Level, Switch, find_knobs
from kf_estimator.offline.tuning.search import Search
from test.offline import drive

NOISE = Declaration("", "", at_least=0.0, at_most=1e6)
PROBABILITY = Declaration("", "", above=0.0, at_most=1.0)
KNOBS = [*(Level(key, 1.0, NOISE) for key in ("up", "down", "idle")), Switch("adapt")]
STRETCHES = np.arange(24)


def search(error_of, trials=100, knobs=KNOBS, twist_of=lambda _: 0.0):
    """`error_of` gives the error in each stretch. The published sigma is always honest."""
    tried = []

    def errors(values):
        error = error_of(values) * np.ones(len(STRETCHES))
        twist, variance = twist_of(values) + 0.0 * error, np.log(error**2)
        return np.column_stack([error, 0.0 * error, variance, variance, twist, twist])

    def errors_of(batch):
        tried.extend(batch)
        return [errors(values) for values in batch]

    return Search(knobs, errors_of, Judge([STRETCHES], errors({})), trials).run(), tried


def bowl(values):
    up, down = (math.log(values.get(key, 1.0) / best) for key, best in (("up", 27), ("down", 0.2)))
    return math.exp(up**2 + down**2 + 0.5 * values.get("adapt", True))


def test_the_search_finds_the_best_values_and_leaves_the_idle_one_alone():
    best = {"up": 27.0, "down": pytest.approx(0.2, rel=0.2), "adapt": False}
    assert search(bowl)[0] == best


@pytest.mark.parametrize("trials", [1, 2, 9, 15])
def test_the_search_keeps_to_its_budget(trials):
    assert 0 < len(search(bowl, trials)[1]) <= trials


def test_it_stops_after_a_short_probe_if_nothing_promises_a_gain():
    names = "noise", "rate_noise", "scale", "bias", "offset", "walk", "soften"
    knobs = [Level(f"sensors.{each}.{name}", 1.0, NOISE) for each in "abc" for name in names]
    values, tried = search(lambda values: 1.0 + 0.05 * bool(values), knobs=knobs)
    assert (values, len(tried)) == ({}, 9)


def test_a_gain_in_the_twist_alone_counts():
    assert search(lambda _: 1.0, twist_of=changed_by("up", 3.0, 0.7))[0] == {"up": 3.0}


def changed_by(key, value, factors):
    return lambda values: factors if values.get(key) == value else 1.0


def test_a_gain_counts_if_the_stretches_share_it_and_not_if_it_is_the_luck_of_a_few():
    uneven = np.where(STRETCHES % 4 == 0, 1.8, 0.35)
    even = math.sqrt(np.mean(uneven**2))
    assert search(changed_by("up", 3.0, even))[0] == {"up": 3.0}
    assert search(changed_by("up", 3.0, uneven))[0] == {}


def test_more_trust_needs_a_larger_gain_than_less():
    assert search(changed_by("up", 3.0, 0.95))[0] == {"up": 3.0}
    assert search(changed_by("down", 0.333, 0.95))[0] == {}


def test_a_failed_trial_is_never_chosen():
    assert search(lambda values: math.nan if "up" in values else bowl(values))[0].keys() == {
        "down",
        "adapt",
    }


def test_a_probability_stays_within_its_bounds():
    share = Level("share", 0.75, Declaration("", "", at_least=0.0, at_most=0.999))
    assert [share.value(math.log(factor)) for factor in (0.5, 2, 1e9)] == [0.5, 0.938, 0.999]
    soften = Level("sensors.gps.soften", 0.99, PROBABILITY)
    assert [soften.value(math.log(factor)) for factor in (1e-9, 3, 1e9)] == [1.0, 0.401, 0.045]


def test_unset_noise_starts_from_the_messages_and_unused_settings_are_left_out():
    knobs = find_knobs(settings_from(drive.PARAMETERS), drive.messages(3, stated=0.7))
    by_key = {knob.key: knob for knob in knobs}
    assert by_key["sensors.gps.noise"].start == pytest.approx(0.7)
    assert "sensors.wheels.velocity_noise" in by_key
    unused = {"sensors.gps.altitude_noise", "sensors.gps.latency", "sensors.wheels.position_noise"}
    assert unused.isdisjoint(by_key)
