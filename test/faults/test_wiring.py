from kf_estimator.messages import records
from test.faults.rover import FIXES, ODOMETRY, RATES, assert_same_belief, clean, drive
from test.synthetic import changed


def test_a_topic_that_nobody_publishes_is_named():
    result = drive(rates=[])
    assert result.troubles() == {("never_heard", "imu")}
    assert "/imu" in result.finding("never_heard", "imu").text
    assert result.monitor.sensor_status("imu").state == "never heard"


def test_a_frame_that_is_not_in_tf_is_assumed_at_the_base_with_one_warning():
    result = drive(fixes=changed(FIXES, frame="antenna"))
    assert_same_belief(result, clean())
    (warning,) = result.monitor.new_findings()
    assert "'antenna'" in warning.text
    assert "'base_link'" in warning.text
    assert not result.monitor.new_findings()


def test_a_message_that_cannot_be_decoded_is_counted():
    broken = [("/odom", ODOMETRY[50][1], ValueError("too short"))]
    result = drive(odometry=ODOMETRY + broken)
    assert "malformed" in result.finding("unusable", "wheels").text
    assert_same_belief(result, clean())


def test_an_imu_that_sends_no_rates_is_named():
    result = drive(rates=changed(RATES, angular_velocity_covariance=records.ABSENT_3X3))
    assert "angular velocity" in result.finding("unfilled", "imu").text
