import math
from itertools import islice

import numpy as np
import pytest

from kf_estimator.config.load import load_settings
from kf_estimator.errors import SettingsError
from kf_estimator.filters.backends import BACKENDS
from kf_estimator.messages.cdr import encoder
from kf_estimator.simulation.registry import SCENARIOS, scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.settings_file import write_settings

DUBINS = scenario_named("dubins")


def sent_bytes(run):
    types = run.scenario.topics
    return [(arrival, encoder(types[topic])(record)) for topic, arrival, record in run.readings()]


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_gives_the_same_messages_in_order_of_arrival(name):
    run = Run(scenario_named(name), seed=3, duration_s=2.0)
    messages = sent_bytes(run)
    arrivals = [arrival for arrival, _ in messages]
    assert messages == sent_bytes(run)
    assert arrivals == sorted(arrivals)
    assert all(0 < record.stamp_ns <= arrival for _, arrival, record in run.readings())


def test_another_seed_gives_other_messages():
    assert sent_bytes(Run(DUBINS, 0, duration_s=0.1)) != sent_bytes(Run(DUBINS, 1, duration_s=0.1))


def test_a_ten_hour_run_is_a_stream_that_starts_as_the_short_one_does():
    long, short = Run(DUBINS, duration_s=36_000.0), Run(DUBINS, duration_s=1.0)
    assert list(islice(long.deliveries(), 100)) == list(islice(short.deliveries(), 100))


@pytest.mark.parametrize("noise", [0.0, 1.0, 3.0])
def test_the_noise_factor_scales_both_the_scatter_and_what_is_stated(noise):
    run = Run(scenario_named("quadrotor"), noise=noise, duration_s=5.0)
    samples = [record for topic, _, record in run.readings() if topic == "imu/data"]
    sigma = run.settings().motion.gyro_noise_density * math.sqrt(100.0)
    # Second differences remove the smooth motion, and have six times the variance.
    scatter = np.diff([each.angular_velocity for each in samples], 2, axis=0).std() / math.sqrt(6)
    assert sigma == pytest.approx(0.01 * noise)
    assert samples[0].angular_velocity_covariance[0] == pytest.approx(sigma**2)
    assert scatter == pytest.approx(sigma, rel=0.1, abs=1e-4)


@pytest.mark.parametrize("name", SCENARIOS)
def test_written_settings_load_for_each_backend_and_the_others_are_refused(name, tmp_path):
    run = Run(scenario_named(name), noise=2.0)
    for backend in BACKENDS:
        if backend in run.scenario.backends:
            path = write_settings(run, backend, tmp_path)
            assert load_settings(path).backend == backend
            assert path.read_text(encoding="utf-8").startswith("# ")
        else:
            with pytest.raises(SettingsError, match=rf"cannot run {name}: \w.* runs with"):
                run.settings(backend)


@pytest.mark.parametrize(("name", "written"), [("line_gps", "kf"), ("corridor", "particle")])
def test_written_settings_keep_the_grid_so_that_replay_can_switch_to_it(name, written, tmp_path):
    run = Run(scenario_named(name))
    path = write_settings(run, written, tmp_path)
    assert load_settings(path, {"backend": "histogram"}) == run.settings("histogram")


def test_a_backends_overrides_keep_the_comments_of_what_remains(tmp_path):
    run = Run(DUBINS)
    path = write_settings(run, "kf", tmp_path)
    assert load_settings(path) == run.settings("kf")
    assert set(run.settings("kf").sensors) == {"imu", "wheels", "gps"}
    assert "# 50 Hz.\n      wheels:" in path.read_text(encoding="utf-8")
    assert "beacon" not in path.read_text(encoding="utf-8")


def test_a_value_just_over_a_limit_is_told_from_the_limit():
    with pytest.raises(SettingsError, match=r"at most 10000000 s, not 10000001\.0"):
        Run(scenario_named("dubins"), duration_s=10_000_001.0)
