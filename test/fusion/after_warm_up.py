"""Prints the machine code that a backend needs after its warm-up. It takes a fresh process."""

import sys

from kf_estimator.compiled import compilations
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.messages import records
from kf_estimator.simulation.judging import stretches
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import FOLDER
from test.course_support import parameters_of
from test.synthetic import GPS, IMU, RANGES, WHEELS, Robot, changed, delayed, merged, stamp, without


def ground_robot(backend):
    """With a heading to find, a gap, late fixes and a jump, so that the rare paths run too."""
    robot = Robot(duration=8.0, speed=3.0)
    sensors = {"wheels": WHEELS, "imu": IMU, "gps": GPS}
    fixes = changed(robot.gps(noise=0.1), 2.0, latitude=lambda fix: fix.latitude + 1e-3)
    streams = [robot.odometry(3.0), robot.imu(5.0), delayed(fixes, 0.3)]
    choice = {"particle": {"count": 30}} if backend == "particle" else {}
    if backend != "kf":
        sensors["uwb"] = RANGES
        streams.append(without(robot.ranges(4.0), 0.0, 6.0))
        choice |= {"model": "inertial" if backend == "ukf" else "spatial"}
    return {"backend": backend, "sensors": sensors} | choice, without(merged(*streams), 4.0, 5.2)


def corridor():
    readings = [records.Range(stamp(t), "", 0.4 + t % 2, 0.0, 1.0) for t in range(4)]
    return parameters_of("corridor"), [("door", each.stamp_ns, each) for each in readings]


def course(scenario, backend):
    """Its sensors' functions are a matrix or plain Python."""
    run = Run(scenario_named(scenario), duration_s=3.0)
    return run.parameters(backend), [m for each, _ in stretches(run, 1.0) for m in each]


def main(backend, scenario=None):
    if scenario:
        parameters, messages = course(scenario, backend)
    else:
        parameters, messages = corridor() if backend == "histogram" else ground_robot(backend)
    estimator = build_estimator(settings_from(parameters, FOLDER))
    estimator.warm_up()
    before = compilations()
    for k, (topic, arrival_ns, message) in enumerate(messages):
        estimator.receive(topic, message, arrival_ns)
        if k == len(messages) - 5 and backend != "histogram" and not scenario:
            estimator.set_pose(records.Pose(0, "map", (1.0, 2.0, 0.0)))
        assert estimator.estimate(estimator.newest_ns + 10**7).covariance.shape == (15, 15)
    print([name for old, new in zip(before, compilations()) for name in new[len(old) :]])


if __name__ == "__main__":
    main(*sys.argv[1:])
