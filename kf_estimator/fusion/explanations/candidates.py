"""Which explanations to try when a channel stops fitting."""

from collections.abc import Iterator

from kf_estimator.fusion.explanations import priors
from kf_estimator.fusion.explanations.alarm import Alarm, Heard
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.pricing import (
    MOTIONS,
    Candidate,
    cost_of_reset,
    of_motion,
    onset,
    pose_odds,
)
from kf_estimator.fusion.outcome import DRIVING
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ORIENTATION, POSITION, RATE
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Role
from kf_estimator.sensors.priors import DRIVER, POSE, Odds

ROUGH_LEAD_NS = SECOND_NS
"""A noisy prediction takes about this long to show."""
GROSS_NIS = 100.0
"""No roughness accounts for a misfit of ten sigmas."""
MOST_FAULTS = 3
TURNING = frozenset(RATE + ORIENTATION)


def candidates(alarm: Alarm) -> Iterator[Candidate]:
    """None that leaves out an essential sensor."""
    for candidate in _all(alarm):
        blamed = (fault.sensor for fault in candidate.faults if fault.claim is Claim.FAULTY)
        if not any(alarm.sensors[name].settings.essential for name in blamed):
            yield candidate


def _all(alarm: Alarm) -> Iterator[Candidate]:
    source, model = alarm.source, alarm.snapshot.model
    rough = not source.axes <= TURNING if model.imu_driven else "x" in source.axes and model.rolls
    if rough and source.misfits.nis < GROSS_NIS and getattr(model.settings, "adapt", False):
        claim = alarm.fault(source, Claim.ROUGH, alarm.since_ns - ROUGH_LEAD_NS, Odds(0.0))
        yield Candidate(priors.ROUGH, (claim,))
    if source.channel.role in (Role.POSE, Role.OFFSET) and any(source is e for e in alarm.trusted):
        yield from _resets(alarm)
    if len(alarm.parent.active) < MOST_FAULTS:
        yield from _pose_faults(alarm)
        for sensor in alarm.sensors.values():
            yield from _control_fault(alarm, sensor)
            yield from _motion_faults(alarm, sensor)


def _resets(alarm: Alarm) -> Iterator[Candidate]:
    channel, cost = alarm.source.channel, cost_of_reset(alarm)
    claim = Claim.SHIFTED if alarm.snapshot.model.starts_itself else Claim.JUMPED
    if channel.role is Role.OFFSET:
        claim, cost = Claim.SHIFTED, priors.SHIFT
    elif channel.indirect:
        claim, cost = Claim.LOST, cost + priors.LOST_HEADING
    yield Candidate(cost, (reset := _reset(alarm, claim),))
    if claim is Claim.JUMPED and alarm.sensors[channel.sensor].corrects_itself:
        own = (each.axes for each in alarm.trusted if each.channel.sensor == channel.sensor)
        axes = reset.axes.union(*own).intersection(POSITION + ORIENTATION)
        if axes != reset.axes:
            yield Candidate(cost + priors.FURTHER_CHANNEL, (reset._replace(axes=axes),))


def _pose_faults(alarm: Alarm) -> Iterator[Candidate]:
    """Of the source itself, or of another channel that has led the belief astray."""
    source = alarm.source
    turns = not source.axes.isdisjoint(("x", "yaw", "vyaw"))
    for heard in alarm.trusted:
        if heard.channel.role not in (Role.POSE, Role.OFFSET) or heard.channel.indirect:
            continue
        fault = alarm.fault(heard, Claim.FAULTY, alarm.since_ns, pose_odds(alarm, heard))
        cost, overlaps = onset(alarm, fault), not heard.axes.isdisjoint(source.axes)
        if overlaps and heard is not source and source.channel.role is Role.POSE:
            # If it was the source that jumped, that takes two faults and not one.
            cost += priors.LED_ASTRAY if source.misfits.weight else POSE.onset
            yield Candidate(cost, (fault, _reset(alarm, Claim.JUMPED)))
        elif overlaps or (turns and "yaw" in heard.axes):
            yield Candidate(cost, (fault,))


def _control_fault(alarm: Alarm, sensor: Sensor) -> Iterator[Candidate]:
    name, source = sensor.name, alarm.source
    if sensor.drives and name not in alarm.parent.active:
        peer = source.channel.sensor
        fault = Fault(Claim.FAULTY, name, DRIVING, name, frozenset(), 0, DRIVER, peer)
        others_fit = any(
            each.channel.sensor != peer
            and each.axes == source.axes
            and each.misfits.calm_ns == each.track.pace.last_ns
            for each in alarm.trusted
        )
        yield of_motion(alarm, sensor, [fault], priors.UNSHARED * others_fit)


def _motion_faults(alarm: Alarm, sensor: Sensor) -> Iterator[Candidate]:
    axes, related = alarm.source.axes, _related_motions(alarm)
    own = [
        each
        for each in alarm.trusted
        if each.channel.sensor == sensor.name
        and each.channel.role is Role.MOTION
        and each.axes & MOTIONS
    ]
    if all(each.axes.isdisjoint(related) for each in own):
        return
    whole = [alarm.fault(each, Claim.FAULTY, 0, each.channel.odds()) for each in own]
    rolling = [fault._replace(axes=_measured_axes(each)) for fault, each in zip(whole, own)]
    for fault in rolling:
        if not fault.axes.isdisjoint(related):
            yield of_motion(alarm, sensor, [fault])
    # A skid in a turn says nothing against the speed. Only positions or a jump could.
    aside = (fault.key for fault in rolling if fault.axes.isdisjoint(related))
    if len(rolling) > 1 and ("x" in alarm.snapshot.measured or all(map(alarm.jump_in, aside))):
        yield of_motion(alarm, sensor, rolling, priors.FURTHER_CHANNEL)
    for fault, measured in zip(whole, rolling):
        if "z" in axes and "vz" in fault.axes - measured.axes:
            lifted = fault._replace(axes=frozenset(("vz",)), odds=priors.ASSUMPTION)
            yield of_motion(alarm, sensor, [lifted])
    if whole != rolling and "x" in axes and not alarm.stands:
        sliding = whole[0].odds._replace(per_second=2.0 * whole[0].odds.per_second)
        yield of_motion(alarm, sensor, [each._replace(odds=sliding) for each in whole], priors.SKID)


def _related_motions(alarm: Alarm) -> frozenset[str]:
    """Those whose faults could make the source misfit."""
    channel, axes = alarm.source.channel, alarm.source.axes
    if axes <= TURNING:
        return axes | {f"v{axis}" for axis in axes}
    if channel.role is Role.MOTION and not alarm.snapshot.model.imu_driven:
        return axes
    return frozenset(("vz",)) if axes == {"z"} else MOTIONS


def _measured_axes(heard: Heard) -> frozenset[str]:
    """A sideways or vertical speed that has only ever been zero says how the base is built.

    The recent mean fades, but takes minutes to reach zero again.
    """
    trend, names = heard.track.trend, heard.channel.axes
    zero = {names[row] for row in (1, 2) if not (trend.level[row] or trend.last[row])}
    return heard.axes - zero if "vx" in heard.axes else heard.axes


def _reset(alarm: Alarm, claim: Claim) -> Fault:
    misfits = alarm.source.misfits
    fault = alarm.fault(alarm.source, claim, alarm.now_ns, Odds(0.0))
    return fault._replace(step=tuple(misfits.residual[: misfits.size]))
