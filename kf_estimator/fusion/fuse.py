"""The way of a row through one explanation's filter: predict, gate, update, learn and score.

Compiled, a whole batch of rows is one call. The same code runs as Python for the other backends,
for users' models, and for the rare row that initialises something.
"""

import math
from collections.abc import Sequence

from kf_estimator.compiled import inline
from kf_estimator.fusion.explanations import evidence
from kf_estimator.fusion.filtering import (
    anchoring,
    drift,
    excitation,
    motion,
    noise,
    ranges,
    silence,
)
from kf_estimator.fusion.filtering.memory import NO_ALARM, Fit, Status, Track
from kf_estimator.fusion.filtering.noise import limit
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.rows import AFRESH, CONTROL, LOCATE, MEASURE, Row
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.geometry.vectors import ZERO, store, vector_at
from kf_estimator.models.inertial import NOISE, TURN, steered
from kf_estimator.models.layout import RATE, mask_of
from kf_estimator.sensors import pace
from kf_estimator.sensors.channel import DELAY, MOUNT, Role

NEGLIGIBLE = 0.1
"""A share of a reading's variance that is not worth adding."""
LONGEST_REFUSAL_NS = 300_000_000
"""An essential sensor of a motion that has failed its gate for longer is fused all the same."""
BRIEF_S = 1.5
"""While one part of a pose has been wild for less than this, the whole pose is an outlier."""
DISAGREEING = 4.0
"""A lasting NIS over this is no noise, so the noise is not raised to cover it."""
SHORTEST_PERIOD_S = 1e-3
"""Of a driving IMU. The first intervals may be those within a burst, and far shorter."""
ALL_AXES = -1

_X, _LEVEL, _YAW, _RATE = mask_of(("x",)), mask_of(("x", "y")), mask_of(("yaw",)), mask_of(RATE)
_SPEED, _TURN, _PUSH = mask_of(("vx",)), mask_of(("vyaw",)), mask_of(("ax",))


@inline
def fuse(
    steps: Steps, rows: Sequence[Row], first: int, end: int, leads: bool, most_cost: float
) -> int:
    """Fuse rows, until one calls for Python. Returns the next row.

    An explanation that `leads` writes its fits into the rows, and stops at an alarm.
    """
    status = steps.status
    for k in range(first, end):
        row = rows[k]
        if row.begins and k > first:
            alarmed = leads and status.alarm != NO_ALARM
            if alarmed or status.cost > most_cost or status.stamp_ns >= status.reopening_ns:
                return k
        channel = steps.channels[row.channel]
        track, wanted = steps.tracks[channel.track], _is_wanted(steps, channel, row)
        if wanted and steps.is_compiled() and _is_rare(steps, channel, track, row):
            return k
        drives = row.kind == CONTROL and not track.left_out
        silence.advance(steps, row.stamp_ns, steps.drive(row) if drives else steps.last_control())
        if status.failed:
            return k + 1
        status.refused = status.refused and not row.begins
        if row.begins and steps.rig.dynamics.coasts:
            motion.forget_silent(steps)
        if row.kind == CONTROL:
            _note_control(steps, track, row)
            row.fit.left_out = track.left_out if leads else row.fit.left_out
        elif row.kind == AFRESH:
            track.zeroed, track.afresh = False, channel.role != Role.OFFSET
            status.initialised &= ~track.axes if channel.role == Role.POSE else ALL_AXES
        elif wanted and row.kind == LOCATE:
            steps.locate(row)
        elif wanted and _correct(steps, channel, track, row):
            if status.failed:
                return k + 1
            if leads:
                _write_fit(status.fit, row.fit)
            else:
                status.cost += evidence.cost_of_vagueness(channel, track, status.fit, row.fit)
    return end


@inline
def _is_wanted(steps: Steps, channel: ChannelFacts, row: Row) -> bool:
    initialised, axes = steps.status.initialised, row.noise.axes
    if row.kind != MEASURE:
        return row.kind == LOCATE and axes & ~initialised != 0
    if channel.only_initialises:
        return axes & ~(initialised & steps.status.conditions.measured) != 0
    for k in range(steps.rig.tracks if channel.premise else 0):
        if steps.tracks[k].doubted & channel.premise:
            return False
    return channel.requires & ~initialised == 0


@inline
def _is_rare(steps: Steps, channel: ChannelFacts, track: Track, row: Row) -> bool:
    if row.kind == LOCATE or not channel.function:
        return True
    new = (channel.informs or row.noise.axes) & ~steps.status.conditions.measured
    return not track.left_out and (new != 0 or _initialises(steps, channel, track, row))


@inline
def _initialises(steps: Steps, channel: ChannelFacts, track: Track, row: Row) -> bool:
    unplaced = not steps.rig.starts_itself and row.noise.axes & ~steps.status.initialised != 0
    unzeroed = channel.role == Role.OFFSET and not track.zeroed
    return (channel.role == Role.POSE and unplaced) or track.jumped or unzeroed


@inline
def _note_control(steps: Steps, track: Track, row: Row) -> None:
    if track.left_out:
        turn = abs(steps.last_control()[TURN]) if steps.rig.dynamics.driven else 0.0
        steps.status.cost += evidence.cost_of_coasting(track.fault, row.stamp_ns, turn)
        return
    track.heard, track.channel = True, row.channel
    pace.note(track.pace, row.stamp_ns)
    if steps.rig.dynamics.driven:
        motion.follow_driver(track.trend, row)
        status, period_s = steps.status, max(track.pace.period_s, SHORTEST_PERIOD_S)
        status.sample_ns, status.sample_period_s = row.stamp_ns, period_s
        status.sample_variance = row.values[NOISE] ** 2 / period_s
    valid_ns = pace.timeout_ns(track.pace, silence.LEAST_CONTROL_NS)
    steps.status.turning_until_ns = row.stamp_ns + valid_ns


@inline
def _correct(steps: Steps, channel: ChannelFacts, track: Track, row: Row) -> bool:
    """Initialise from an observation, fuse it, or only compare it. False if it was passed over."""
    status, weight = steps.status, steps.weight_of(row)
    if weight == math.inf or (status.refused and channel.role == Role.POSE):
        return False
    terms, fit, lasting_nis = status.terms, status.fit, 0.0
    after_outage = _receive(channel, track, row)
    _set_terms(status, channel, track, row, ALL_AXES, weight)
    anchoring.choose_anchor(steps, channel)
    if track.left_out:
        lasting_nis = _compare(steps, channel, track, row, weight)
        fit.weight = 1.0 if track.fault.assumed else fit.weight
    else:
        _size_errors(steps, channel, track, row)
        undriven = steps.rig.dynamics.driven and row.stamp_ns >= status.turning_until_ns
        if _initialises(steps, channel, track, row):
            steps.initialise(row)
        elif channel.only_initialises:
            return False
        elif terms.axes & _TURN and undriven and channel.role == Role.MOTION:
            _stand_in(steps, row)
        elif channel.role == Role.MOTION:
            lasting_nis = _fuse_motion(steps, channel, track, row)
        else:
            lasting_nis = _fuse_pose(steps, channel, track, row)
        if fit.weight:
            track.pace.fused_ns = row.stamp_ns
    fit.compared, fit.left_out = True, track.left_out and not track.fault.assumed
    fit.axes, fit.noise_scale = terms.axes, terms.scale
    if track.left_out and not status.failed:
        status.cost += evidence.cost_of_fault(status, channel, track.fault, row, lasting_nis)
    elif fit.nis >= 0.0:  # That of a likelihood is NaN.
        evidence.add_misfit(steps, channel, track, row, lasting_nis, after_outage)
    return True


@inline
def _receive(channel: ChannelFacts, track: Track, row: Row) -> bool:
    """Note the reading in its track. True if it ends an outage."""
    first_scale = row.noise.first_scale if channel.adapts else 1.0
    track.channel, track.axes = row.channel, channel.informs or row.noise.axes
    if not track.heard:
        track.heard, track.noise.scale, track.noise.correlated_scale = True, first_scale, 1.0
        track.pace.first_ns = row.stamp_ns
        track.pace.interval_s = track.pace.period_s = silence.ASSUMED_PERIOD_S
        for k in range(3):
            track.trend.level[k] = track.trend.last[k] = track.trend.fused[k] = row.values[k]
    if silence.ends_outage(track.pace, row.stamp_ns, channel):
        noise.start_again(track.noise, first_scale)
        return True
    return False


@inline
def _set_terms(
    status: Status, channel: ChannelFacts, track: Track, row: Row, axes: int, weight: float
) -> None:
    """The usual ones, for those values of the row that are on these axes."""
    terms, stated, given, size = status.terms, row.noise, status.terms.given, row.noise.size
    terms.size, terms.axes, terms.variance = 0, stated.axes & axes, 0.0
    for k in range(min(size, 3)):
        if axes == ALL_AXES or channel.axis_bits[stated.rows[k]] & axes:
            terms.rows[terms.size], terms.picks[terms.size] = stated.rows[k], k
            terms.size += 1
            terms.variance += stated.R[k * (min(size, 3) + 1)]
    if axes == ALL_AXES:
        terms.size, terms.variance = size, stated.variance
    else:
        terms.variance /= terms.size
    terms.factor, terms.scale = 1.0, track.noise.scale
    terms.added = status.sample_variance if terms.axes & _RATE else 0.0
    terms.known = terms.held = 0
    if channel.adapts and track.trend.white > motion.WHITE_SLACK * terms.scale:
        terms.scale = track.trend.white
    terms.soften, terms.reject = limit(channel.soften, terms), limit(channel.reject, terms)
    given.slow_sigma, given.steady, given.level = stated.slow_sigma, False, 0.0
    store(given.acceleration, 0, ZERO)
    store(given.angular_acceleration, 0, ZERO)
    noise.enlarge(terms, weight)


@inline
def _size_errors(steps: Steps, channel: ChannelFacts, track: Track, row: Row) -> None:
    """Make room in the belief for what the reading brings: new axes, and its correlated error."""
    status, stated = steps.status, channel.slow_count > 0 and not channel.own_sigma
    if stated and not steps.rig.plain:
        noise.allow_for_tails(steps, channel, track, row.noise)
    silence.keep_alive(status, track.pace, track.axes, steps.rig.dynamics.coasts)
    if track.axes & ~status.conditions.measured:
        steps.release(track.axes)
    if stated:
        noise.follow_stated_size(steps, channel, track)
    elif channel.own_sigma:
        status.terms.given.slow_sigma *= math.sqrt(track.noise.correlated_scale)


@inline
def _fuse_pose(steps: Steps, channel: ChannelFacts, track: Track, row: Row) -> float:
    """Or anything else but a motion. Returns the NIS of its correlated error."""
    status, model = steps.status, steps.rig.dynamics
    terms, fit, rolls = status.terms, status.fit, status.conditions.measured & _SPEED != 0
    if channel.ranging and channel.gated:
        terms.reject = ranges.narrowed(terms.reject, track, row)
    if track.noise.rejections >= noise.LONGEST_SCATTER and (
        channel.essential or steps.rig.scripted
    ):
        terms.reject = math.inf  # No rival explanation would end a lock-out.
    if channel.parameters & (MOUNT | DELAY):
        terms.held = excitation.held_by_pose(steps, channel, track)
    if channel.deviates:
        excitation.expect_heading(steps, track.excitation, row)
    guides = model.coasts and model.adapts and rolls and channel.role == Role.POSE
    guides = guides and terms.axes & _LEVEL == _LEVEL and steps.hypotheses() == 1
    before = drift.place(steps) if guides else ZERO
    steps.update(row)
    if not fit.nis >= 0.0:
        return 0.0
    if guides and status.initialised & _YAW:
        drift.learn_heading_noise(steps, track, before)
    if channel.ranging:
        ranges.note_range(track.ranges, row, fit)
    if channel.adapts:
        usual_nis = limit(channel.usual, terms)
        noise.learn_white(track.noise, fit.nis, usual_nis, not fit.weight, row.noise.stated)
        run = track.noise.rejections
        brief = run <= noise.LONGEST_SCATTER or run * silence.interval_s(track.pace) < BRIEF_S
        status.refused = run > 0 and brief and not channel.indirect
    if model.driven and track.axes & _X and track.noise.rejections < noise.LONGEST_SCATTER:
        drift.learn_driven_noise(status, track)
    if channel.indirect and model.coasts and rolls and fit.weight:
        drift.learn_slip(status, channel, track)
    if channel.own_sigma and channel.adapts:
        noise.learn_size(steps, channel, track)
    return 0.0 if channel.own_sigma else noise.correlated_nis(steps, channel, track, row.noise)


@inline
def _fuse_motion(steps: Steps, channel: ChannelFacts, track: Track, row: Row) -> float:
    """Past the gate too, if it shows a manoeuvre. Returns the NIS of its lasting disagreement."""
    status, kind, dt = steps.status, channel.kind, silence.interval_s(track.pace)
    terms, fit, refused_ns = status.terms, status.fit, row.stamp_ns - track.pace.fused_ns
    if channel.essential and refused_ns > LONGEST_REFUSAL_NS:
        terms.reject = math.inf
    if channel.in_world_axes and channel.parameters & DELAY:
        terms.held = excitation.held_by_pose(steps, channel, track)
    lag = excitation.take_as_excited(steps, channel, track) if channel.needs_peer else 0.0
    terms.added = lag = terms.added + (lag if lag > NEGLIGIBLE * terms.variance else 0.0)
    steps.update(row)
    if status.failed:
        return 0.0
    track.trend.variance = variance = terms.variance * terms.scale
    S = evidence.mean_variance(fit)
    predicted, since_s = max(S - variance - lag, 0.0), min(refused_ns * 1e-9, 1.0)
    behind = missed = motion.how_far_behind(steps, kind, predicted, dt)
    if since_s > 1.5 * dt:  # What it has shown since, other sensors have had that long to see.
        missed = motion.Behind(min(behind.share, behind.lag_s / since_s), behind.lag_s)
    change, rest, lasting_nis = motion.split(status, channel, track, row, predicted, lag, missed)
    if motion.jumped_alone(steps, track):
        status.alarm = channel.track
    wild, agrees = rest / S > terms.reject, lasting_nis < DISAGREEING
    if channel.adapts and agrees:
        noise.learn_white(
            track.noise, rest / S, limit(channel.usual, terms), wild, row.noise.stated
        )
    if behind.share:
        if not kind and status.conditions.measured & _PUSH and agrees:
            change += rest  # The accelerometer's errors are this velocity's process noise.
        share = behind.share * math.sqrt(1.0 - min(variance / S, 1.0))
        motion.learn_process_noise(steps, kind, track, change / (S * terms.size), share)
        if not (fit.weight or wild) and motion.may_be_sudden(steps, kind, track, change, since_s):
            steps.widen(motion.sudden_change(steps, kind, since_s))
            terms.soften = terms.reject = math.inf
            steps.update(row)
    if fit.weight:
        store(track.trend.fused, 0, vector_at(row.values, 0))
    return lasting_nis


@inline
def _stand_in(steps: Steps, row: Row) -> None:
    """A yaw rate drives the model, for as long as its IMU does not."""
    terms, fit = steps.status.terms, steps.status.fit
    terms.soften = terms.reject = -1.0
    steps.set_control(steered(steps.last_control(), 0.0))
    steps.update(row)
    if not steps.status.failed:
        steps.set_control(steered(steps.last_control(), fit.residual[terms.size - 1]))
        fit.nis, fit.weight = 0.0, 1.0


@inline
def _compare(steps: Steps, channel: ChannelFacts, track: Track, row: Row, weight: float) -> float:
    """For a channel that is left out. Its axes that are not in doubt are still fused."""
    terms, axes = steps.status.terms, row.noise.axes
    if axes & track.doubted and axes & ~track.doubted and channel.divisible:
        _set_terms(steps.status, channel, track, row, ~track.doubted, weight)
        terms.soften, terms.reject = math.inf, limit(channel.alarming, terms)
        if channel.needs_peer:
            excitation.take_as_known(terms, channel)
        steps.update(row)
        _set_terms(steps.status, channel, track, row, track.doubted, weight)
    lag = excitation.take_as_excited(steps, channel, track) if channel.needs_peer else 0.0
    terms.soften = terms.reject = -1.0
    steps.update(row)
    if channel.role != Role.MOTION or steps.status.failed:
        wild = steps.status.fit.nis > limit(channel.reject, terms)
        steps.status.refused = wild and track.fault.wrong_s < BRIEF_S and not channel.indirect
        return 0.0
    abreast, lag = motion.Behind(0.0, 0.0), lag + terms.added
    return motion.split(steps.status, channel, track, row, math.inf, lag, abreast).lasting_nis


@inline
def _write_fit(fit: Fit, out: Fit) -> None:
    out.compared, out.left_out, out.axes = fit.compared, fit.left_out, fit.axes
    store(out.residual, 0, vector_at(fit.residual, 0))
    out.nis, out.weight, out.log_likelihood = fit.nis, fit.weight, fit.log_likelihood
    out.noise_scale = fit.noise_scale
