"""`inertial`: strapdown navigation, in which the IMU drives the prediction.

The state is that of the point where the IMU sits, with the base's attitude.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, inline, kernel
from kf_estimator.declare import noise_setting, setting
from kf_estimator.filters.interface import Motion
from kf_estimator.filters.space import ATTITUDE
from kf_estimator.geometry.vectors import (
    STANDARD_GRAVITY,
    Vector,
    cross,
    inverse,
    minus,
    plus,
    quaternion_at,
    rotate,
    scaled,
    store,
    turned_in_halves,
    vector_at,
)
from kf_estimator.models import layout
from kf_estimator.models.base import Conditions, Kinematics, Model, true_turn
from kf_estimator.models.coasting import SPEED_DAMPING, UNKNOWN_SPEED
from kf_estimator.models.layout import AXES, Block, Layout
from kf_estimator.system.construction import array_writer

ORIENTATION, POSITION, VELOCITY, GYRO_BIAS, ACCELEROMETER_BIAS, GYRO_SCALE = 0, 4, 7, 10, 13, 16
GYRO, FORCE, LEVER, NOISE, LIVE, DAMPING, WATCH = 0, 3, 6, 9, 11, 12, 13
"""The control: the IMU's readings and position, the least noise densities of its gyro and its
accelerometer, 1 unless it is silent, the velocity's decay, and the four values of `_watch`."""

_write_control = array_writer(WATCH + 4)

GYRO_BIASES = ("gyro_bias_x", "gyro_bias_y", "gyro_bias_z")
ACCELEROMETER_BIASES = ("accelerometer_bias_x", "accelerometer_bias_y", "accelerometer_bias_z")

USUAL_IMU_RATE = 100.0
"""Hz. The published rate and acceleration are single samples, with about this much noise."""
UNKNOWN_CLIMB_RATE = 2.0
GAP_RATE_NOISE = 0.1
"""rad/√s of attitude, and below, m/s/√s of velocity, while the IMU is silent."""
GAP_VELOCITY_NOISE = 1.5
SILENT_RATE_NOISE = 0.2
"""With no samples at all, even a steady turn goes unseen."""
FILLED_IN_SAMPLES = 10
"""A real IMU is never smooth. So many smooth samples in a row were held or interpolated over a gap
by its driver, and predict no better than a gap does."""
SMOOTH, LEAST_ROUGHNESS, ROUGHNESS_GAIN = 1e-4, 1e-3, 0.002


@dataclass(frozen=True, kw_only=True)
class InertialSettings:
    gyro_noise_density: float = noise_setting(
        0.002, "rad/s/√Hz", "From the IMU's data sheet. The default allows for some vibration."
    )
    accelerometer_noise_density: float = noise_setting(0.05, "m/s²/√Hz", "Likewise.")
    adapt: bool = setting(
        True, "", "Raise them while the IMU scatters more, or its predictions miss."
    )
    max_step: float = setting(
        0.1, "s", "A longer prediction is cut into sub-steps.", at_least=1e-4, at_most=60.0
    )


@inline
def _rate_and_force(x: Any, control: Any) -> tuple[Vector, Vector]:
    rate = minus(vector_at(control, GYRO), vector_at(x, GYRO_BIAS))
    force = minus(vector_at(control, FORCE), vector_at(x, ACCELEROMETER_BIAS))
    return scaled(rate, control[LIVE]), scaled(force, control[LIVE])


@inline
def inertial_kinematics(x: Any, control: Any) -> Kinematics:
    rate, force = _rate_and_force(x, control)
    attitude, lever = quaternion_at(x, ORIENTATION), vector_at(control, LEVER)
    gravity = rotate(inverse(attitude), (0.0, 0.0, -STANDARD_GRAVITY * control[LIVE]))
    return Kinematics(
        minus(vector_at(x, POSITION), rotate(attitude, lever)),
        attitude,
        minus(rotate(inverse(attitude), vector_at(x, VELOCITY)), cross(rate, lever)),
        rate,
        minus(plus(force, gravity), cross(rate, cross(rate, lever))),
    )


def _move(x: Any, control: Any, step: Any, out: Any) -> None:
    dt = step[0]
    rate, force = _rate_and_force(x, control)
    rate = rate[0], rate[1], true_turn(rate[2], x[GYRO_SCALE])
    _, midway, attitude = turned_in_halves(quaternion_at(x, ORIENTATION), rate, dt)
    acceleration = plus(rotate(midway, force), (0.0, 0.0, -STANDARD_GRAVITY * control[LIVE]))
    before = vector_at(x, VELOCITY)
    after = scaled(plus(before, scaled(acceleration, dt)), 1.0 / (1.0 + control[DAMPING] * dt))
    store(out, ORIENTATION, attitude)
    store(out, POSITION, plus(vector_at(x, POSITION), scaled(plus(before, after), 0.5 * dt)))
    store(out, VELOCITY, after)
    store(out, GYRO_BIAS, vector_at(x, GYRO_BIAS))
    store(out, ACCELEROMETER_BIAS, vector_at(x, ACCELEROMETER_BIAS))
    out[GYRO_SCALE] = x[GYRO_SCALE]


@kernel
def _average_with(control: Array, last: Array) -> None:
    if last[LIVE]:
        for k in range(LEVER):
            control[k] = 0.5 * (last[k] + control[k])


def _watch(
    sample: float, last: float, slope: float, usual: float, smooth: float
) -> tuple[float, float, float, float]:
    """The sample, its change, the usual change of that change, and the run of smooth samples."""
    roughness = abs(sample - last - slope)
    is_smooth = usual > LEAST_ROUGHNESS and roughness < SMOOTH * usual
    usual += ROUGHNESS_GAIN * (min(roughness, 1.0) - usual)
    return sample, sample - last, usual, smooth + 1.0 if is_smooth else 0.0


def _rounded(value: float) -> float:
    """To a quarter of an octave, so that few noise matrices are ever made."""
    return 2.0 ** (round(4.0 * math.log2(value)) / 4.0) if value > 1e-6 else 0.0


class Inertial(Model):
    Settings = InertialSettings
    settings: InertialSettings
    axes = AXES
    blocks = (
        Block(layout.ORIENTATION, "rad", kind=ATTITUDE),
        Block(layout.POSITION, "m"),
        Block(layout.VELOCITY, "m/s"),
    )
    hosted = (*GYRO_BIASES, *ACCELEROMETER_BIASES, "gyro_scale")
    kinematics = staticmethod(inertial_kinematics)
    world_pairs = (("roll", "pitch"), ("vx", "vy"))
    imu_driven = True

    def bind(self, whole: Layout) -> None:
        super().bind(whole)
        settings = self.settings
        self._widened = cache(self._in_flight)
        self._adapted = lru_cache(maxsize=16)(self._adapted_drift)
        self._drift = self._widened(1.0, 0.0, 0.0)
        self._gap_drift = self._with(GAP_RATE_NOISE, GAP_VELOCITY_NOISE)
        self._silent_drift = self._with(SILENT_RATE_NOISE, GAP_VELOCITY_NOISE)
        densities = [0.0] * 9 + [settings.gyro_noise_density] * 3
        densities += [settings.accelerometer_noise_density] * 3
        self.output_noise = self.output_noise + np.diag(np.square(densities)) * USUAL_IMU_RATE

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        control = np.zeros(WATCH + 4)
        control[LEVER:NOISE] = self.lever
        return control

    def next_control(self, last: Array, values: tuple[float, ...]) -> Array:
        """From the values up to `LIVE`. The vectors are in the base's axes."""
        control, watch = np.empty(WATCH + 4), _watch(sum(values[:LEVER]), *last.tolist()[WATCH:])
        _write_control(control, 0, *values, 1.0, 0.0, *watch)
        return control

    def blend(self, last: Array, new: Array) -> Array:
        midway = new.copy()
        _average_with(midway, last)
        return midway

    def motion(self, conditions: Conditions, mean: Array) -> Motion:
        control, drift, scale = conditions.control, self._drift, conditions.process_scales[0]
        scale = max(scale, conditions.roughness)
        if not conditions.turning:
            control, drift = control.copy(), self._silent_drift
            control[LIVE:WATCH] = 0.0, 0.0 if conditions.moving else SPEED_DAMPING
        elif control.item(-1) >= FILLED_IN_SAMPLES:
            drift = self._gap_drift
        elif self.settings.adapt:
            drift = self._adapted(scale, control.item(NOISE), control.item(NOISE + 1))
        return self._motion_by(_move, control, drift)

    def reads(self, axes: Iterable[str]) -> set[str]:
        wanted = set(axes)
        if wanted & set(layout.ACCELERATION):
            wanted |= {*ACCELEROMETER_BIASES, *GYRO_BIASES}
        if wanted & {*layout.VELOCITY, *layout.RATE}:
            wanted |= {*layout.VELOCITY, *GYRO_BIASES}
        return wanted | set(layout.ORIENTATION)

    def free(self, measured: frozenset[str]) -> dict[str, float]:
        free = {"vz": UNKNOWN_CLIMB_RATE} if measured & {"z", "vz"} else {}
        if measured & {"x", "y", "vx", "vy"}:
            free.update(vx=UNKNOWN_SPEED, vy=UNKNOWN_SPEED)
        return free

    def _adapted_drift(self, scale: float, least_gyro: float, least_force: float) -> Array:
        return self._widened(*map(_rounded, (math.sqrt(scale), least_gyro, least_force)))

    def _in_flight(self, factor: float, least_gyro: float, least_force: float) -> Array:
        return self._with(
            max(self.settings.gyro_noise_density, least_gyro),
            max(factor * self.settings.accelerometer_noise_density, least_force),
        )

    def _with(self, attitude_noise: float, velocity_noise: float) -> Array:
        drift = self.layout.drift.copy()
        drift[0, self.layout.indices(layout.ORIENTATION)] = attitude_noise**2
        drift[0, self.layout.indices(layout.VELOCITY)] = velocity_noise**2
        return drift
