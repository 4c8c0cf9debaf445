"""Which explanations to try when a channel stops fitting, and what each costs beforehand."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from kf_estimator.fusion.explanations import priors
from kf_estimator.fusion.explanations.explanation import HOPELESS, Checkpoint, Explanation
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.hindsight import Jump, felt, largest_jump
from kf_estimator.fusion.filtering.memory import Misfits, Track
from kf_estimator.fusion.filtering.pace import FREQUENT_NS, timeout_ns
from kf_estimator.fusion.outcome import DRIVING
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY, axes_in
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Channel, Role
from kf_estimator.sensors.priors import DRIVER, POSE, UNSTATED_POSE, Odds

LONGEST_LEAD_NS, JUMP_LEAD_NS = 10 * SECOND_NS, 5 * SECOND_NS
"""A drift is traced back this far, and a jump that may have caused it this much further."""
INDIRECT_LEAD_NS = 3 * SECOND_NS
"""Each range sees one direction only, so a drift grows for a while before any misfits."""
ROUGH_LEAD_NS = SECOND_NS
"""A noisy prediction takes about this long to show."""
GROSS_NIS = 100.0
"""No roughness accounts for a misfit of ten sigmas."""
LEAST_AGREEMENT_NS = 5 * SECOND_NS
"""A motion fault that shows sooner than this has been there from the start."""
MOST_FAULTS = 3
MOTIONS = frozenset(VELOCITY + RATE)
TURNING = frozenset(RATE + ORIENTATION)


class Candidate(NamedTuple):
    cost: float
    faults: tuple[Fault, ...]


class Proposal(NamedTuple):
    """A candidate that waits to become a rival."""

    candidate: Candidate
    start: Checkpoint
    end: int
    most_cost: float
    """The rows that had been fused at the alarm, and the cost that was hopeless then."""

    @staticmethod
    def of(candidate: Candidate, parent: Explanation, end: int) -> "Proposal":
        onset_ns = min(fault.since_ns for fault in candidate.faults)
        earlier = [c for c in parent.checkpoints if c.explanation.snapshot.stamp_ns < onset_ns]
        start = earlier[-1] if earlier else parent.checkpoints[0]
        return Proposal(candidate, start, end, parent.cost + HOPELESS)


class Strain(NamedTuple):
    """A channel that has been heard, with its track."""

    channel: Channel
    track: Track
    misfits: Misfits
    axes: frozenset[str]
    interval_s: float


class Proposer:
    """Proposes rivals to an explanation whose alarm has gone off."""

    def __init__(
        self,
        parent: Explanation,
        sensors: Mapping[str, Sensor],
        rows: Any,
        offenders: frozenset[str],
    ) -> None:
        """`rows` is an array of the recent ones."""
        self._parent, self._sensors, self._rows, self._offenders = parent, sensors, rows, offenders
        snapshot = parent.snapshot
        self._now_ns, alarmed = snapshot.stamp_ns, snapshot.tracks[snapshot.status.alarm].channel
        heard = [
            Strain(
                channel, track, track.misfits, axes_in(track.axes) or frozenset(channel.axes),
                track.pace.interval_ns * 1e-9,
            )
            for channel, track in snapshot.heard()
            if track.misfits.begun
        ]  # fmt: skip
        self._strained = strained = next(each for each in heard if each.track.channel == alarmed)
        lead_ns = max(LONGEST_LEAD_NS, round(25e9 * strained.interval_s))
        self._since_ns = max(strained.misfits.calm_ns + 1, self._now_ns - lead_ns)
        self._trusted = [
            each
            for each in heard
            if not each.track.left_out
            and each.channel.sensor in sensors
            and each.channel.settings.gate < 1.0
            and self._now_ns - each.track.pace.last_ns < timeout_ns(each.track.pace, SECOND_NS)
        ]

    def candidates(self) -> Iterator[Candidate]:
        for candidate in self._all():
            blamed = (fault.sensor for fault in candidate.faults if fault.claim is Claim.FAULTY)
            if not any(self._sensors[name].settings.essential for name in blamed):
                yield candidate

    def _all(self) -> Iterator[Candidate]:
        strained, model = self._strained, self._parent.snapshot.model
        axes = strained.axes
        rough = not axes <= TURNING if model.imu_driven else "x" in axes and model.rolls
        slight = strained.misfits.nis < GROSS_NIS
        if rough and slight and getattr(model.settings, "adapt", False):
            claim = self._fault(strained, Claim.ROUGH, self._since_ns - ROUGH_LEAD_NS, Odds(0.0))
            yield Candidate(priors.ROUGH, (claim,))
        if strained.channel.role in (Role.POSE, Role.OFFSET) and any(
            strained is each for each in self._trusted
        ):
            yield from self._reinitialisations()
        if len(self._parent.active) < MOST_FAULTS:
            yield from self._pose_faults()
            yield from self._motion_faults()

    def _reinitialisations(self) -> Iterator[Candidate]:
        strained, snapshot = self._strained, self._parent.snapshot
        channel, axes = strained.channel, strained.axes
        odds = self._pose_odds(strained)
        cost = odds.onset + odds.per_second * odds.patience_s
        if strained.misfits.unstated:
            cost += priors.UNSTATED_JUMP * odds.patience_s / UNSTATED_POSE.patience_s
        cost += priors.STANDING_JUMP * (odds.patience_s > POSE.patience_s and self._stands)
        if self._sensors[channel.sensor].corrects_itself:
            cost = odds.onset + priors.CORRECTION
        claim = Claim.SHIFTED if snapshot.model.starts_itself else Claim.JUMPED
        if channel.role is Role.OFFSET:
            claim, cost = Claim.SHIFTED, priors.SHIFT
        elif channel.indirect:
            claim, cost = Claim.LOST, cost + priors.LOST_HEADING
        yield Candidate(cost, (self._jump(claim),))
        if claim is Claim.JUMPED and self._sensors[channel.sensor].corrects_itself:
            own = [s for s in self._trusted if s.channel.sensor == channel.sensor]
            axes = axes.union(*(s.axes for s in own)).intersection(POSITION + ORIENTATION)
            if axes != strained.axes:
                yield Candidate(
                    cost + priors.FURTHER_CHANNEL, (self._jump(claim)._replace(axes=axes),)
                )

    def _pose_faults(self) -> Iterator[Candidate]:
        """Of the strained channel itself, or of another that has led the belief astray."""
        strained, axes = self._strained, self._strained.axes
        turns = not axes.isdisjoint(("x", "yaw", "vyaw"))
        for strain in self._trusted:
            channel, own = strain.channel, strain.axes
            if channel.role not in (Role.POSE, Role.OFFSET) or channel.indirect:
                continue
            odds = self._pose_odds(strain)
            fault = self._fault(strain, Claim.FAULTY, self._since_ns, odds)
            if strain is strained:
                yield Candidate(self._onset(fault), (fault,))
            elif not own.isdisjoint(axes) and strained.channel.role is Role.POSE:
                # If it was this one that jumped, that takes two faults and not one.
                jumped = not strained.misfits.weight
                cost = self._onset(fault) + (POSE.onset if jumped else priors.LED_ASTRAY)
                yield Candidate(cost, (fault, self._jump(Claim.JUMPED)))
            elif not own.isdisjoint(axes) or (turns and "yaw" in own):
                yield Candidate(self._onset(fault), (fault,))

    def _motion_faults(self) -> Iterator[Candidate]:
        channel, axes = self._strained.channel, self._strained.axes
        if axes <= TURNING:
            related = axes | {f"v{axis}" for axis in axes}
        elif channel.role is Role.MOTION and not self._parent.snapshot.model.imu_driven:
            related = axes
        else:
            related = frozenset(("vz",) if axes == {"z"} else VELOCITY + RATE)
        for name, sensor in self._sensors.items():
            own = [
                strain
                for strain in self._trusted
                if strain.channel.sensor == name
                and strain.channel.role is Role.MOTION
                and not strain.axes.isdisjoint(VELOCITY + RATE)
            ]
            if sensor.drives and name not in self._parent.active:
                fault = Fault(Claim.FAULTY, name, DRIVING, name, frozenset(), 0, DRIVER)
                unshared = priors.UNSHARED * self._others_fit()
                yield self._of_motion(sensor, [fault._replace(witness=channel.sensor)], unshared)
            if all(strain.axes.isdisjoint(related) for strain in own):
                continue
            whole = [self._fault(strain, Claim.FAULTY, 0, strain.channel.odds()) for strain in own]
            rolling = [f._replace(axes=self._unconstrained(s)) for f, s in zip(whole, own)]
            for fault in rolling:
                if not fault.axes.isdisjoint(related):
                    yield self._of_motion(sensor, [fault])
            aside = (fault for fault in rolling if fault.axes.isdisjoint(related))
            if len(rolling) > 1 and all(map(self._can_be_doubted, aside)):
                yield self._of_motion(sensor, rolling, priors.FURTHER_CHANNEL)
            for fault, measured in zip(whole, rolling):
                if "z" in axes and "vz" in fault.axes - measured.axes:
                    lifted = fault._replace(axes=frozenset(("vz",)), odds=priors.ASSUMPTION)
                    yield self._of_motion(sensor, [lifted])
            if whole != rolling and "x" in axes and not self._stands:
                sliding = whole[0].odds._replace(per_second=2.0 * whole[0].odds.per_second)
                yield self._of_motion(
                    sensor, [f._replace(odds=sliding) for f in whole], priors.SKID
                )

    def _of_motion(self, sensor: Sensor, faults: list[Fault], extra: float = 0.0) -> Candidate:
        """From a jump in the readings if there is one, and else from before the first misfit."""
        unseen_ns = INDIRECT_LEAD_NS if self._strained.channel.indirect else SECOND_NS // 2
        since_ns = self._since_ns - max(unseen_ns, round(2e9 * self._strained.interval_s))
        if since_ns - self._strained.misfits.agreed_ns < LEAST_AGREEMENT_NS:
            since_ns = self._strained.misfits.agreed_ns
        jumps = [self._jump_in(fault.key, since_ns - JUMP_LEAD_NS) for fault in faults]
        found = [jump for jump in jumps if jump]
        since_ns = min((jump.stamp_ns for jump in found), default=since_ns)
        sturdiness = sensor.sturdiness
        if sturdiness and self._are_turns_mirrored():
            sturdiness = priors.MIRRORED
        cost = min(self._onset(fault, sturdiness) for fault in faults) + extra
        cost -= sum(priors.JUMP_CREDIT * math.log(jump.ratio) for jump in found)
        least = priors.LEAST_ONSET + extra * (len(found) < len(faults)) + 0.5 * (len(found) == 1)
        odds, shown_ns = faults[0].odds, 0
        if not found and (self._strained.channel.indirect or self._strained.misfits.unstated):
            odds = odds._replace(per_second=priors.INDIRECT * odds.per_second)
        elif not found and _follows_motion(self._strained):
            shown_ns = self._now_ns
        elif not found and self._strained.channel.role is not Role.MOTION:
            shown_ns = self._since_ns + round(1e9 * self._strained.interval_s)
        if self._is_unaided(faults) and "ax" in self._felt():
            odds = priors.UNAIDED_MOTION
        others = [
            s
            for s in self._trusted
            if s.channel.role is Role.MOTION and s.channel.sensor != sensor.name
        ]
        spares = [s for s in others if all(fault.axes <= s.axes for fault in faults)]
        track = self._parent.snapshot.track(faults[0].key)
        shared = any(self._jump_in(each.channel.key, since_ns - SECOND_NS) for each in spares)
        if found and spares and not shared and track.trend.jumped_ns >= since_ns:
            least = priors.LONE_JUMP
        if spares and "vx" in faults[0].axes:
            cost += priors.FELT * felt(self._parent.snapshot, self._rows, faults[0].key, since_ns)
        dated = tuple(
            fault._replace(
                since_ns=since_ns,
                shown_ns=shown_ns,
                odds=odds._replace(spare=any(fault.axes <= s.axes for s in others)),
            )
            for fault in faults
        )
        return Candidate(max(cost, least), dated)

    def _others_fit(self) -> bool:
        """Whether the strained channel has a twin in another sensor, and that shows nothing."""
        strained = self._strained
        return any(
            each.channel.sensor != strained.channel.sensor
            and each.axes == strained.axes
            and each.misfits.calm_ns == each.track.pace.last_ns
            for each in self._trusted
        )

    @cached_property
    def _stands(self) -> bool:
        """Whether two sensors say so, and the speed came to zero as a robot's does."""
        motions = [each for each in self._trusted if not each.axes.isdisjoint(("vx", "vyaw"))]
        return (
            len({each.channel.sensor for each in motions}) > 1
            and all(
                math.hypot(*each.track.trend.level) < priors.STANDING
                and not self._jump_in(each.channel.key, self._since_ns - JUMP_LEAD_NS)
                for each in motions
            )
            and any("vx" in each.axes for each in motions)
        )

    def _felt(self) -> frozenset[str]:
        snapshot = self._parent.snapshot
        return frozenset(ACCELERATION) if snapshot.model.imu_driven else snapshot.measured

    def _is_unaided(self, faults: list[Fault]) -> bool:
        """Whether nothing but an accelerometer would be left to carry the velocity."""
        others = (each for each in self._trusted if each.channel.sensor != faults[0].sensor)
        return any("vx" in fault.axes for fault in faults) and all(
            each.axes.isdisjoint(("x", "vx")) for each in others
        )

    def _can_be_doubted(self, fault: Fault) -> bool:
        """A skid in a turn says nothing against the speed. Only positions or a jump could."""
        located = "x" in self._parent.snapshot.measured
        return located or self._jump_in(fault.key, self._since_ns - JUMP_LEAD_NS) is not None

    def _are_turns_mirrored(self) -> bool:
        """Whether two sensors report about the same yaw rate, with opposite signs."""
        turns = filter(_follows_motion, self._trusted)
        rates = [each.misfits.values[2] for each in turns if "vyaw" in each.axes]
        least, most = min(rates, default=0.0), max(rates, default=0.0)
        return most - least > 2.0 * priors.TURNING_RATE and abs(most + least) < 0.3 * (most - least)

    def _onset(self, fault: Fault, sturdiness: float = 0.0) -> float:
        again = fault.key in self._offenders and (
            fault.axes <= MOTIONS or self._strained.misfits.unstated
        )
        others = any(other.sensor != fault.sensor for other in self._parent.active.values())
        return (
            priors.SECOND_OFFENCE if again else fault.odds.onset + sturdiness
        ) + priors.SECOND_SENSOR * others

    def _jump(self, claim: Claim) -> Fault:
        fault = self._fault(self._strained, claim, self._now_ns, Odds(0.0))
        return fault._replace(
            step=tuple(self._strained.misfits.residual[: self._strained.misfits.size])
        )

    def _fault(self, strain: Strain, claim: Claim, since_ns: int, odds: Odds) -> Fault:
        channel, witness = strain.channel, self._strained.channel.sensor
        witness = "" if witness == channel.sensor else witness
        return Fault(
            claim, channel.sensor, channel.name, channel.key, strain.axes, since_ns, odds,
            witness,
        )  # fmt: skip

    def _jump_in(self, key: str, since_ns: int) -> Jump | None:
        return largest_jump(self._parent.snapshot, self._rows, key, since_ns)

    def _unconstrained(self, strain: Strain) -> frozenset[str]:
        """A sideways or vertical speed that has only ever been zero says how the base is built.

        The recent mean fades, but takes minutes to reach zero again.
        """
        trend, names = strain.track.trend, strain.channel.axes
        zero = {names[row] for row in (1, 2) if not (trend.level[row] or trend.last[row])}
        return strain.axes - zero if "vx" in strain.axes else strain.axes

    def _pose_odds(self, strain: Strain) -> Odds:
        odds = strain.channel.odds(strain.misfits.unstated)
        turns = {each.channel.sensor for each in self._trusted if "vyaw" in each.axes}
        if strain.axes == {"yaw"} and len(turns) > 1 and not len(strain.channel.offset_indices):
            odds = odds._replace(per_sigma=priors.OUTVOTED_PER_SIGMA)
        # An offset that outlasts the agreement before it shows that agreement to be the fault.
        agreed_s = 1e-9 * (self._since_ns - strain.misfits.agreed_ns)
        if strain.misfits.after_outage and strain.misfits.unstated:
            agreed_s = odds.patience_s
        longest_s = odds.patience_s * (priors.STANDING_PATIENCE if self._stands else 1.0)
        patience_s = max(min(longest_s, 2.0 * agreed_s), priors.LEAST_PATIENCE_S)
        if "x" in strain.axes and not any(
            other is not strain and not other.axes.isdisjoint(("x", "vx"))
            and other.channel.role is not Role.PLAIN
            for other in self._trusted
        ):  # fmt: skip
            patience_s = min(patience_s, priors.UNAIDED_PATIENCE_S)
        per_second = odds.per_second * min(odds.patience_s / patience_s, 3.0)
        return odds._replace(per_second=per_second, patience_s=patience_s)


def _follows_motion(strain: Strain) -> bool:
    """Whether it samples a motion too often for the robot to change it and back unseen."""
    return strain.channel.role is Role.MOTION and strain.track.pace.interval_ns < FREQUENT_NS
