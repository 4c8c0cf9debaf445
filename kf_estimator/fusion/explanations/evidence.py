"""What each reading costs an explanation.

A cost is a negative log likelihood, less what a sound sensor's would be. It is counted by time and
not by reading, so that a fast sensor cannot outvote a slow one. Sound readings cost nothing, so a
covariance that is somewhat wrong does not decide anything either.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.explanations.faults import Fault, FaultTrack
from kf_estimator.fusion.explanations.witnesses import Say, Witness, joint_say, with_range
from kf_estimator.fusion.outcome import Check
from kf_estimator.models.layout import RATE
from kf_estimator.sensors.channel import Channel, Role

CREDIT = 8.0
"""Sound readings build up this much credit, which misfits have to use up before they cost."""
FULL_READING_S = 0.1
"""Readings closer together than this share the weight of one."""
OUTLIER, OUTLIER_PER_SECOND = 4.5, 4.0
"""The most that one reading costs. Two outliers in a row, or a second of them, raise the alarm."""
TAIL, TAIL_ALLOWANCE = 4.0, 2.5
"""The fixes of a receiver that states no covariance are scored by Student's t, once a second."""
INDIRECT_OUTLIER = 0.8
"""The same for one of many beacons, unless they deny the belief together."""
LASTING_MOTION, MOST_PER_SECOND = 9.0, 160.0
"""A motion's lasting NIS costs what it has over the first, each second, up to the second."""
MOST_PER_READING = 10.0
"""So that two readings of a slow sensor are needed to use up the credit."""
VAGUEST = 1.0
"""The most that a wide covariance costs for each second of one channel."""
CALM_MOTION = 2.0
"""Under this lasting NIS, a motion shows nothing unusual."""
USUAL_SCALE_NIS, SCALE_MEMORY_S = 6.25, 10.0
"""A scale that moves further from its prior than this pays for the way, once, in these steps."""
SCALE_STEP = 2.0
EXCITED = 0.3
"""A sensor that was wrong in a turn proves nothing until it turns at this share of that rate."""
UNPROVEN_S = 60.0
"""After so long with no such turn, it is tried again all the same."""
CALM, UNUSUAL, ALARMING = 0.8, 0.99, 0.999
"""Probabilities of a correlated error's size. It costs from the second on."""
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


@dataclass(slots=True)
class Strain:
    """A cumulative sum of one trusted channel's misfits: Page's test."""

    check: Check
    """The latest."""
    last_ns: int
    agreed_ns: int
    """Since when it has been trusted with no break."""
    calm_ns: int
    """When it last showed nothing unusual."""
    interval_s: float = 1.0
    level: float = -CREDIT
    after_outage: bool = False
    """Its agreement began with the end of an outage."""
    recent_scale_nis: float = 0.0
    paid_scale_nis: float = USUAL_SCALE_NIS
    witnesses: tuple[Witness, ...] = ()
    """For a channel of ranges."""

    @property
    def channel(self) -> Channel:
        return self.check.observation.channel

    @property
    def is_unstated(self) -> bool:
        """Whether it is a receiver that states no covariance. Its errors are far from normal."""
        channel, _, noise = self.check.observation
        return bool(channel.slow) and not (noise.stated or channel.indirect)

    def copy(self) -> "Strain":
        return Strain(
            self.check, self.last_ns, self.agreed_ns, self.calm_ns, self.interval_s,
            self.level, self.after_outage, self.recent_scale_nis, self.paid_scale_nis,
            self.witnesses,
        )  # fmt: skip

    def add(self, check: Check, stamp_ns: int) -> tuple[float, bool]:
        """The cost of a reading, and whether it calls for other explanations."""
        observation, lasting = check.observation, check.lasting_nis
        channel, dt = observation.channel, (stamp_ns - self.last_ns) * 1e-9
        if dt > 5.0 and dt > 3.0 * self.interval_s:
            self.agreed_ns, self.calm_ns, self.after_outage = stamp_ns, stamp_ns - 1, True
        self.check, self.last_ns = check, stamp_ns
        if dt > 0.0:
            self.interval_s = dt if dt < 2.0 * self.interval_s else 2.0 * self.interval_s
        dt, cost, alarm = self.interval_s if self.interval_s < 1.0 else 1.0, 0.0, False
        if channel.role is Role.MOTION:
            if scale_nis := check.scale_nis:
                rise = scale_nis - self.recent_scale_nis
                self.recent_scale_nis += rise * dt / SCALE_MEMORY_S
                lasting = max(lasting, min(rise + 1.0, LASTING_MOTION))
                if alarm := scale_nis > self.paid_scale_nis + SCALE_STEP:
                    cost, self.paid_scale_nis = scale_nis - self.paid_scale_nis, scale_nis
            if lasting < CALM_MOTION and self.level == -CREDIT and not alarm:
                self.calm_ns = stamp_ns
                return 0.0, False
            misfit = min(
                2.0 * (lasting - LASTING_MOTION) * dt,
                MOST_PER_SECOND * dt,
                MOST_PER_READING * (1.0 - 0.6 * dt),
            )
        else:
            size, nis = len(observation.noise.rows), check.innovation.nis
            misfit, most = 0.5 * nis - 0.9 * size - 0.3, OUTLIER + OUTLIER_PER_SECOND * dt
            if channel.indirect:
                misfit = self._among_witnesses(check, misfit)
            elif self.is_unstated:
                misfit = dt * min(
                    0.5 * (TAIL + size) * math.log1p(nis / TAIL) - TAIL_ALLOWANCE, most
                )
            else:
                misfit = min(misfit, most) * min(dt / FULL_READING_S, 1.0)
            if self.level + misfit <= -CREDIT and lasting < nis_limit(size, CALM):
                self.calm_ns = stamp_ns
            if (excess := lasting - nis_limit(size, UNUSUAL)) > 0.0:
                cost = min(0.5 * excess, MOST_CORRELATED_PER_SECOND) * dt
                alarm = lasting > nis_limit(size, ALARMING)
        level = self.level + misfit
        self.level = -CREDIT if level < -CREDIT else min(level, 0.0)
        return cost + max(level, 0.0), alarm or level > 0.0

    def _among_witnesses(self, check: Check, misfit: float) -> float:
        """What is left of a beacon's misfit, given what the others have said."""
        if self.channel.ranging:
            self.witnesses = with_range(self.witnesses, check, self.last_ns)
        say = joint_say(self.witnesses, len(self.channel.informs))
        if say is Say.DENIES:
            self.level = 0.0
            return min(max(misfit, 0.0), OUTLIER)
        return min(misfit if say is Say.AGREES else max(misfit, 0.0), INDIRECT_OUTLIER)


def cost_of_vagueness(own: Sequence[Check], others: Sequence[Check]) -> float:
    """What one explanation pays for predicting a pose less sharply than another, and worse.

    Sound readings cost nothing, so without this a wide covariance would fit for free.
    """
    cost = 0.0
    for ours, theirs in zip(own, others):
        channel = ours.observation.channel
        compared = channel.key == theirs.observation.channel.key and channel.role is Role.POSE
        if compared and not (ours.left_out or theirs.left_out):
            worse = theirs.innovation.log_likelihood - ours.innovation.log_likelihood
            vaguer = ours.innovation.nis < theirs.innovation.nis
            if (worse > 0.0) == vaguer and abs(worse) < math.inf:
                cost += max(-VAGUEST, min(worse, VAGUEST)) * min(ours.interval_s, 1.0)
    return cost


def cost_of_fault(fault: Fault, track: FaultTrack, check: Check | None, stamp_ns: int) -> float:
    """For a reading that is left out. One that would have driven the model has no check."""
    dt = min((stamp_ns - track.last_ns) * 1e-9, 1.0)
    track.last_ns = stamp_ns
    cost = fault.odds.per_second * dt
    if fault.odds.patience_s:
        overdue_s = (stamp_ns - fault.since_ns) * 1e-9 - fault.odds.patience_s
        rise = max(OVERDUE_RISE, 2.0 / fault.odds.patience_s)
        cost += min(max(rise * overdue_s, 0.0), MOST_OVERDUE_PER_SECOND) * dt
    if check is None:
        track.note_wrong(dt, stamp_ns)
        track.recovery_cost = 2.0 * RECOVERY
        return cost
    (channel, values, noise), nis = check.observation, check.innovation.nis
    error = tuple(check.innovation.residual.tolist())
    size = math.hypot(*error)
    S = size**2 / nis if nis > 1e-100 else math.inf
    if channel.role is Role.MOTION:
        needless, wrong = check.lasting_nis < CALM_MOTION, check.lasting_nis > LASTING_MOTION
        level = math.hypot(*(values[row] for row in noise.rows))
        peak = max(abs(track.reported), abs(track.expected))
        idle = fault.odds.spare and channel.axes == RATE and not wrong and level < EXCITED * peak
        if idle and stamp_ns - track.wrong_ns < UNPROVEN_S * 1e9:
            track.recovery_cost = None
            return 0.0
        # Without it, the filter may know too little of this motion to tell.
        plainly = wrong and size**2 > 4.0 * (S - noise.variance * check.noise_scale)
        track.recovery_cost = None if plainly else RECOVERY * (1.0 if needless else 2.0)
    else:
        needless, wrong = nis < 1.5 * len(error), nis > nis_limit(len(error), UNUSUAL)
        track.recovery_cost = None if wrong else RECOVERY + 0.5 * nis
        if wrong and len(track.last_error) == len(error):
            track.erratic += 1 if 2.0 * math.dist(error, track.last_error) > size else -1
        # The onset has paid for the first step. One wrong reading before it may be chance.
        chance = track.wrong_ns == track.first_wrong_ns and size > STEP_RATIO * track.largest
        if chance or not track.first_wrong_ns:
            track.last_error = ()
        cost += fault.odds.per_sigma * _moved(track, error, S) * wrong
        cost += UNPROVEN_SHARE * fault.odds.per_second * dt * (not wrong)
    if wrong:
        track.note_wrong(min(dt, 0.5), stamp_ns)
    elif track.wrong_ns == track.first_wrong_ns:  # One reading was chance.
        track.wrong_s = track.wrong_ns = track.first_wrong_ns = 0
    if wrong or not track.wrong_s:
        track.largest = max(track.largest, size)
    if wrong and channel.role is Role.MOTION:
        row = max(range(len(error)), key=lambda k: abs(error[k]))
        track.note_motion(values[noise.rows[row]], error[row])
    return cost + NEEDLESS_PER_SECOND * dt * (needless and stamp_ns > fault.shown_ns)


def _moved(track: FaultTrack, error: tuple[float, ...], S: float) -> float:
    """The sigmas by which an error has moved. A step is the sensor's; a growing gap seldom is."""
    last, track.last_error = track.last_error, error
    if len(last) != len(error):
        track.centre, track.scatter = error, 0.5 * math.hypot(*error) ** 2 / len(error)
        track.last_change = error
        return 0.0
    change = tuple(now - before for now, before in zip(error, last))
    size = math.hypot(*change)
    steady = STEADY * math.dist(change, track.last_change) < size
    track.last_change = change
    if steady:  # It grew as it did before, which neither a step nor scatter does.
        track.scatter = 0.0
    sigma, apart = math.sqrt(S + track.scatter), math.dist(error, track.centre)
    stays = steady or 2.0 * size < apart  # Scatter comes back, and a move does not.
    track.scatter += SCATTER_GAIN * (0.5 * size**2 / len(error) - track.scatter)
    move = apart / sigma - PLAY
    if not (move > 0.0 and stays):
        return 0.0
    # A step inflates the scatter. Were it followed only in part, it would cost again as that fades.
    stepped = move > LARGEST_MOVE or track.scatter > S + size**2
    share = 1.0 if stepped else move * sigma / apart
    track.centre = tuple(c + share * (e - c) for c, e in zip(track.centre, error))
    return min(move, LARGEST_MOVE)
