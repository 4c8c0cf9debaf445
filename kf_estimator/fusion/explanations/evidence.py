"""What each reading costs an explanation.

A cost is a negative log likelihood, less what a sound sensor's would be. It is counted by time and
not by reading, so that a fast sensor cannot outvote a slow one. Sound readings cost nothing, so a
covariance that is somewhat wrong does not decide anything either.
"""

import math

from kf_estimator.compiled import inline
from kf_estimator.fusion.explanations.priors import TURNING_RATE
from kf_estimator.fusion.filtering import ranges
from kf_estimator.fusion.filtering.memory import FaultTrack, Fit, Misfits, Status, Track
from kf_estimator.fusion.filtering.noise import limit
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.fusion.filtering.silence import interval_s
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.geometry.vectors import Vector, length, minus, store, vector_at
from kf_estimator.sensors.channel import Role

CREDIT = 8.0
"""Sound readings build up this much credit, which misfits have to use up before they cost."""
FULL_READING_S = 0.1
"""Readings closer together than this share the weight of one."""
OUTLIER, OUTLIER_PER_SECOND = 4.5, 4.0
"""The most that one reading costs. Two outliers in a row, or a second of them, raise the alarm."""
TAIL, TAIL_ALLOWANCE = 4.0, 2.5
"""A correlated error that states no covariance is scored by Student's t, once a second."""
INDIRECT_OUTLIER = 0.8
"""The most for one of many beacons, unless they deny the belief together."""
LASTING_MOTION, MOST_PER_SECOND = 9.0, 160.0
"""A motion's lasting NIS costs what it has over the first, each second, up to the second."""
MOST_PER_READING = 10.0
"""So that two readings of a slow sensor are needed to use up the credit."""
VAGUEST = 1.0
"""The most that a wide covariance costs for each second of one channel."""
CALM_MOTION = 2.0
"""Under this lasting NIS, a motion shows nothing unusual."""
USUAL_SCALE_NIS, SCALE_MEMORY_S, SCALE_STEP = 6.25, 10.0, 2.0
"""A scale that moves further from its prior than this pays for the way, once, in these steps."""
EXCITED = 0.3
"""A sensor that was wrong in a turn proves nothing until it turns at this share of that rate."""
UNPROVEN_S = 60.0
"""After so long with no such turn, it is tried again all the same."""
MOST_CORRELATED_PER_SECOND = 6.0
NEEDLESS_PER_SECOND, UNPROVEN_SHARE = 2.0, 2.0
"""What a fault costs while its channel agrees with the filter all the same, or nearly does."""
OVERDUE_RISE, MOST_OVERDUE_PER_SECOND = 0.05, 3.0
"""A fault that outlasts its patience costs ever more, so that no sensor is locked out for good."""
RECOVERY = 1.0
"""What it costs that a fault has ended."""
PLAY, LARGEST_MOVE, SCATTER_GAIN = 2.5, 3.0, 0.2
"""A faulty position's error moves freely within the play. Both are in sigmas."""
STEADY = 3.0
"""An error grows steadily if two changes in a row differ by so many times less than their size."""
STEP_RATIO = 4.0
"""An error that grows by this factor from one reading to the next has stepped, not drifted."""


@inline
def mean_variance(fit: Fit) -> float:
    """Of the innovation, along its own direction."""
    return fit.square / fit.nis if fit.nis > 1e-100 else math.inf


@inline
def add_misfit(
    steps: Steps, channel: ChannelFacts, track: Track, row: Row, lasting_nis: float,
    after_outage: bool,
) -> None:  # fmt: skip
    """Pay for a reading of a trusted channel, and raise the alarm if it calls for rivals."""
    status, sums, now_ns = steps.status, track.misfits, row.stamp_ns
    _note_latest(status, channel, sums, row)
    if not sums.begun:
        sums.begun, sums.level, sums.paid_scale_nis = True, -CREDIT, USUAL_SCALE_NIS
        sums.agreed_ns = sums.calm_ns = now_ns
        return
    if after_outage:
        sums.agreed_ns, sums.calm_ns, sums.after_outage = now_ns, now_ns - 1, True
    if channel.role == Role.MOTION:
        misfit, cost, alarm, calm = _of_motion(steps, channel, track, lasting_nis)
    else:
        misfit, cost, alarm, calm = _of_pose(status, channel, track, lasting_nis)
    if calm:
        sums.calm_ns = now_ns
    level = sums.level + misfit
    sums.level = min(max(level, -CREDIT), 0.0)
    status.cost += cost + max(level, 0.0)
    if alarm or level > 0.0:
        status.alarm = channel.track


@inline
def _note_latest(status: Status, channel: ChannelFacts, sums: Misfits, row: Row) -> None:
    sums.unstated = channel.has_slow and not (row.noise.stated or channel.indirect)
    sums.nis, sums.weight = status.fit.nis, status.fit.weight
    sums.size, sums.variance = status.terms.size, status.terms.variance
    store(sums.residual, 0, vector_at(status.fit.residual, 0))
    store(sums.values, 0, vector_at(row.values, 0))


@inline
def _of_motion(
    steps: Steps, channel: ChannelFacts, track: Track, lasting_nis: float
) -> tuple[float, float, bool, bool]:
    """The misfit; a cost that no credit covers; whether that is alarming; and if all is calm."""
    sums, dt, cost = track.misfits, interval_s(track.pace), 0.0
    if channel.scale_sigma:
        scale_nis = (
            (steps.mean_at(channel.scale_at) - channel.scale_value) / channel.scale_sigma
        ) ** 2
        rise = scale_nis - sums.recent_scale_nis
        sums.recent_scale_nis += rise * dt / SCALE_MEMORY_S
        lasting_nis = max(lasting_nis, min(rise + 1.0, LASTING_MOTION))
        if scale_nis > sums.paid_scale_nis + SCALE_STEP:
            cost, sums.paid_scale_nis = scale_nis - sums.paid_scale_nis, scale_nis
    per_second = min(2.0 * (lasting_nis - LASTING_MOTION), MOST_PER_SECOND)
    misfit = min(per_second * dt, MOST_PER_READING * (1.0 - 0.6 * dt))
    calm = lasting_nis < CALM_MOTION and sums.level == -CREDIT and not cost
    return misfit, cost, cost > 0.0, calm


@inline
def _of_pose(
    status: Status, channel: ChannelFacts, track: Track, lasting_nis: float
) -> tuple[float, float, bool, bool]:
    """Likewise."""
    terms, nis, sums, dt = status.terms, status.fit.nis, track.misfits, interval_s(track.pace)
    misfit, most = 0.5 * nis - 0.9 * terms.size - 0.3, OUTLIER + OUTLIER_PER_SECOND * dt
    if channel.indirect:
        vote = ranges.joint_vote(track.ranges, channel.dimensions)
        misfit = misfit if vote == ranges.AGREES else max(misfit, 0.0)
        misfit = min(misfit, OUTLIER if vote == ranges.DENIES else INDIRECT_OUTLIER)
        sums.level = 0.0 if vote == ranges.DENIES else sums.level
    elif sums.unstated:
        misfit = dt * min(0.5 * (TAIL + terms.size) * math.log1p(nis / TAIL) - TAIL_ALLOWANCE, most)
    else:
        misfit = min(misfit, most) * min(dt / FULL_READING_S, 1.0)
    excess = max(lasting_nis - limit(channel.unusual, terms), 0.0)
    cost = min(0.5 * excess, MOST_CORRELATED_PER_SECOND) * dt
    calm = sums.level + misfit <= -CREDIT and lasting_nis < limit(channel.calm, terms)
    return misfit, cost, lasting_nis > limit(channel.alarming, terms), calm


@inline
def cost_of_vagueness(channel: ChannelFacts, track: Track, own: Fit, leading: Fit) -> float:
    """What a rival pays for predicting a pose less sharply than the leader, and worse.

    Sound readings cost nothing, so without this a wide covariance would fit for free.
    """
    if channel.role != Role.POSE or own.left_out or leading.left_out or not leading.compared:
        return 0.0
    worse = leading.log_likelihood - own.log_likelihood
    if (worse > 0.0) != (own.nis < leading.nis) or not abs(worse) < math.inf:
        return 0.0
    return max(-VAGUEST, min(worse, VAGUEST)) * interval_s(track.pace)


@inline
def _cost_of_lasting(fault: FaultTrack, stamp_ns: int) -> tuple[float, float]:
    """Since the last reading that was left out, and how long that was."""
    dt, per_second = min((stamp_ns - fault.last_ns) * 1e-9, 1.0), fault.per_second
    fault.last_ns = stamp_ns
    if fault.patience_s:
        overdue_s = (stamp_ns - fault.since_ns) * 1e-9 - fault.patience_s
        rise = max(OVERDUE_RISE, 2.0 / fault.patience_s)
        per_second += min(max(rise * overdue_s, 0.0), MOST_OVERDUE_PER_SECOND)
    return per_second * dt, dt


@inline
def _note_wrong(fault: FaultTrack, dt: float, stamp_ns: int) -> None:
    fault.wrong_s, fault.wrong_ns = fault.wrong_s + dt, stamp_ns
    fault.first_wrong_ns = fault.first_wrong_ns or stamp_ns


@inline
def _is_unproven(fault: FaultTrack, turn: float, peak: float, stamp_ns: int) -> bool:
    """A sensor that was wrong in a turn has no chance to show that it has recovered."""
    return turn < EXCITED * peak and stamp_ns - fault.wrong_ns < UNPROVEN_S * 1e9


@inline
def cost_of_coasting(fault: FaultTrack, stamp_ns: int, turn: float) -> float:
    """For a control that is left out. `turn` is the size of the yaw rate that stands in for it."""
    cost, dt = _cost_of_lasting(fault, stamp_ns)
    fault.largest = max(fault.largest, turn)
    if fault.largest > TURNING_RATE and _is_unproven(fault, turn, fault.largest, stamp_ns):
        fault.recovery_cost = math.inf
        return 0.0
    _note_wrong(fault, dt, stamp_ns)
    fault.recovery_cost = 2.0 * RECOVERY
    return cost


@inline
def cost_of_fault(
    status: Status, channel: ChannelFacts, fault: FaultTrack, row: Row, lasting_nis: float
) -> float:
    """For a reading that is left out."""
    terms, fit, now_ns = status.terms, status.fit, row.stamp_ns
    cost, dt = _cost_of_lasting(fault, now_ns)
    error, size, S = vector_at(fit.residual, 0), math.sqrt(fit.square), mean_variance(fit)
    if channel.role == Role.MOTION:
        needless, wrong = lasting_nis < CALM_MOTION, lasting_nis > LASTING_MOTION
        level, worst = 0.0, 0
        for k in range(terms.size):
            level = math.hypot(level, row.values[terms.rows[k]])
            worst = k if abs(error[k]) > abs(error[worst]) else worst
        peak = max(abs(fault.reported), abs(fault.expected))
        spare_rate = fault.spare and channel.kind == 1
        if spare_rate and not wrong and _is_unproven(fault, level, peak, now_ns):
            fault.recovery_cost = math.inf
            return 0.0
        # Without it, the filter may know too little of this motion to tell.
        plainly = wrong and fit.square > 4.0 * (S - terms.variance * terms.scale)
        fault.recovery_cost = math.inf if plainly else RECOVERY * (1.0 if needless else 2.0)
        if wrong:
            _note_motion(fault, row.values[terms.rows[worst]], error[worst], now_ns)
    else:
        needless, wrong = fit.nis < 1.5 * terms.size, fit.nis > limit(channel.unusual, terms)
        fault.recovery_cost = math.inf if wrong else RECOVERY + 0.5 * fit.nis
        if wrong and fault.size == terms.size:
            unlike = 2.0 * length(minus(error, vector_at(fault.last_error, 0))) > size
            fault.erratic += 1 if unlike else -1
        # The onset has paid for the first step. One wrong reading before it may be chance.
        chance = fault.wrong_ns == fault.first_wrong_ns and size > STEP_RATIO * fault.largest
        if chance or not fault.first_wrong_ns:
            fault.size = 0
        moved = _moved(fault, error, terms.size, S)
        cost += fault.per_sigma * moved if wrong else UNPROVEN_SHARE * fault.per_second * dt
    if wrong:
        _note_wrong(fault, min(dt, 0.5), now_ns)
    elif fault.wrong_ns == fault.first_wrong_ns:  # One reading was chance.
        fault.wrong_s, fault.wrong_ns, fault.first_wrong_ns = 0.0, 0, 0
    if wrong or not fault.wrong_s:
        fault.largest = max(fault.largest, size)
    return cost + (NEEDLESS_PER_SECOND * dt if needless and now_ns > fault.shown_ns else 0.0)


@inline
def _note_motion(fault: FaultTrack, reported: float, error: float, stamp_ns: int) -> None:
    """Keeps the reading whose error is nearest the mean one, in which large ones count for more."""
    size, kept = abs(error), abs(fault.reported - fault.expected)
    fault.weight += size
    fault.usual_error += size / (fault.weight or 1.0) * (size - fault.usual_error)
    if abs(size - fault.usual_error) <= abs(kept - fault.usual_error):
        fault.reported, fault.expected, fault.reported_ns = reported, reported - error, stamp_ns


@inline
def _moved(fault: FaultTrack, error: Vector, count: int, S: float) -> float:
    """The sigmas by which an error has moved. A step is the sensor's; a growing gap seldom is."""
    change = minus(error, vector_at(fault.last_error, 0))
    store(fault.last_error, 0, error)
    if fault.size != count:
        fault.size, fault.scatter = count, 0.5 * length(error) ** 2 / count
        store(fault.centre, 0, error)
        store(fault.last_change, 0, error)
        return 0.0
    size, off = length(change), minus(error, vector_at(fault.centre, 0))
    steady = STEADY * length(minus(change, vector_at(fault.last_change, 0))) < size
    store(fault.last_change, 0, change)
    if steady:  # It grew as it did before, which neither a step nor scatter does.
        fault.scatter = 0.0
    sigma, apart = math.sqrt(S + fault.scatter), length(off)
    stays = steady or 2.0 * size < apart  # Scatter comes back, and a move does not.
    fault.scatter += SCATTER_GAIN * (0.5 * size**2 / count - fault.scatter)
    move = apart / sigma - PLAY
    if not (move > 0.0 and stays):
        return 0.0
    # A step inflates the scatter. Were it followed only in part, it would cost again as that fades.
    share = 1.0 if move > LARGEST_MOVE or fault.scatter > S + size**2 else move * sigma / apart
    for k in range(3):
        fault.centre[k] += share * off[k]
    return min(move, LARGEST_MOVE)
