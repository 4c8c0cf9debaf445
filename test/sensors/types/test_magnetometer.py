import numpy as np
import pytest

from kf_estimator.geometry.vectors import to_euler
from kf_estimator.messages import records
from test.fusion.flight import ASKEW, TRUE_COMPASS, roaming, settings, standing, verdicts
from test.synthetic import changed, run, stamp

each_model = pytest.mark.parametrize("model", ["spatial", "inertial"])


@each_model
@pytest.mark.parametrize("imu_delay", [0.0, 0.35], ids=["imu first", "magnetometer first"])
def test_the_heading_is_right_on_a_steep_slope_and_under_any_mount(model, imu_delay):
    flight = standing((0.0, 0.0, 0.0, 0.6, -0.5, -2.5), duration=3.0)
    sensors = settings(model, "imu", "gps", magnetometer=TRUE_COMPASS | {"mount": list(ASKEW)})
    sensors["sensors"]["imu"]["accelerometer_bias"] = 0.0  # At rest it would pass for a tilt.
    samples = [each for each in flight.imu() if each[1] >= stamp(imu_delay)]
    result = run(sensors, samples, flight.gps(noise=0.02), flight.magnetometer(mount=ASKEW))
    flight.assert_followed(result, imu_delay + 1.5, attitude=0.05)


def test_the_noise_of_the_field_does_not_push_the_tilt_about_magnetic_east():
    flight = standing((0.0, 0.0, 0.0, 0.6, -0.5, -2.5), duration=3.0)
    result = run(settings("inertial", "imu", "magnetometer"), flight.imu(), flight.magnetometer())
    assert abs(flight.errors([result.last])[0, 3]) < 0.03


def test_facing_magnetic_north_with_an_easterly_declination_is_facing_east_of_north():
    ahead = records.MagneticField(stamp(0), "", (2e-5, 0.0, -4e-5))
    sensors = settings("planar", magnetometer={"declination": 0.2})
    estimate = run(sensors, [("/magnetometer", stamp(0), ahead)]).last
    assert to_euler(estimate.orientation)[2] == pytest.approx(np.pi / 2 - 0.2, abs=1e-3)


@each_model
def test_a_disturbed_field_is_ignored_while_it_lasts(model):
    flight = roaming(12.0)
    fields = changed(
        flight.magnetometer(), 7.0, 10.0,
        magnetic_field=lambda message: tuple(np.add(message.magnetic_field, (5e-5, 0, -3e-5))),
    )  # fmt: skip
    result = run(
        settings(model, "imu", "gps", magnetometer=TRUE_COMPASS), flight.imu(), flight.gps(), fields
    )
    assert set(verdicts(result, "magnetometer", 7.0, 10.0)) == {"rejected"}
    assert "rejected" not in verdicts(result, "magnetometer", 10.0)
    flight.assert_followed(result, 6.0, heading=0.1)


@pytest.mark.parametrize(
    ("field", "roll"), [((2e-5, 0.0, np.nan), 0.0), ((2e-5, np.nan, 0.0), np.pi / 2)]
)
def test_a_sensor_that_lacks_its_vertical_axis_gives_the_heading(field, roll):
    message = records.MagneticField(stamp(0), "", field)
    sensors = settings("planar", magnetometer={"mount": [0.0, 0.0, 0.0, roll, 0.0, 0.0]})
    estimate = run(sensors, [("/magnetometer", stamp(0), message)]).last
    assert to_euler(estimate.orientation)[2] == pytest.approx(np.pi / 2, abs=1e-3)


@pytest.mark.parametrize("field", [(np.nan, 2e-5, -4e-5), (2e-5, np.nan, np.nan)])
def test_one_level_axis_gives_no_heading(field):
    message = records.MagneticField(stamp(0), "", field)
    result = run(settings("planar", magnetometer={}), [("/magnetometer", stamp(0), message)])
    assert result.monitor.sensor_status("magnetometer").counts["invalid"] == 1
