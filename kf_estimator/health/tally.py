"""What became of one sensor's readings, and the trouble that shows in it."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping

from kf_estimator.fusion import log
from kf_estimator.fusion.outcome import FUSED, INVALID, REJECTED, SOFTENED, VERDICTS, Check, Outcome
from kf_estimator.health.beacons import beacon_watch
from kf_estimator.health.catalogue import agreement, content, delivery
from kf_estimator.health.findings import Episode, Kind, Symptom, listed
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ACCELERATION, RATE, VELOCITY
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Role
from kf_estimator.sensors.checks import publishers
from kf_estimator.sensors.checks.repeats import FROZEN, YAW_RATE
from kf_estimator.sensors.parts import pose_search
from kf_estimator.sensors.types import beacon_range
from kf_estimator.sensors.types.gps import UNSET_STATUS

MOST_REASONS = 40
OTHER_REASONS = "other reasons"
NIS_SAMPLE_NS = SECOND_NS // 3
RECENT = 50
"""How many samples the recent NIS is the mean of."""
LEAST_FAILURES, LEAST_FAILING_NS = 5, 2 * SECOND_NS
"""A run of rejections shorter than either is an outlier, which is what the gate is for."""
LEAST_DROPPED = 5
"""What is missing from fewer messages may be due to a driver that is still starting."""
MOSTLY, LEAST_INVALID, INVALID_NS = 2 / 3, 10, 10 * SECOND_NS
"""A sensor that loses this share of its messages, for longer than a driver starts, is broken."""
NOISY_SCALE = 16.0
"""In variance: four times the noise."""
NOISY_MOTION_SCALE = 5.0
ORDINARY_NOISE: dict[tuple[str, ...], float] = {VELOCITY: 0.12, RATE: 0.06, ACCELERATION: 3.0}
"""A sigma up to this, in SI units, is learned without a warning."""
ORDINARY_SCALE, LEAST_ORDINARY = 1.5, 45
"""A sensor that has moved with no more noise than the default for so many samples can do better."""
ORDINARY_SHARE = 0.1
"""Bumps and wheel slip add noise in step with the motion: up to this share of it is no fault."""
MOVING, MOVING_SAMPLES = 0.1, 5
"""In m/s or rad/s, and in a row: more than noise, and longer than a bump."""
_KINDS = {
    publishers.FOREIGN: content.TWO_PUBLISHERS,
    log.ZERO_STAMP: delivery.STRAY_STAMPS,
    log.FUTURE_STAMP: delivery.STRAY_STAMPS,
    log.TOO_OLD: delivery.TOO_LATE,
    log.REPEATED: delivery.REPEATS,
    UNSET_STATUS: content.UNSET_STATUS,
    "no fix": content.NO_FIX,
    "position is a placeholder": content.NO_FIX,
    "covariance says that there is no fix": content.NO_FIX,
    beacon_range.TOO_FEW: content.TOO_FEW_IN_SIGHT,
    pose_search.TOO_FEW: content.TOO_FEW_IN_SIGHT,
}
_KINDS_BY_WORDS = {
    "unknown beacon": content.UNKNOWN_BEACON,
    "unknown landmark": content.UNKNOWN_LANDMARK,
    "no joint": content.MISSING_JOINT,
    "has no field": content.MISSING_FIELD,
}
_WHILE_STARTING = content.TOO_FEW_IN_SIGHT, content.MISSING_JOINT
"""These were no fault if the sensor's readings come to be used after all."""
_NOTHING_IN_RANGE = ("range is not finite", "range is at or beyond its limits")
"""This is how a sound `Range` says so."""
_OF_OTHERS = (
    *_WHILE_STARTING,
    content.UNKNOWN_BEACON,
    content.UNKNOWN_LANDMARK,
    content.TWO_PUBLISHERS,
)
"""Such a message is sound, and about something that the settings do not list."""
_FROZEN = content.FROZEN.code, content.STUCK_ORIENTATION.code


class ChannelTally:
    def __init__(self, white_share: float) -> None:
        self.axes: frozenset[str] = frozenset()
        self.nis: deque[float] = deque(maxlen=RECENT)
        """For each value, so that about 1 is right."""
        self.scale = self.largest_scale = 1.0
        self.white_share = white_share
        """The share of its stated variance that the scale is a multiple of."""
        self.stated = False
        """Whether the message or the settings gave the noise that proved too small."""
        self.noisy_kind = agreement.NOISY
        self._limit: float | None = None
        self._ordinary_samples, self._worsened = 0, False
        self.noisy, self.failing = Episode(), Episode()
        self.run = Episode()
        """The present run of rejections."""
        self.longest_run_ns = 0
        self.exercised = False
        """For a motion: it has been large for long enough to show an error of its scale."""
        self._sizes: deque[float] = deque(maxlen=MOVING_SAMPLES)

    @property
    def noise_factor(self) -> float:
        """By how much adaptation has multiplied the sigma of the whole error."""
        return math.sqrt(1.0 + self.white_share * (self.scale - 1.0))

    def sample(self, check: Check, stamp_ns: int) -> None:
        self.axes, self.scale = check.axes, check.noise_scale
        nis = check.innovation.nis / max(len(check.innovation.residual), 1)
        if math.isfinite(nis):
            self.nis.append(nis)
        channel, values, noise = check.observation
        if channel.role is Role.MOTION:
            self._sizes.append(max(abs(values[row]) for row in noise.rows))
            self.exercised |= len(self._sizes) == MOVING_SAMPLES and min(self._sizes) > MOVING
        if self._is_noisy(check):
            self.noisy.add(stamp_ns)
            self.stated = noise.stated
            if channel.role is Role.MOTION and not noise.stated:  # Its default is a mere guess.
                rough = math.sqrt(self.scale * noise.variance) > ORDINARY_SHARE * max(self._sizes)
                self._worsened |= rough and self._ordinary_samples >= LEAST_ORDINARY
                self.noisy_kind = agreement.NOISY if self._worsened else agreement.LEARNED_NOISE
            self.largest_scale = max(self.largest_scale, self.scale)
        elif not self.noisy.count and channel.role is Role.MOTION and any(values[:3]):
            self._ordinary_samples += self.scale < ORDINARY_SCALE

    def _is_noisy(self, check: Check) -> bool:
        channel, _, noise = check.observation
        if channel.role is Role.MOTION:  # Drivers often state less than any such sensor has.
            ordinary = ORDINARY_NOISE[channel.axes] ** 2
            return self.scale > NOISY_MOTION_SCALE and self.scale * noise.variance > ordinary
        if self._limit is None:  # A default noise starts out with a cautious scale.
            self._limit = max(NOISY_SCALE / self.white_share, 10.0 * self.scale)
        return self.scale > self._limit

    def reject(self, check: Check, stamp_ns: int) -> None:
        run = self.run
        run.add(stamp_ns)
        if run.count >= LEAST_FAILURES and stamp_ns - run.first_ns >= LEAST_FAILING_NS:
            self.failing.cover(run.first_ns, stamp_ns)
            self.longest_run_ns = max(self.longest_run_ns, stamp_ns - run.first_ns)


class Tally:
    def __init__(self, sensor: Sensor, recorded: bool = False) -> None:
        """A recording is judged as a whole. A live sensor is well again once it has recovered."""
        self._sensor, self._recorded, self._valid_since_ns = sensor, recorded, 0
        self.counts = dict.fromkeys(VERDICTS, 0)
        self.reasons: dict[str, Episode] = defaultdict(Episode)
        self.channels: dict[str, ChannelTally] = {}
        self._beacons = beacon_watch(sensor)
        self._kinds: dict[str, Kind] = {}
        self._invalid: Counter[str] = Counter()
        self._sees_nothing_at_times = records.RANGE in sensor.message_types
        self._sampled_ns, self._rejecting = 0, False
        self.left_out = False
        """Whether some of its latest reading was left out as faulty."""
        self.frozen = False
        """The same, for a value that no longer changes."""

    def add(self, outcome: Outcome, now_ns: int) -> None:
        """`now_ns` dates a reading whose own stamp cannot be relied on."""
        verdict, stamp_ns = outcome.verdict, outcome.stamp_ns
        self.counts[verdict] += 1
        if verdict == INVALID:
            self._valid_since_ns = 0
        elif not self._recorded and self._invalid:
            self._valid_since_ns = self._valid_since_ns or stamp_ns
            if stamp_ns - self._valid_since_ns >= INVALID_NS:
                self._invalid.clear()
        if outcome.message is not None:
            self.left_out = bool(outcome.fault)
        self.frozen = False
        for defect in outcome.defects:
            self.frozen |= defect.code in _FROZEN
        if outcome.compared and abs(stamp_ns - self._sampled_ns) >= NIS_SAMPLE_NS:
            self._sampled_ns = stamp_ns
            for check in outcome.checks:
                self._channel(check).sample(check, stamp_ns)
        if verdict != FUSED:
            believable = outcome.compared or not now_ns or abs(now_ns - stamp_ns) < SECOND_NS
            self._add_reason(outcome, stamp_ns if believable else now_ns)
        if verdict == REJECTED or self._rejecting:
            self._follow_runs(outcome)
        if self._beacons is not None and outcome.compared:
            self._beacons.add(outcome)

    def symptoms(self, tallies: Mapping[str, "Tally"]) -> Iterator[Symptom]:
        """`tallies` are those of all sensors."""
        name, all_invalid = self._sensor.name, self.counts[INVALID] == sum(self.counts.values())
        if self._beacons is not None:
            yield from self._beacons.symptoms()
        for reason, kind in self._kinds.items():
            episode = self.reasons[reason]
            lasting = episode.count >= LEAST_DROPPED
            if kind is content.MISSING_FIELD and not (lasting and all_invalid):
                kind = content.UNUSABLE
            if kind not in _WHILE_STARTING or (lasting and not self.channels):
                yield Symptom(kind, name, {"reason": reason}, episode, reason, provisional=True)
        yield from self._mostly_invalid()
        for label, channel in self.channels.items():
            if not (channel.failing.count or channel.noisy.count):
                continue
            details = {
                "channel": label,
                "other": peers_of(tallies, name, label),
                "basis": "its covariance states" if channel.stated else "is usual for its type",
                "longest_s": channel.longest_run_ns * 1e-9,
                "factor": math.sqrt(channel.largest_scale * channel.white_share),
            }
            for kind, episode in (
                (agreement.REJECTED, channel.failing),
                (channel.noisy_kind, channel.noisy),
            ):
                if episode.count:
                    yield Symptom(kind, name, details, episode, label, provisional=True)

    def _mostly_invalid(self) -> Iterator[Symptom]:
        """Whatever the reasons, each of which may look harmless by itself."""
        count, total = self._invalid.total(), sum(self.counts.values())
        if count >= LEAST_INVALID and count > MOSTLY * total:
            reason = self._invalid.most_common(1)[0][0]
            episode, kind = self.reasons[reason], self._kinds.get(reason, content.UNUSABLE)
            if (
                episode.last_ns - episode.first_ns >= INVALID_NS
                and kind is not content.MISSING_FIELD
            ):
                details = {"percent": 100.0 * count / total, "reason": reason}
                yield Symptom(
                    content.MOSTLY_INVALID, self._sensor.name, details,
                    since_ns=episode.first_ns, provisional=True,
                )  # fmt: skip

    def _channel(self, check: Check) -> ChannelTally:
        if check.channel not in self.channels:
            shares = (c.rule.white_share for c in self._sensor.channels if c.name == check.channel)
            self.channels[check.channel] = ChannelTally(next(shares, 1.0))
        return self.channels[check.channel]

    def _add_reason(self, outcome: Outcome, stamp_ns: int) -> None:
        reason = outcome.reason
        if reason not in self.reasons:
            if len(self.reasons) >= MOST_REASONS:
                reason = OTHER_REASONS
            explained = outcome.compared or outcome.defects or outcome.fault
            if outcome.verdict != SOFTENED and not explained and reason != publishers.DOUBTFUL:
                self._kinds[reason] = _kind_of(outcome.verdict, reason)
        self.reasons[reason].add(stamp_ns)
        if outcome.verdict == INVALID and self._kinds.get(reason) not in _OF_OTHERS:
            # A yaw rate that was never filled in has a finding of its own, which says the same.
            unfilled = any(
                each.field == YAW_RATE and each.code != FROZEN for each in outcome.defects
            )
            self._invalid[reason] += not unfilled and not (
                reason in _NOTHING_IN_RANGE and self._sees_nothing_at_times
            )

    def _follow_runs(self, outcome: Outcome) -> None:
        for check in outcome.checks:
            if check.innovation.weight or check.left_out:
                self._channel(check).run.count = 0
            else:
                self._channel(check).reject(check, outcome.stamp_ns)
        self._rejecting = any(channel.run.count for channel in self.channels.values())


def peers_of(tallies: Mapping[str, Tally], name: str, label: str) -> str:
    """In words: the other sensors that measure what one of a sensor's channels does."""
    axes = tallies[name].channels[label].axes
    peers = [
        other
        for other, tally in tallies.items()
        if other != name and any(axes & channel.axes for channel in tally.channels.values())
    ]
    return listed(peers) or "the estimate"


def _kind_of(verdict: str, reason: str) -> Kind:
    for words, kind in _KINDS_BY_WORDS.items():
        if words in reason:
            return kind
    if reason.endswith("a value that is not finite"):
        return agreement.STEP_FAILED
    return _KINDS.get(reason, content.DISTURBED if verdict == REJECTED else content.UNUSABLE)
