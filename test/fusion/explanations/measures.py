"""How a run with a faulty sensor is judged."""

import numpy as np

from kf_estimator.health.findings import INFO


def misleading_s(result, robot):
    """The time for which the position is both 0.3 m and 4 sigma off, at two outputs a second."""
    sigmas = np.sqrt([np.trace(each.covariance[:2, :2]) for each in result.between(15, 50)])
    return 0.5 * np.sum(result.errors(robot, 15, 50) > np.maximum(0.3, 4.0 * sigmas))


def blamed(result):
    return {each.sensor for each in result.monitor.findings() if each.severity != INFO} - {""}
