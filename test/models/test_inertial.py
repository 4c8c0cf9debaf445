import numpy as np
import pytest

from test.fusion.flight import (
    ASKEW,
    MEASURED,
    TRUE_COMPASS,
    Flight,
    columns,
    euler,
    roaming,
    settings,
    standing,
    start_of,
    verdicts,
)
from test.synthetic import changed, run, without

HEADINGS = [0.0, 1.2, np.pi, -2.0]


def test_from_rest_on_a_slope_it_finds_the_tilt_and_follows_the_take_off():
    def travelled(t):
        return np.maximum(t - 3.0, 0.0) ** 3 / 50.0

    flight = Flight(
        lambda t: np.outer(travelled(t), [1.0, 0.5, 0.3]), lambda t: euler(t, 0.3, -0.4, 2.0), 9.0
    )
    sensors = settings("inertial", "imu", "gps", magnetometer=TRUE_COMPASS)
    result = run(sensors, flight.imu(), flight.gps(), flight.magnetometer())
    flight.assert_followed(result, 2.0, position=0.3, tilt=0.04, heading=0.08, velocity=0.4)


@pytest.mark.parametrize("heading", HEADINGS)
@pytest.mark.parametrize("source", ["magnetometer", "orientation"])
def test_on_the_move_a_compass_gives_the_heading_at_once(source, heading):
    flight = roaming(4.0, heading)
    compass = ["magnetometer"] if source == "magnetometer" else []
    streams = [flight.imu(oriented=not compass), *(flight.magnetometer() for _ in compass)]
    sensors = settings("inertial", "imu", "gps", **dict.fromkeys(compass, TRUE_COMPASS))
    result = run(sensors, flight.gps(), *streams)
    assert all(each.heading_known for each in result.between(0.5))
    flight.assert_followed(result, 0.5, heading=0.2)
    flight.assert_followed(result, 3.0, position=0.3, velocity=0.5)


@pytest.mark.parametrize("heading", HEADINGS)
def test_gps_and_motion_alone_give_the_heading(heading):
    flight = roaming(16.0, heading)
    result = run(settings("inertial", "imu", gps=MEASURED), flight.imu(), flight.gps())
    assert not result.estimates[1].heading_known and result.last.heading_known
    flight.assert_followed(result, 14.0, position=0.3, tilt=0.03, heading=0.1)


def _spoilt_from_8_to_10_s(fault, samples):
    if fault == "silent":
        return without(samples, 8.0, 10.0)
    last = without(samples, 8.0)[-1][2]
    held = {name: getattr(last, name) for name in ("angular_velocity", "linear_acceleration")}
    return changed(samples, 8.0, 10.0, **held)


@pytest.mark.parametrize("fault", ["silent", "filled in"])
def test_a_gap_in_the_imu_is_crossed_with_an_honest_covariance(fault):
    flight = roaming(18.0)
    samples = _spoilt_from_8_to_10_s(fault, flight.imu(50.0))
    sensors = settings("inertial", "imu", "gps", magnetometer=TRUE_COMPASS)
    result = run(sensors, samples, flight.gps(), flight.magnetometer())
    during = result.between(9.0, 11.0)
    sigmas = np.sqrt([each.pose_covariance.diagonal() for each in during])
    assert (np.abs(flight.errors(during)[:, :6]) < 4.0 * sigmas).all()
    assert "rejected" not in verdicts(result, "gps")
    flight.assert_followed(result, 16.0, position=0.3, tilt=0.04, heading=0.1)


def test_samples_that_are_stamped_in_batches_are_followed_from_the_start():
    flight, batched = roaming(6.0), []
    samples = flight.imu(100.0)[:595]
    for k, (topic, _, message) in enumerate(samples):
        at_ns = samples[k - k % 5 + 4][1] + k % 5
        batched.append((topic, at_ns, message._replace(stamp_ns=at_ns)))
    sensors = settings("inertial", "imu", "gps", magnetometer=TRUE_COMPASS)
    result = run(sensors, batched, flight.gps(), flight.magnetometer())
    flight.assert_followed(result, 0.5, position=0.4, heading=0.1)
    assert not result.troubles()


def test_the_base_stays_still_while_its_imu_swings_round_it():
    flight = Flight(lambda t: columns(t, 1, 2, 3), lambda t: euler(t, 0.2, 0.1, 1.5 * t), 8.0)
    sensors = settings("inertial", pose=MEASURED, imu={"mount": list(ASKEW)})
    result = run(sensors, flight.imu(mount=ASKEW), flight.pose())
    flight.assert_followed(result, 3.0, position=0.04, attitude=0.02, velocity=0.12, rate=0.02)
    assert np.abs(result.last.acceleration).max() < 0.25


def test_a_start_pose_is_that_of_the_base_wherever_the_imu_sits():
    flight = standing((1.0, 2.0, 3.0, 0.1, 0.2, 2.0), duration=0.5)
    sensors = settings("inertial", imu={"mount": list(ASKEW)}) | start_of(flight)
    flight.assert_followed(run(sensors, flight.imu(mount=ASKEW), rate=10), 0.0, position=0.02)


def test_the_biases_converge_to_the_truth():
    flight, gyro, force = roaming(30.0), (0.01, -0.02, 0.015), (0.15, -0.1, 0.2)
    samples = flight.imu(gyro_bias=gyro, force_bias=force)
    # In a steady turn, a scale cannot be told from a bias.
    sensors = settings("inertial", pose=MEASURED, imu={"gyro_scale_sigma": 0.0})
    result = run(sensors, samples, flight.pose(5.0))
    for name, biases, most in (("gyro", gyro, 0.001), ("accelerometer", force, 0.03)):
        for axis, bias in zip("xyz", biases):
            value, sigma = result.last.states()[f"imu.{name}_bias_{axis}"]
            assert abs(value - bias) < 3.0 * sigma < 3.0 * most
