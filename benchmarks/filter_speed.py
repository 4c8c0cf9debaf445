"""Predict and update with 15 states and 3 measured values, beside FilterPy on the same problem.

Run it alone with `python benchmarks/performance.py filters`.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from filterpy import kalman as filterpy
from table import Row

from kf_estimator.compiled import Array, batch_function
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.gaussian.kalman import KalmanFilter
from kf_estimator.filters.gaussian.ukf import UkfSettings, UnscentedKalmanFilter
from kf_estimator.filters.interface import NOTHING, Gaussian, Measurement, Motion

STATES, MEASURED = 15, 3
DT = 0.02
ROUNDS = 25
"""Short rounds take turns and the best of each side counts, so that other load cancels."""
TOLERANCE = 1e-6
"""How far the two beliefs may differ. Central differences account for less than this."""

# Position along three axes and its first four derivatives. The position is measured.
F = np.eye(STATES) + DT * np.eye(STATES, k=MEASURED)
OFFSET = np.zeros(STATES)
Q = 0.01 * np.eye(STATES)
H = np.eye(MEASURED, STATES)
R = 0.25 * np.eye(MEASURED)
READINGS = list(np.random.default_rng(0).normal(size=(100, MEASURED)))

Run = Callable[[], Gaussian]
"""Filters all the readings from the same start."""


def rows() -> list[Row]:
    """The KF, EKF and UKF, each beside FilterPy's."""
    return [
        _compare("KF", _ours(KalmanFilter()), _peer_kf, 3.0),
        _compare("EKF", _ours(ExtendedKalmanFilter()), _peer_ekf, 3.0),
        _compare("UKF", _ours(UnscentedKalmanFilter()), _peer_ukf, 10.0),
    ]


def _compare(name: str, ours: Run, peer: Run, goal: float) -> Row:
    for our_part, peer_part in zip(ours(), peer(), strict=True):
        np.testing.assert_allclose(our_part, peer_part, rtol=0.0, atol=TOLERANCE, err_msg=name)
    ours_us = peer_us = math.inf
    for _ in range(ROUNDS):
        ours_us, peer_us = min(ours_us, _step_us(ours)), min(peer_us, _step_us(peer))
    measure = f"{name} predict and update, {STATES} states"
    return Row(measure, "µs", ours_us, goal, peer_us, "FilterPy", speed_up=True)


def _step_us(run: Run) -> float:
    start = time.thread_time()  # Idle BLAS threads spin, and would count in the process's time.
    run()
    return (time.thread_time() - start) / len(READINGS) * 1e6


def _move(x: Any, _control: Any, values: Any, out: Any) -> None:
    for k in range(STATES - MEASURED):
        out[k] = x[k] + values[0] * x[k + MEASURED]
    for k in range(STATES - MEASURED, STATES):
        out[k] = x[k]


def _residual(x: Any, _control: Any, values: Any, out: Any) -> None:
    for k in range(MEASURED):
        out[k] = values[k] - x[k]


def _ours(backend: Any) -> Run:
    no_drift, used = np.zeros((2, STATES)), np.arange(MEASURED)
    move, residual = batch_function(_move), batch_function(_residual)
    motion = Motion(move, np.arange(STATES), NOTHING, no_drift, lambda _: Q, lambda _: (F, OFFSET))

    def run() -> Gaussian:
        belief: Gaussian = backend.start(Gaussian(np.zeros(STATES), np.eye(STATES)))
        for z in READINGS:
            belief = backend.predict(belief, motion, DT)
            belief, _ = backend.update(belief, Measurement(residual, used, NOTHING, z, used, R, H))
        return belief

    return run


def _peer_kf() -> Gaussian:
    peer = filterpy.KalmanFilter(STATES, MEASURED)
    peer.x, peer.F, peer.Q, peer.H, peer.R = np.zeros(STATES), F, Q, H, R
    for z in READINGS:
        peer.predict()
        peer.update(z)
    return Gaussian(peer.x, peer.P)


def _peer_ekf() -> Gaussian:
    """FilterPy is handed its Jacobians, while ours finds them on every step."""
    peer = filterpy.ExtendedKalmanFilter(STATES, MEASURED)
    peer.x, peer.F, peer.Q, peer.R = np.zeros(STATES), F, Q, R
    for z in READINGS:
        peer.predict()
        peer.update(z, lambda _: H, _position)
    return Gaussian(peer.x, peer.P)


def _peer_ukf() -> Gaussian:
    settings = UkfSettings()
    points = filterpy.MerweScaledSigmaPoints(STATES, settings.alpha, settings.beta, settings.kappa)
    peer = filterpy.UnscentedKalmanFilter(STATES, MEASURED, DT, _position, _moved, points)
    peer.Q, peer.R = Q, R
    for z in READINGS:
        peer.predict()
        # Drawn afresh, as ours are. FilterPy's own leave `Q` out of the update.
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(z)
    return Gaussian(peer.x, peer.P)


def _moved(x: Array, _dt: float) -> Array:
    return F @ x


def _position(x: Array) -> Array:
    return x[:MEASURED]
