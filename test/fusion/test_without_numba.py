"""The whole estimator gives the same output compiled and as Python."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kf_estimator.compiled import COMPILED
from test.synthetic import IMU, POSE, WHEELS, Robot, changed, run


def outputs():
    """While rivals leave out the wheels' speed, and still fuse their zero sideways speed."""
    robot = Robot(8.0)
    spinning = changed(robot.odometry(5.0), 3.0, linear=lambda m: (3.0 * m.linear[0], 0.0, 0.0))
    sensors = {"wheels": WHEELS, "imu": IMU, "slam": POSE}
    result = run({"sensors": sensors}, spinning, robot.imu(5.0), robot.poses(5.0))
    assert any(each.fault for each in result.outcomes)
    return [[*each.position, *each.covariance.diagonal()] for each in result.estimates]


@pytest.mark.skipif(not COMPILED, reason="Numba is not in use")
def test_a_fault_is_handled_alike_with_and_without_numba():
    code = "import json, test.fusion.test_without_numba as here; print(json.dumps(here.outputs()))"
    options = {"cwd": Path(__file__).parents[2], "env": os.environ | {"NUMBA_DISABLE_JIT": "1"}}
    printed = subprocess.check_output([sys.executable, "-c", code], **options)
    np.testing.assert_allclose(json.loads(printed), outputs(), rtol=1e-6, atol=1e-9)
