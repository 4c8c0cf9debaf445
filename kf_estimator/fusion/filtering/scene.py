"""What sensors see of a filter."""

from typing import NamedTuple

from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.datum import Datum
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Quaternion, Vector
from kf_estimator.models.layout import mask_of
from kf_estimator.sensors.channel import Channel
from kf_estimator.sensors.pace import timeout_ns
from kf_estimator.sensors.streams import StreamRecords

RECENT_NS = 50_000_000


class _Attitude(NamedTuple):
    stamp_ns: int
    rotation: Quaternion


class BeliefScene:
    """The part of a `Scene` that is read from a snapshot."""

    stamp_ns: int
    streams: StreamRecords

    def snapshot(self) -> Snapshot:
        raise NotImplementedError

    @property
    def initialised(self) -> frozenset[str]:
        return self.snapshot().initialised

    @property
    def located(self) -> bool:
        return self.snapshot().status.located

    def pose(self) -> Rigid:
        return self.snapshot().pose()

    def attitude(self) -> Quaternion:
        return self.snapshot().attitude()

    def recent_attitude(self) -> Quaternion:
        noted = self.streams.get(_Attitude, "")
        if noted is None or self.stamp_ns - noted.stamp_ns >= RECENT_NS:
            self.streams.put("", noted := _Attitude(self.stamp_ns, self.attitude()))
        return noted.rotation

    def velocity(self) -> Vector:
        return self.snapshot().kinematics().velocity

    def is_zeroed(self, channel: Channel) -> bool:
        snapshot = self.snapshot()
        return channel.key in snapshot.rig.tracks and snapshot.track(channel.key).zeroed

    def offset_of(self, channel: Channel) -> float:
        snapshot = self.snapshot()
        return snapshot.mean.item(channel.offset_indices[0] + snapshot.model.layout.surplus)

    def is_measured(self, axis: str, other_than: str, within_ns: int) -> bool:
        bit = mask_of((axis,))
        return any(
            self.stamp_ns - track.pace.fused_ns < timeout_ns(track.pace, within_ns)
            for channel, track in self.snapshot().heard()
            if track.axes & bit and channel.sensor != other_than
        )


class LoneScene(BeliefScene):
    """That of one filter by itself, as when each explanation searches for its first pose."""

    def __init__(self, snapshot: Snapshot, datum: Datum | None = None) -> None:
        self._snapshot, self.stamp_ns, self.datum = snapshot, snapshot.stamp_ns, datum
        self.streams = snapshot.searches = snapshot.searches.copy()

    def snapshot(self) -> Snapshot:
        return self._snapshot

    def start_afresh(self, channel: Channel) -> None:
        self._snapshot.track(channel.key).zeroed = False
