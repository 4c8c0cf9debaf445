"""What every registered model and sensor must do. A new one needs a case in `contract.py`."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from kf_estimator.compiled import COMPILED
from kf_estimator.filters.gaussian.linearise import linearise_measurement, linearise_motion
from kf_estimator.filters.interface import Likelihood
from kf_estimator.filters.space import add, subtract
from kf_estimator.models.registry import MODELS
from kf_estimator.sensors.registry import SENSORS
from test.fusion.flight import GRAVITY
from test.models.contract import MOUNTED, PAIRS, ROBOTS, case_of, measured, results

each_pair = pytest.mark.parametrize(("model", "sensor"), PAIRS)
STEP = 1e-6


def stepped(case, state, steps):
    """`state ⊞ steps`, by SciPy."""
    if not case.model.layout.surplus:
        return state + steps
    attitudes = Rotation.from_rotvec(steps[:, :3]) * Rotation.from_quat(state[:4])
    return np.hstack([attitudes.as_quat(), state[4:] + steps[:, 3:]])


def differences(case, state, function, minus=np.subtract):
    steps = STEP * np.eye(len(case.space))
    up, down = (function(stepped(case, state, each)) for each in (steps, -steps))
    return minus(up, down).T / (2.0 * STEP)


def test_every_registered_model_and_sensor_has_a_case():
    assert {type(case_of(*pair).model) for pair in PAIRS} == set(MODELS.values())
    assert {sensor for _, sensor in PAIRS} == set(SENSORS)


@each_pair
def test_add_and_subtract_invert_each_other(model, sensor):
    case = case_of(model, sensor)
    space, states = case.space, case.states
    steps = np.random.default_rng(1).uniform(-1.7, 1.7, (len(states), len(space)))
    ends = add(space, states, steps)
    np.testing.assert_allclose(subtract(space, ends, states), steps, atol=1e-12)
    back = add(space, ends, subtract(space, states, ends))
    np.testing.assert_allclose(subtract(space, back, states), 0.0, atol=1e-12)
    by_scipy = stepped(case, states[0], steps[:1])
    np.testing.assert_allclose(subtract(space, by_scipy, ends[:1]), 0.0, atol=1e-12)


@each_pair
def test_the_jacobian_of_the_motion_matches_differences(model, sensor):
    case = case_of(model, sensor)
    motion, state = case.motion, case.states[0]
    expected = differences(case, state, case.moved, lambda a, b: subtract(case.space, a, b))
    end, F = linearise_motion(*motion[:4], case.space, state, case.dt)
    np.testing.assert_allclose(end, case.moved(state[None])[0], atol=1e-12)
    np.testing.assert_allclose(F, expected, atol=1e-6)
    if motion.matrices:
        F = motion.matrices(case.dt)[0]
        np.testing.assert_allclose(F, expected[: len(F), : len(F)], atol=1e-6)


@each_pair
def test_the_jacobian_of_a_reading_matches_differences_over_the_whole_state(model, sensor):
    """The filters step only the components that a sensor says it reads."""
    case = case_of(model, sensor)
    state = case.states[0]
    for each in case.measurements:
        if isinstance(each, Likelihood):
            steps = np.random.default_rng(2).normal(size=(20, len(case.space)))
            steps[:, [*each.reads, *case.unused]] = 0.0
            assert len(np.unique(measured(each, stepped(case, state, steps)))) == 1
            continue
        expected = -differences(case, state, lambda states, each=each: measured(each, states))
        expected[:, case.unused] = 0.0
        _, H = linearise_measurement(*each[:5], case.space, state)
        assert np.abs(expected).max() > 0.1
        np.testing.assert_allclose(H, expected, atol=1e-5)
        if each.matrix is not None:
            np.testing.assert_allclose(each.matrix, expected, atol=1e-5)


@pytest.mark.skipif(not COMPILED, reason="Numba is not in use")
def test_the_compiled_and_the_numpy_paths_agree(tmp_path):
    command = [sys.executable, "-m", "test.models.contract", tmp_path / "results"]
    without_numba = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run(command, cwd=Path(__file__).parents[2], env=without_numba, check=True)
    by_numpy = pickle.loads((tmp_path / "results").read_bytes())
    for pair, compiled in results().items():
        np.testing.assert_allclose(compiled, by_numpy[pair], atol=1e-11, err_msg=str(pair))


def true_state(case, truth):
    """The state whose kinematics are the true ones, with all calibration at zero."""
    now, model = np.zeros(1), case.model
    attitude = truth.attitude(now)
    acceleration = truth.force(now) - attitude.inv().apply(GRAVITY)
    wanted = np.hstack([truth.position(now), truth.velocity(now), truth.rate(now), acceleration])[0]
    count = 12 if "ax" in model.axes else 9
    own = sum(len(block.names) for block in model.blocks)

    def state_at(step):
        return stepped(case, case.start, np.pad(step, (0, len(case.space) - own))[None])[0]

    def misfit(step):
        position, quaternion, *motion = model.kinematics(state_at(step), case.control)
        turn = (Rotation.from_quat(quaternion) * attitude.inv()).as_rotvec()[0]
        return np.hstack([turn, (np.hstack([position, *motion]) - wanted)[:count]])

    fit = least_squares(misfit, np.zeros(own), method="lm")
    assert np.abs(fit.fun).max() < 1e-5
    return state_at(fit.x)


@pytest.mark.parametrize(("model", "sensor"), MOUNTED)
def test_a_reading_from_any_mount_has_no_residual_at_the_true_state(model, sensor):
    case = case_of(model, sensor)
    state = true_state(case, ROBOTS[model])
    for each in case.measurements:
        np.testing.assert_allclose(measured(each, state[None]), 0.0, atol=1e-4)
        assert np.abs(measured(each, case.states)).max() > 0.01
