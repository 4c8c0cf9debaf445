import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kf_estimator.geometry import vectors

RANDOM = np.random.default_rng(0)
A, B = (Rotation.from_quat(RANDOM.normal(size=(30, 4))) for _ in range(2))
VECTORS = RANDOM.normal(size=(30, 3))


def parts(rotation):
    return tuple(rotation.as_quat().T)


def assert_same_rotation(quaternion, rotation):
    found = Rotation.from_quat(np.transpose(quaternion))
    assert_allclose(found.as_matrix(), rotation.as_matrix(), atol=1e-12)


def test_product_inverse_and_rotate_agree_with_scipy():
    assert_same_rotation(vectors.product(parts(A), vectors.inverse(parts(B))), A * B.inv())
    assert_allclose(np.transpose(vectors.rotate(parts(A), VECTORS.T)), A.apply(VECTORS))


def test_rotation_vectors_agree_with_scipy():
    assert_same_rotation(vectors.from_rotation_vector(VECTORS.T), Rotation.from_rotvec(VECTORS))
    assert_allclose(np.transpose(vectors.to_rotation_vector(parts(A))), A.as_rotvec())


def test_no_rotation_is_safe():
    assert vectors.from_rotation_vector(vectors.ZERO) == vectors.NO_ROTATION
    assert vectors.to_rotation_vector(vectors.NO_ROTATION) == vectors.ZERO


def test_euler_angles_agree_with_scipy():
    for rotation in A:
        assert_allclose(vectors.to_euler(rotation.as_quat()), rotation.as_euler("xyz"))
        assert_same_rotation(vectors.from_euler(*rotation.as_euler("xyz")), rotation)
    assert_same_rotation(vectors.from_heading(2.0), Rotation.from_rotvec([0, 0, 2.0]))


@pytest.mark.parametrize("up", [(0, 0, 1), (0, 0, -1), (0.6, 0, 0.8), (0, -0.6, -0.8)])
def test_levelling_turns_up_onto_the_z_axis(up):
    turn = vectors.levelling(up)
    assert turn[2] == 0
    assert_allclose(Rotation.from_rotvec(turn).apply(up), vectors.UP, atol=1e-9)


def test_angles_wrap():
    angles = np.linspace(-20, 20, 41)
    assert_allclose(vectors.wrapped(angles), np.angle(np.exp(1j * angles)), atol=1e-12)
