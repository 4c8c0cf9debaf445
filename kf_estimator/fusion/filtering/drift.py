"""Raises the process noise of the pose while positions keep pulling the track one way.

Noise changes its sign from one innovation to the next. Dead reckoning that drifts does not.
"""

import math

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.fusion.filtering.memory import Status, Track
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.geometry.vectors import Vector, store

SUMMED_M, REMEMBERED_M = 5.0, 30.0
"""Pulls are summed over about the first distance, and the noise that they have shown fades over
the second."""
STEEPEST = 0.3
"""A pull counts up to this share of the way since the last. A larger one is the sensor's step."""
SIGMAS = 3.0
"""The sum has to exceed what slip and the sensor's own error give by this factor."""
SOUND_CORRELATION, SLIP_MEMORY_S, LONGEST_SLIP_STEP_S, MOST_SLIP = 0.5, 3.0, 0.3, 100.0
"""The slip noise is raised while successive innovations correlate by more than the first."""
POSITION_MEMORY_S, SOUND_NIS, MOST_FACTOR = 4.0, 1.5, 100.0
"""A driven model's noise is raised while the NIS for each value averages over the second."""

_X, _Y, _YAW = 0, 1, 5


@inline
def place(steps: Steps) -> Vector:
    return steps.mean_at(steps.rig.axis_at[_X]), steps.mean_at(steps.rig.axis_at[_Y]), 0.0


@inline
def learn_heading_noise(steps: Steps, track: Track, before: Vector) -> None:
    """After a position has moved the estimate from `before`. A pull aside passes for slip."""
    drift, model, terms = track.drift, steps.rig.dynamics, steps.status.terms
    after, (x, y, _) = place(steps), before
    east, north = (x - drift.place[0], y - drift.place[1]) if drift.placed else (0.0, 0.0)
    store(drift.place, 0, after)
    drift.placed, way = True, math.hypot(east, north)
    if way:
        pull = (east * (after[1] - y) - north * (after[0] - x)) / way
        kept, most = math.exp(-way / SUMMED_M), STEEPEST * way
        drift.sideways = kept * drift.sideways + max(-most, min(pull, most))
        drift.span = kept * drift.span + way
    own = terms.variance * track.noise.scale + terms.given.slow_sigma**2
    drift.density *= math.exp(-way / REMEMBERED_M)
    variance = drift.density * way if drift.density > model.heading_noise**2 else 0.0
    if drift.sideways**2 > SIGMAS**2 * (0.5 * model.position_noise**2 * drift.span + 2.0 * own):
        variance = (drift.sideways / drift.span) ** 2
        drift.sideways, drift.span = 0.0, 0.0
        drift.density = max(drift.density, variance / SUMMED_M)
    if variance:
        Q, yaw = np.zeros((steps.rig.size, steps.rig.size)), steps.rig.axis_at[_YAW]
        Q[yaw, yaw] = variance
        steps.widen(Q)


@inline
def learn_slip(status: Status, channel: ChannelFacts, track: Track) -> None:
    """From a reading that gives a part of the pose. Each innovation is clipped to two sigmas."""
    error = math.copysign(min(math.sqrt(status.fit.nis), 2.0), status.fit.residual[0])
    errors, conditions = track.drift.last_errors, status.conditions
    correlation, errors[channel.slot] = error * errors[channel.slot], error
    dt = min(track.pace.interval_s, LONGEST_SLIP_STEP_S)
    growth = math.exp((correlation - SOUND_CORRELATION) * dt / SLIP_MEMORY_S)
    conditions.slip = min(max((1.0 + conditions.slip) * growth - 1.0, 0.0), MOST_SLIP)


@inline
def learn_driven_noise(status: Status, track: Track) -> None:
    """With nothing but the control between positions, a large innovation may be its fault."""
    excess = min(status.fit.nis / status.terms.size, 10.0) - SOUND_NIS
    gain, change = min(track.pace.interval_s / POSITION_MEMORY_S, 0.5), status.conditions.change
    change[0] = min(max(change[0] * (1.0 + gain * excess), 1.0), MOST_FACTOR)
