import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kf_estimator as kf
from kf_estimator.filters.gaussian import ekf
from kf_estimator.filters.sampled import particle
from test.filters import systems
from test.filters.systems import POSE, PRIOR, ROBOT_SPACE, F, H, Q, assert_close, track


def particles(**settings):
    return kf.ParticleFilter(settings=kf.ParticleSettings(**settings))


def two_peaks(backend):
    """A belief with 70% of its weight at 4, and 30% at -4."""
    peaks = kf.likelihood(lambda x: np.exp(-2 * (x - [4, -4]) ** 2) @ [0.7, 0.3], size=1)
    return backend.weigh(backend.start_uniform(kf.Gaussian(0, 1), kf.region(-9, 9)), peaks)[0]


@pytest.mark.parametrize(("count", "sigmas"), [(1000, 0.15), (20_000, 0.04)])
def test_it_converges_to_the_kalman_filter(count, sigmas):
    backend = particles(count=count)
    assert_close(backend.moments(track(backend)[-1]), track(kf.KalmanFilter())[-1], sigmas)


def test_the_seed_decides_the_result():
    first, again, other = (track(particles(seed=seed))[-1].mean for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()


def test_replaying_from_an_old_belief_gives_the_same():
    backend = particles()
    beliefs = track(backend)
    belief = beliefs[2]
    for z in systems.POSITIONS[2:]:
        backend.predict(belief, kf.linear_motion(F, Q), 0.3)
        belief = backend.predict(belief, kf.linear_motion(F, Q))
        belief, _ = backend.update(belief, kf.linear_measurement(z, H, 1))
    assert_array_equal(belief.states, beliefs[-1].states)


def test_the_estimate_is_the_strongest_mode_with_the_whole_spread():
    backend = particles(count=4000)
    mean, covariance = backend.moments(two_peaks(backend))
    assert mean[0] == pytest.approx(4, abs=0.1)
    assert covariance[0, 0] == pytest.approx(0.3 * 64, rel=0.2)


def test_the_gate_passes_a_weaker_mode_but_not_the_gap_between():
    backend, gate = particles(), kf.Gate(9, 16)
    belief = two_peaks(backend)
    assert backend.update(belief, kf.linear_measurement(0, 1, 0.01), gate)[1].weight == 0
    belief, innovation = backend.update(belief, kf.linear_measurement(-4, 1, 0.01), gate)
    assert innovation.weight == 1
    assert belief.mean[0] == pytest.approx(-4, abs=0.05)


def test_a_squared_reading_leaves_two_modes():
    backend = particles()
    square = kf.nonlinear_measurement(4, lambda x: x**2, 0.01, size=1)
    belief, _ = backend.update(backend.start(kf.Gaussian(0, 4)), square)
    states, weights = backend.support(belief)
    assert abs(belief.mean[0]) == pytest.approx(2, abs=0.02)
    assert weights[states[:, 0] > 0].sum() == pytest.approx(0.5, abs=0.2)


def test_a_reading_far_in_the_tail_is_followed():
    far = kf.linear_measurement(12, H, 0.1)
    backend = particles()
    belief, _ = backend.update(backend.start(PRIOR), far)
    assert_close(backend.moments(belief), kf.KalmanFilter().update(PRIOR, far)[0], 0.1)


def test_an_impossible_reading_is_rejected():
    backend = particles()
    belief = backend.start(PRIOR)
    after, innovation = backend.weigh(belief, kf.likelihood(lambda x: 0 * x[:, 0], size=2))
    assert after is belief
    assert innovation.weight == 0


def test_a_region_that_allows_nothing_is_refused():
    with pytest.raises(kf.SettingsError, match="No place"):
        particles(count=10).start_uniform(PRIOR, kf.region(0, 1, lambda x: x[:, 0] > 2))


def test_odometry_does_not_thin_out_pose_hypotheses():
    backend = particle.ParticleFilter(ROBOT_SPACE, sampled=POSE)
    prior = kf.Gaussian(np.zeros(6), np.diag([1, 1, 1, 1, 1, 1e-3]))
    belief = backend.start_uniform(prior, kf.region([0, 0, -np.pi], [12, 8, np.pi]))
    speeds = systems.reading(systems.wheels, [1, 0.1], [3, 4, 5], 0.0025)
    for _ in range(100):
        belief, _ = backend.update(backend.predict(belief, systems.driving(), 0.02), speeds)
    assert 1 / (belief.weights @ belief.weights) > 900
    assert np.histogram(belief.states[:, 2], 8, (-np.pi, np.pi))[0].min() > 80


def test_a_laser_finds_the_robot_from_a_uniform_start():
    assert np.median([systems.localise(seed, 15) for seed in range(3)]) < 0.3


def test_a_flight_is_tracked_nearly_as_well_as_by_the_ekf():
    def error(backend):
        belief, errors = backend.start(systems.FLIGHT_PRIOR), []
        for motion, reading, truth in systems.flight(0, 100):
            belief, _ = backend.update(backend.predict(belief, motion, 0.1), reading)
            errors.append((belief.mean - truth)[4:7])
        return np.linalg.norm(errors)

    backend = particle.ParticleFilter(systems.FLIGHT_SPACE, sampled=systems.HEADING_AND_POSITION)
    assert error(backend) < 1.3 * error(ekf.ExtendedKalmanFilter(systems.FLIGHT_SPACE))


def test_a_weightless_particle_is_not_driven_to_infinity():
    backend = particle.ParticleFilter(ROBOT_SPACE, kf.ParticleSettings(count=20), POSE)
    belief = backend.start(kf.Gaussian(np.eye(6)[3], np.diag([1, 1, 0.01, 1, 1, 1e-3])))
    belief.states[0, 5] = -30.0  # Its wheels' slope is far from that of the shared gain.
    speeds = systems.reading(systems.wheels, [1, 0], [3, 4, 5], 0.0025)
    for _ in range(30):
        belief, _ = backend.update(backend.predict(belief, systems.driving(), 0.1), speeds)
    assert np.abs(belief.states).max() < 100
