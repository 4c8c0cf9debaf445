import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kf_estimator.filters.space import ANGLE, ATTITUDE, NUMBER, add, subtract

SPACE = np.array([ATTITUDE] * 3 + [NUMBER, ANGLE])
RANDOM = np.random.default_rng(0)
STATES = np.c_[
    Rotation.from_quat(RANDOM.normal(size=(40, 4))).as_quat(), RANDOM.uniform(-3, 3, (40, 2))
]
STEPS = RANDOM.uniform(-1.5, 1.5, (40, 5))


def test_subtract_undoes_add():
    for origins in STATES, STATES[:1]:
        assert_allclose(subtract(SPACE, add(SPACE, origins, STEPS), origins), STEPS, atol=1e-12)


def test_a_step_turns_about_the_world_axes_and_wraps_angles():
    ends = add(SPACE, STATES, STEPS)
    expected = Rotation.from_rotvec(STEPS[:, :3]) * Rotation.from_quat(STATES[:, :4])
    assert_allclose(Rotation.from_quat(ends[:, :4]).as_matrix(), expected.as_matrix(), atol=1e-12)
    assert_allclose(np.linalg.norm(ends[:, :4], axis=1), 1)
    assert_allclose(ends[:, 5], np.angle(np.exp(1j * (STATES[:, 5] + STEPS[:, 4]))))


def test_the_sign_of_a_quaternion_makes_no_difference():
    assert_allclose(subtract(SPACE, STATES * [-1, -1, -1, -1, 1, 1], STATES), 0, atol=1e-12)
