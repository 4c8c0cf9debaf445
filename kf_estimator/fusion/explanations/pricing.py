"""What a claim costs beforehand, and from when it holds, in the circumstances of an alarm."""

import math
from typing import NamedTuple

from kf_estimator.fusion.explanations import priors
from kf_estimator.fusion.explanations.alarm import JUMP_LEAD_NS, Alarm, Heard
from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.explanations.hindsight import felt
from kf_estimator.fusion.filtering.silence import FREQUENT_S
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import RATE, VELOCITY
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Role
from kf_estimator.sensors.priors import MOTION, POSE, UNSTATED_POSE, Odds

INDIRECT_LEAD_NS = 3 * SECOND_NS
"""Each range sees one direction only, so a drift grows for a while before any misfits."""
LEAST_AGREEMENT_NS = 5 * SECOND_NS
"""A motion fault that shows sooner than this has been there from the start."""
MOTIONS = frozenset(VELOCITY + RATE)


class Candidate(NamedTuple):
    cost: float
    faults: tuple[Fault, ...]


def onset(alarm: Alarm, fault: Fault, sturdiness: float = 0.0) -> float:
    others = any(other.sensor != fault.sensor for other in alarm.parent.active.values())
    own = priors.REPEATED_FAULT if alarm.was_faulty(fault.key) else fault.odds.onset + sturdiness
    return own + priors.SECOND_SENSOR * others


def pose_odds(alarm: Alarm, heard: Heard) -> Odds:
    odds = heard.channel.odds(heard.misfits.unstated)
    turns = {each.channel.sensor for each in alarm.trusted if "vyaw" in each.axes}
    if heard.axes == {"yaw"} and len(turns) > 1 and not len(heard.channel.offset_indices):
        odds = odds._replace(per_sigma=priors.OUTVOTED_PER_SIGMA)
    # An offset that outlasts the agreement before it shows that agreement to be the fault.
    agreed_s = 1e-9 * (alarm.since_ns - heard.misfits.agreed_ns)
    if heard.misfits.after_outage and heard.misfits.unstated:
        agreed_s = odds.patience_s
    longest_s = odds.patience_s * (priors.STANDING_PATIENCE if alarm.stands else 1.0)
    patience_s = max(min(longest_s, 2.0 * agreed_s), priors.LEAST_PATIENCE_S)
    others = (e for e in alarm.trusted if e is not heard and e.channel.role is not Role.PLAIN)
    if "x" in heard.axes and all(each.axes.isdisjoint(("x", "vx")) for each in others):
        patience_s = min(patience_s, priors.UNAIDED_PATIENCE_S)
    per_second = odds.per_second * min(odds.patience_s / patience_s, 3.0)
    return odds._replace(per_second=per_second, patience_s=patience_s)


def cost_of_reset(alarm: Alarm) -> float:
    """That the source is right: as much as a fault of its own that has run out of patience."""
    source = alarm.source
    odds = pose_odds(alarm, source)
    if alarm.sensors[source.channel.sensor].corrects_itself:
        return odds.onset + priors.CORRECTION
    cost = odds.onset + odds.per_second * odds.patience_s
    if source.misfits.unstated:
        cost += priors.UNSTATED_JUMP * odds.patience_s / UNSTATED_POSE.patience_s
    return cost + priors.STANDING_JUMP * (odds.patience_s > POSE.patience_s and alarm.stands)


def of_motion(alarm: Alarm, sensor: Sensor, faults: list[Fault], extra: float = 0.0) -> Candidate:
    """From a jump in the readings if there is one, and else from before the first misfit."""
    source, first = alarm.source, faults[0]
    lead_ns = INDIRECT_LEAD_NS if source.channel.indirect else SECOND_NS // 2
    since_ns = alarm.since_ns - max(lead_ns, round(2e9 * source.interval_s))
    if since_ns - source.misfits.agreed_ns < LEAST_AGREEMENT_NS:
        since_ns = source.misfits.agreed_ns
    found = [jump for each in faults if (jump := alarm.jump_in(each.key, since_ns - JUMP_LEAD_NS))]
    since_ns = min((jump.stamp_ns for jump in found), default=since_ns)
    mirrored = sensor.sturdiness and _are_turns_mirrored(alarm)
    sturdiness = priors.MIRRORED if mirrored else sensor.sturdiness
    cost = min(onset(alarm, fault, sturdiness) for fault in faults) + extra
    cost -= sum(priors.JUMP_CREDIT * math.log(jump.ratio) for jump in found)
    least = priors.LEAST_ONSET + extra * (len(found) < len(faults)) + 0.5 * (len(found) == 1)
    odds = MOTION if mirrored else first.odds  # A driver's fault is then as lasting as the wheels'.
    odds, shown_ns = (odds, 0) if found else _with_no_jump(alarm, odds)
    others = [each for each in alarm.trusted if each.channel.sensor != sensor.name]
    if _rests_on_acceleration(alarm, faults, others):
        odds = priors.UNAIDED_MOTION
    others = [each for each in others if each.channel.role is Role.MOTION]
    spares = [each for each in others if all(fault.axes <= each.axes for fault in faults)]
    jumped = found and alarm.snapshot.track(first.key).trend.jumped_ns >= since_ns
    shared = (alarm.jump_in(each.channel.key, since_ns - SECOND_NS) for each in spares)
    if jumped and spares and not any(shared):
        least = priors.LONE_JUMP
    if spares and "vx" in first.axes:
        cost += priors.FELT * felt(alarm.snapshot, alarm.rows, first.key, since_ns)
    dated = (
        fault._replace(
            since_ns=since_ns,
            shown_ns=shown_ns,
            odds=odds._replace(spare=any(fault.axes <= each.axes for each in others)),
        )
        for fault in faults
    )
    return Candidate(max(cost, least), tuple(dated))


def _with_no_jump(alarm: Alarm, odds: Odds) -> tuple[Odds, int]:
    """The odds of a motion's fault, and when the source plainly showed it."""
    source = alarm.source
    if source.channel.indirect or source.misfits.unstated:
        return odds._replace(per_second=priors.INDIRECT * odds.per_second), 0
    if source.channel.role is not Role.MOTION:
        return odds, alarm.since_ns + round(1e9 * source.interval_s)
    return odds, alarm.now_ns if _follows_motion(source) else 0


def _rests_on_acceleration(alarm: Alarm, faults: list[Fault], others: list[Heard]) -> bool:
    """Whether nothing else would be left to carry the velocity."""
    has_one = alarm.snapshot.model.imu_driven or "ax" in alarm.snapshot.measured
    unaided = all(each.axes.isdisjoint(("x", "vx")) for each in others)
    return has_one and unaided and any("vx" in fault.axes for fault in faults)


def _are_turns_mirrored(alarm: Alarm) -> bool:
    """Whether two sensors report about the same yaw rate, with opposite signs."""
    turns = filter(_follows_motion, alarm.trusted)
    rates = [each.misfits.values[2] for each in turns if "vyaw" in each.axes]
    if alarm.snapshot.model.imu_driven:
        rates.append(alarm.snapshot.kinematics().rate[2])
    least, most = min(rates, default=0.0), max(rates, default=0.0)
    return most - least > 2.0 * priors.TURNING_RATE and abs(most + least) < 0.3 * (most - least)


def _follows_motion(heard: Heard) -> bool:
    """Whether it samples a motion too often for the robot to change it and back unseen."""
    return heard.channel.role is Role.MOTION and heard.track.pace.period_s < FREQUENT_S
