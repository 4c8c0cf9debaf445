"""A second track to set beside a replay's: another run of the bag, or one of its topics."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pymap3d
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from kf_estimator.compiled import Array
from kf_estimator.errors import DataError
from kf_estimator.filters.backends import BACKENDS
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.messages import records
from kf_estimator.offline.evaluation.score import score
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter
from kf_estimator.offline.replay.recording import find_topic
from kf_estimator.offline.replay.session import Session
from kf_estimator.offline.results.summary import Summary, described
from kf_estimator.offline.results.trajectory import Trajectory, TrajectoryBuilder

Mask = NDArray[np.bool_]

LONGEST_STEP_S = 2.0
"""The other track is not interpolated across a gap that is longer, and unusual for it."""


@dataclass(frozen=True)
class Comparison:
    trajectory: Trajectory
    """The other track, in this run's world frame."""
    times_s: Array
    """Of its rows, on the run's clock."""
    distances: Array
    """Rows of this run's time, and the horizontal distance between the two then."""
    summary: Summary

    def write(self, path: Path) -> None:
        other = self.trajectory
        with TrajectoryWriter(path) as writer:
            for row in zip(other.stamps_ns.tolist(), other.positions, other.orientations):
                writer.write(*row)


class Comparer:
    """Create it before the session runs, so that a mistake in `what` is named at once."""

    def __init__(self, session: Session, what: str, folder: Path) -> None:
        """`what` is a backend, a topic, or a settings file as seen from `folder`."""
        self._session, self._name, bag = session, what, session.bag
        self._other: Session | None = None
        self._ours, self._theirs = TrajectoryBuilder(), TrajectoryBuilder()
        if what.lower() in BACKENDS:
            self._other = Session(bag, session.source, what.lower())
        elif (folder / what).is_file():
            self._other = Session(bag, folder / what, session.backend)
        elif (topic := find_topic(bag, what)) is None:
            raise DataError(
                f"--compare {what} is no backend ({', '.join(BACKENDS)}), no settings file, and "
                f"no topic of {bag.path}, which has {bag.describe_topics()}"
            )
        else:
            self._frame = self._read(topic)

    def add(self, estimate: Estimate) -> None:
        if estimate.position_known:
            self._ours.add_estimate(estimate)

    def finish(self, truth: Track | None) -> Comparison:
        """Once the session has run, and `add` has had each of its estimates."""
        if self._other is not None:
            for estimate in self._other.estimates():
                self._theirs.add_estimate(estimate)
        ours, theirs = self._ours.build(), self._theirs.build()
        inside, times_s = self._times_s(theirs)
        ours_s = self._times_s(ours)[1]
        theirs, times_s = Trajectory(*(a[inside] for a in vars(theirs).values())), times_s[inside]
        shared = _spanned(ours_s, times_s)
        if not shared.any():
            raise DataError(
                f"--compare {self._name} shares no time with the estimate; its stamps must be on "
                "the clock of the sensors' headers, and this run must have found its position"
            )
        ours_s, here = ours_s[shared], ours.positions[shared, :2]
        theirs, alignment = self._in_our_frame(theirs, _at(ours_s, times_s, theirs), here)
        metres = np.hypot(*(_at(ours_s, times_s, theirs) - here).T)
        summary = {
            "name": self._name,
            "alignment": alignment,
            "rms_distance_m": math.sqrt(np.mean(metres**2)),
            "largest_distance_m": float(metres.max()),
            "largest_distance_at_s": float(ours_s[metres.argmax()]),
            "score": self._score(theirs, truth),
            **self._other_run(),
        }
        return Comparison(theirs, times_s, np.column_stack([ours_s, metres]), summary)

    def _read(self, topic: str) -> str:
        """Returns the frame of its poses."""
        bag, frame = self._session.bag, None
        if (found := bag.topics[topic].type_name) != records.ODOMETRY:
            raise DataError(f"--compare {topic} is {found}, but must be {records.ODOMETRY}")
        for _, _, message in bag.messages([topic]):
            if not isinstance(message, Exception) and _is_a_pose(message):
                self._theirs.add_odometry(message)
                frame = message.frame.lstrip("/")
        if frame is None:
            raise DataError(f"--compare {topic} holds no valid pose")
        return str(frame)

    def _times_s(self, track: Trajectory) -> tuple[Mask, Array]:
        """Which rows fall within the run, in order, and the time of each."""
        clock, last_s, rows = self._session.tally.clock, 0.0, []
        for stamp_ns in track.stamps_ns.tolist():
            time_s = clock.exact_s(stamp_ns, last_s)
            last_s = last_s if math.isnan(time_s) else time_s
            rows.append(time_s)
        return np.isfinite(rows), np.array(rows)

    def _in_our_frame(
        self, theirs: Trajectory, there: Array, here: Array
    ) -> tuple[Trajectory, str | None]:
        """`there` and `here` are the two tracks' positions at the same times."""
        if self._other is not None:
            datums = self._other.estimator.datum, self._session.estimator.datum
            if datums[0] is None or datums[1] is None or datums[0][:2] == datums[1][:2]:
                return theirs, None
            east, north, _ = pymap3d.geodetic2enu(*datums[0][:2], 0.0, *datums[1][:2], 0.0)
            up = np.nan_to_num(datums[0].altitude - datums[1].altitude)
            return _moved(theirs, 0.0, np.array([east, north, up])), "moved to this run's datum"
        if self._frame == self._session.settings.frames.world_name:
            return theirs, None
        a, b = (each @ (1.0, 1.0j) for each in (there, here))
        turn = float(np.angle(np.vdot(a - a.mean(), b - b.mean())))  # Least squares, in the plane.
        shift = b.mean() - a.mean() * np.exp(1.0j * turn)
        words = f"in frame {self._frame!r}, so turned and moved to fit this run's track"
        return _moved(theirs, turn, np.array([shift.real, shift.imag, 0.0])), words

    def _score(self, theirs: Trajectory, truth: Track | None) -> Summary | None:
        if truth is None:
            return None
        stated = theirs.pose_covariances[:, :3, :3]
        known = stated if stated.any() and np.isfinite(stated).all() else None
        twist = (theirs.velocities, theirs.angular_velocities) if theirs.velocities.any() else ()
        track = Track(theirs.stamps_ns, theirs.positions, theirs.orientations, known, *twist)
        try:
            return asdict(score(track, truth, self._session.tally.clock.origin_ns))
        except DataError:  # The run's own score says why.
            return None

    def _other_run(self) -> Summary:
        if (other := self._other) is None:
            return dict.fromkeys(("backend", "model", "sensors", "findings"))
        return {
            "backend": other.settings.backend,
            "model": other.settings.model,
            "sensors": other.tally.sensors(),
            "findings": [described(each, self._session.tally.clock) for each in other.findings()],
        }


def _is_a_pose(message: records.Odometry) -> bool:
    length = math.hypot(*message.orientation)
    return math.isfinite(sum(message.position) + length) and length > 0.0


def _spanned(wanted_s: Array, times_s: Array) -> Mask:
    """Which of the wanted times lie between two of the others with no gap."""
    if len(times_s) < 2:
        return np.zeros(len(wanted_s), bool)
    steps_s = np.diff(times_s)
    step_s = steps_s[np.clip(np.searchsorted(times_s, wanted_s) - 1, 0, len(steps_s) - 1)]
    usual = step_s <= max(LONGEST_STEP_S, 2.0 * np.median(steps_s))
    spanned: Mask = usual & (wanted_s >= times_s[0]) & (wanted_s <= times_s[-1])
    return spanned


def _at(wanted_s: Array, times_s: Array, track: Trajectory) -> Array:
    return np.column_stack([np.interp(wanted_s, times_s, each) for each in track.positions.T[:2]])


def _moved(track: Trajectory, turn: float, shift: Array) -> Trajectory:
    rotation = Rotation.from_euler("z", turn)
    J = np.kron(np.eye(2), rotation.as_matrix())
    return replace(
        track,
        positions=rotation.apply(track.positions) + shift,
        orientations=(rotation * Rotation.from_quat(track.orientations)).as_quat(),
        pose_covariances=J @ track.pose_covariances @ J.T,
    )
