"""`inertial`: strapdown navigation, in which the IMU drives the prediction.

The state is that of the point where the IMU sits, with the base's attitude.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, each, inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.filters.algebra import copied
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
from kf_estimator.models.base import Conditions, Dynamics, Kinematics, Model, true_turn
from kf_estimator.models.coasting import SPEED_DAMPING, UNKNOWN_SPEED
from kf_estimator.models.layout import AXES, Block, Layout

ORIENTATION, POSITION, VELOCITY, GYRO_BIAS, ACCELEROMETER_BIAS, GYRO_SCALE = 0, 4, 7, 10, 13, 16
GYRO, FORCE, LEVER, NOISE, LIVE, DAMPING, STEERED, TURN, WATCH = 0, 3, 6, 9, 11, 12, 13, 14, 15
"""The control: the IMU's readings and position, the least noise densities of its gyro and its
accelerometer, 1 unless it is silent, the velocity's decay, 1 if another sensor's yaw rate stands in
for it, that rate, and what `next_control` watches: a sample, its change, the usual change of that
change, and the run of smooth samples."""

GYRO_BIASES = ("gyro_bias_x", "gyro_bias_y", "gyro_bias_z")
ACCELEROMETER_BIASES = ("accelerometer_bias_x", "accelerometer_bias_y", "accelerometer_bias_z")

USUAL_IMU_RATE = 100.0
"""Hz. The published rate and acceleration are single samples, with about this much noise."""
UNKNOWN_CLIMB_RATE = 2.0
GAP_RATE_NOISE = 0.1
"""rad/√s of attitude, and below, m/s/√s of velocity, while the IMU is silent."""
GAP_VELOCITY_NOISE = 1.5
SILENT_RATE_NOISE, STEERED_RATE_NOISE = 0.2, 0.05
"""With no samples at all, even a steady turn goes unseen, unless another sensor shows it."""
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
    return plus(scaled(rate, control[LIVE]), (0.0, 0.0, control[TURN])), scaled(
        force, control[LIVE]
    )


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
    acceleration = plus(acceleration, cross((0.0, 0.0, control[TURN]), before))
    after = scaled(plus(before, scaled(acceleration, dt)), 1.0 / (1.0 + control[DAMPING] * dt))
    store(out, ORIENTATION, attitude)
    store(out, POSITION, plus(vector_at(x, POSITION), scaled(plus(before, after), 0.5 * dt)))
    store(out, VELOCITY, after)
    store(out, GYRO_BIAS, vector_at(x, GYRO_BIAS))
    store(out, ACCELEROMETER_BIAS, vector_at(x, ACCELEROMETER_BIAS))
    out[GYRO_SCALE] = x[GYRO_SCALE]


@inline
def next_control(last: Array, values: Any) -> Array:
    """From the values up to `LIVE`. The vectors are in the base's axes."""
    control, sample = np.zeros(WATCH + 4), 0.0
    for k in range(LIVE):
        control[k] = values[k]
        sample += values[k] if k < LEVER else 0.0
    change, usual = sample - last[WATCH], last[WATCH + 2]
    roughness = abs(change - last[WATCH + 1])
    is_smooth = usual > LEAST_ROUGHNESS and roughness < SMOOTH * usual
    usual += ROUGHNESS_GAIN * (min(roughness, 1.0) - usual)
    control[LIVE] = 1.0
    store(control, WATCH, (sample, change, usual, last[WATCH + 3] + 1.0 if is_smooth else 0.0))
    return control


@inline
def steered(last: Array, change: float) -> Array:
    """The control while the IMU is silent or left out, once the yaw rate has changed by so much."""
    control = last.copy()
    control[LIVE], control[STEERED], control[TURN] = 0.0, 1.0, last[TURN] + change
    return control


@inline
def blend(last: Array, new: Array) -> Array:
    midway = new.copy()
    if last[LIVE]:
        for k in each(LEVER):
            midway[k] = 0.5 * (last[k] + new[k])
    return midway


@inline
def strap_down(
    model: Dynamics, conditions: Conditions, sources: Array, control: Array
) -> tuple[Array, Array]:
    """The control and the drift of a prediction."""
    force, gyro = model.change_noise[0], model.change_noise[1]
    if not conditions.turning:
        control, gyro, force = control.copy(), SILENT_RATE_NOISE, GAP_VELOCITY_NOISE
        control[LIVE], control[DAMPING] = 0.0, 0.0 if conditions.moving else SPEED_DAMPING
        control[TURN] = control[TURN] if conditions.moving else 0.0
        gyro = STEERED_RATE_NOISE if control[STEERED] and conditions.moving else gyro
    elif control[WATCH + 3] >= FILLED_IN_SAMPLES:
        gyro, force = GAP_RATE_NOISE, GAP_VELOCITY_NOISE
    elif model.adapts:
        factor = math.sqrt(max(conditions.change[0], conditions.roughness))
        held = math.sqrt(1.0 + conditions.lost_samples)
        gyro = held * max(gyro, control[NOISE])
        force = held * max(factor * force, control[NOISE + 1])
    drift = copied(sources)
    for k in range(3):  # A step has no fourth value of the attitude.
        drift[0, k], drift[0, VELOCITY - 1 + k] = gyro**2, force**2
    return control, drift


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
    kinematics, move = staticmethod(inertial_kinematics), staticmethod(_move)
    world_pairs = (("roll", "pitch"), ("vx", "vy"))
    imu_driven = True

    def bind(self, whole: Layout) -> None:
        super().bind(whole)
        settings = self.settings
        noises = settings.accelerometer_noise_density, settings.gyro_noise_density, 0.0
        self.dynamics = Dynamics(driven=True, adapts=settings.adapt, change_noise=noises)
        densities = [0.0] * 9 + [settings.gyro_noise_density] * 3
        densities += [settings.accelerometer_noise_density] * 3
        self.output_noise = self.output_noise + np.diag(np.square(densities)) * USUAL_IMU_RATE

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        control = np.zeros(WATCH + 4)
        control[LEVER:NOISE] = self.lever
        return control

    def next_control(self, last: Array, values: tuple[float, ...]) -> Array:
        return next_control(last, values)

    def blend(self, last: Array, new: Array) -> Array:
        return blend(last, new)

    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        return self._motion_by(*strap_down(self.dynamics, conditions, self.layout.drift, control))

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
