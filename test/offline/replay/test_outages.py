from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.messages import records
from kf_estimator.offline.replay.outages import also_feeding, doubted_topics, outage_edges
from test.synthetic import GPS, WHEELS, Robot, changed, merged, seconds, without

ROBOT = Robot(200.0)
STATED = without(ROBOT.gps(1.0), 80.0, 120.0)
BARE = changed(STATED, position_covariance=records.UNKNOWN_3X3)


def estimator(**sensors):
    return build_estimator(settings_from({"sensors": sensors}))


def test_the_twin_does_without_the_fixes_on_both_edges_of_an_outage():
    messages, twin, fed = merged(ROBOT.odometry(1.0), BARE), estimator(wheels=WHEELS, gps=GPS), []
    twin.on_outcome.append(fed.append)
    assert list(also_feeding(twin, outage_edges(messages, ["/fix"]), messages)) == messages
    twin.finish()
    fixes = [round(seconds(each.stamp_ns)) for each in fed if each.sensor == "gps"]
    assert fixes == [*range(65), *range(135, 200)]


def test_fixes_with_a_covariance_and_short_spells_are_kept():
    assert outage_edges(STATED, ["/fix"]) == {}
    assert outage_edges(without(without(BARE, 0.0, 40.0), 160.0), ["/fix"]) == {}


def test_only_a_receiver_with_no_noise_setting_beside_wheels_is_doubted():
    assert doubted_topics(estimator(wheels=WHEELS, gps=GPS)) == ["/fix"]
    assert doubted_topics(estimator(wheels=WHEELS, gps=GPS | {"noise": 0.02})) == []
    assert doubted_topics(estimator(gps=GPS)) == []
