"""What the models in which every sensor is a measurement have in common."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from kf_estimator.compiled import Array, inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.filters.algebra import accumulate, copied
from kf_estimator.filters.interface import Motion
from kf_estimator.models.base import Conditions, Dynamics, Model
from kf_estimator.models.layout import (
    ACCELERATION,
    AXES,
    ORIENTATION,
    POSITION,
    RATE,
    VELOCITY,
    Layout,
    axes_in,
    mask_of,
)

SPEED_DECAY, TURN_DECAY, SCALED, TRACKED, SENSED, OWN_CONTROL = 0, 1, 2, 3, 4, 7
"""A control begins with two rates of decay, and then has 1 if the gyro's scale applies, if
readings keep track of the velocity, and for each axis whose acceleration is measured."""
_TRACKING, _FIRST_ACCELERATION = mask_of(("x", "y", "vx", "vy")), AXES.index("ax")

TURN_DAMPING = 1.0
"""Per second. A robot whose gyro has gone silent does not spin for ever."""
SPEED_DAMPING = 0.5
"""Per second. Nor does one with no readings at all drive on for ever."""

MISSED_SHARE = 0.65
"""What changes between two samples of a rate may change and change back, unseen. Were the samples
unrelated, the pose would gain q T² / 2 of variance a second; a random walk accounts for a sixth of
that, and this is the root of the rest."""

ROUGH_TRAVEL = 0.3
"""Metres for each radian: what `pivot_travel` gains as turns prove rougher than was thought."""
LONGEST_SAMPLE_S = 0.25

SLIP_HEADING_NOISE = 0.02
"""rad/√m. Odometry that slips more than `position_noise` says also turns by this for each share."""

ACCELEROMETER_SHARE = 0.25
"""Of the velocity's noise, where an accelerometer sees its changes and nothing can learn them."""

UNKNOWN_SPEED = 15.0
"""m/s: a sigma that covers a car on a motorway."""
UNKNOWN_RATE = 1.0
UNKNOWN_ACCELERATION = 10.0


@dataclass(frozen=True, kw_only=True)
class CoastingSettings:
    velocity_noise: float = noise_setting(
        1.0, "m/s/√s", "How quickly the velocity changes, until readings of it show otherwise."
    )
    rate_noise: float = noise_setting(
        0.3, "rad/s/√s", "How quickly the yaw rate changes, until readings of it show otherwise."
    )
    position_noise: float = noise_setting(
        0.03, "m/√m", "Slip: motion that no velocity accounts for, by distance travelled."
    )
    heading_noise: float = noise_setting(
        0.002, "rad/√m", "Turning that no yaw rate accounts for, by distance travelled."
    )
    adapt: bool = setting(True, "", "Learn from the readings how abruptly the robot moves.")
    max_step: float = setting(
        0.25, "s", "A longer prediction is cut into sub-steps.", at_least=1e-4, at_most=60.0
    )


class CoastingModel(Model):
    """Velocities persist, and change by white noise."""

    settings: CoastingSettings

    def hold_velocity_in_world_axes(self) -> None:
        """For a robot that does not measure its velocity, before `bind`.

        In the body's axes, the scatter of the velocity would pass for evidence about the heading.
        A model that never holds it there has nothing to change.
        """

    def bind(self, layout: Layout) -> None:
        super().bind(layout)
        settings, self._sources = self.settings, cache(self._noise_sources)
        acceleration_noise = getattr(settings, "acceleration_noise", 0.0)
        self.dynamics = Dynamics(
            coasts=True,
            adapts=settings.adapt,
            change_noise=(settings.velocity_noise, settings.rate_noise, acceleration_noise),
            position_noise=settings.position_noise,
            heading_noise=settings.heading_noise,
            pivot_travel=self.pivot_travel,
            velocity_at=layout.index["vx"] + layout.surplus,
            rate_at=layout.index["vyaw"] + layout.surplus,
        )

    def free(self, measured: frozenset[str]) -> dict[str, float]:
        free = {}
        for position, velocity, acceleration in zip(POSITION, VELOCITY, ACCELERATION):
            if measured & {position, velocity, acceleration}:
                # An accelerometer alone cannot find the velocity, so it is taken to start at zero.
                free[velocity] = UNKNOWN_SPEED if measured & {position, velocity} else 0.0
            if acceleration in measured:
                free[acceleration] = UNKNOWN_ACCELERATION
        for angle, rate in zip(ORIENTATION, RATE):
            if measured & {angle, rate}:
                free[rate] = UNKNOWN_RATE
        if measured & {"x", "y"} and measured & {"vx", "vy"}:  # The track shows the turns.
            free["vyaw"] = UNKNOWN_RATE
        return {name: sigma for name, sigma in free.items() if name in self.axes}

    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        sources = self._sources(conditions.measured)
        return self._motion_by(*coast(self.dynamics, conditions, sources, control, mean))

    def noise_sources(self, measured: int) -> Array:
        return self._sources(measured)

    def _noise_sources(self, mask: int) -> Array:
        """The variance that each component gains a second, for one unit of each of `_factors`."""
        measured = axes_in(mask)
        settings, free = self.settings, self.free(measured)
        slip = {p: settings.position_noise for p, v in zip(POSITION, VELOCITY) if v in free}
        shares = {
            velocity: ACCELEROMETER_SHARE
            if acceleration in measured and velocity not in measured
            else 1.0
            for velocity, acceleration in zip(VELOCITY, ACCELERATION)
        }
        sources = (
            {**slip, "yaw": settings.heading_noise if "vyaw" in free else 0.0},
            slip,
            {name: settings.velocity_noise * shares[name] for name in VELOCITY if name in free},
            {name: settings.rate_noise for name in RATE if name in free},
            {name: self.dynamics.change_noise[2] for name in ACCELERATION if name in free},
            dict.fromkeys(slip, MISSED_SHARE * settings.velocity_noise),
            {a: MISSED_SHARE * settings.rate_noise for a, r in zip(ORIENTATION, RATE) if r in free},
            {**slip, "yaw": SLIP_HEADING_NOISE if "vyaw" in free else 0.0},
            {"x": 1.0, "y": 1.0},
        )
        table = np.zeros((len(sources), len(self.layout)))
        for row, sigmas in enumerate(sources):
            for name, sigma in sigmas.items():
                table[row, self.layout.index[name]] = sigma**2
        return np.vstack([self.layout.drift, table])


@inline
def coast(
    model: Dynamics, conditions: Conditions, sources: Array, control: Array, mean: Array
) -> tuple[Array, Array]:
    """The control and the drift of a prediction."""
    control, moving = control.copy(), conditions.moving
    control[SPEED_DECAY] = 0.0 if moving else SPEED_DAMPING
    control[TURN_DECAY] = 0.0 if conditions.turning else TURN_DAMPING
    # If the yaw rate is read too seldom, what is missed between samples would pass for a scale.
    control[SCALED] = conditions.sampled[1] < conditions.change[1] * LONGEST_SAMPLE_S**2
    control[TRACKED] = moving and conditions.measured & _TRACKING != 0
    for k in range(3):
        control[SENSED + k] = conditions.measured >> (_FIRST_ACCELERATION + k) & 1
    drift = copied(sources[:2])
    accumulate(drift[:1], 1.0, _factors(model, conditions, mean), sources[2:])
    return control, drift


@inline
def _factors(model: Dynamics, conditions: Conditions, mean: Array) -> Array:
    speed = abs(mean[model.velocity_at]) + abs(mean[model.velocity_at + 1])
    pivoting = model.pivot_travel + ROUGH_TRAVEL * (conditions.roughness - 1.0)
    factors, change = np.zeros((1, 9)), conditions.change
    factors[0, 0], factors[0, 1] = speed, pivoting * abs(mean[model.rate_at])
    factors[0, 2] = factors[0, 3] = factors[0, 4] = 1.0
    if model.adapts:  # Once readings are overdue, smooth so far proves nothing.
        factors[0, 2] = change[0] if conditions.moving else max(change[0], 1.0)
        factors[0, 3] = change[1] if conditions.turning else max(change[1], 1.0)
        factors[0, 4], factors[0, 7] = change[2], conditions.slip * speed
        factors[0, 5], factors[0, 6] = conditions.sampled[0], conditions.sampled[1]
    factors[0, 8] = conditions.unmeasured_travel
    return factors
