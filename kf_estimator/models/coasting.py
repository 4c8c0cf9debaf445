"""What the models in which every sensor is a measurement have in common."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from kf_estimator.compiled import Array, each, kernel
from kf_estimator.declare import noise_setting, setting
from kf_estimator.models.base import USUAL_PROCESS_SCALES, Conditions, Model
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY, Layout

TURN_DAMPING = 1.0
"""Per second. A robot whose gyro has gone silent does not spin for ever."""
SPEED_DAMPING = 0.5
"""Per second. Nor does one with no readings at all drive on for ever."""

UNSEEN_SHARE = 0.65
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

    def bind(self, layout: Layout) -> None:
        super().bind(layout)
        self._velocity = layout.index["vx"] + layout.surplus
        self._rate = layout.index["vyaw"] + layout.surplus
        self._noise_table = cache(self._noise_sources)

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

    def drift(self, conditions: Conditions, mean: Array) -> Array:
        scales = conditions.process_scales if self.settings.adapt else USUAL_PROCESS_SCALES
        if not (conditions.moving and conditions.turning):  # Smooth so far proves nothing now.
            velocity_scale = scales[0] if conditions.moving else max(scales[0], 1.0)
            rate_scale = scales[1] if conditions.turning else max(scales[1], 1.0)
            scales = (velocity_scale, rate_scale, *scales[2:])
        drift = self.layout.drift.copy()
        pivoting = self.pivot_travel + ROUGH_TRAVEL * (conditions.roughness - 1.0)
        _add_sources(
            drift,
            self._noise_table(conditions.measured),
            mean,
            self._velocity,
            self._rate,
            pivoting,
            scales,
        )
        if conditions.unseen_travel:
            drift[0, self.layout.indices(("x", "y"))] += conditions.unseen_travel
        return drift

    @cached_property
    def change_noise(self) -> tuple[float, float, float]:
        """The set noise of velocity, rate and acceleration, which adaptation multiplies."""
        settings = self.settings
        acceleration_noise = getattr(settings, "acceleration_noise", 0.0)
        return settings.velocity_noise, settings.rate_noise, acceleration_noise

    def _noise_sources(self, measured: frozenset[str]) -> Array:
        """The variance that each component gains a second, for one unit of speed or of scale."""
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
            {name: self.change_noise[2] for name in ACCELERATION if name in free},
            dict.fromkeys(slip, UNSEEN_SHARE * settings.velocity_noise),
            {a: UNSEEN_SHARE * settings.rate_noise for a, r in zip(ORIENTATION, RATE) if r in free},
            {**slip, "yaw": SLIP_HEADING_NOISE if "vyaw" in free else 0.0},
        )
        table = np.zeros((len(sources), len(self.layout)))
        for row, sigmas in enumerate(sources):
            for name, sigma in sigmas.items():
                table[row, self.layout.index[name]] = sigma**2
        return table


@kernel
def _add_sources(
    drift: Array, sources: Array, mean: Array, velocity: int, rate: int, pivoting: float,
    scales: tuple[float, ...],
) -> None:  # fmt: skip
    """The first two sources and the last grow with the way that the wheels travel."""
    speed = abs(mean[velocity]) + abs(mean[velocity + 1])
    for row in range(len(sources)):
        factor = scales[row - 2] if row > 1 else pivoting * abs(mean[rate]) if row else 1.0
        if row in (0, len(sources) - 1):
            factor *= speed
        for k in each(sources.shape[1]):
            drift[0, k] += factor * sources[row, k]


def samples_turns(conditions: Conditions) -> bool:
    """Whether the yaw rate is read often enough for its sum to be the turn. If not, what is missed
    between the samples would pass for a scale."""
    _, scale, _, _, times_interval, _ = conditions.process_scales
    return times_interval < scale * LONGEST_SAMPLE_S**2


@cache
def damping(moving: bool, turning: bool) -> Array:
    """The rates of decay of the velocity and of the yaw rate."""
    return np.array([0.0 if moving else SPEED_DAMPING, 0.0 if turning else TURN_DAMPING])
