"""One pass over a bag, which gathers all that the settings are chosen by."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.fusion.frames.tree import FrameTree, bare
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.health.fields import FieldWatch
from kf_estimator.health.findings import Finding, Logbook, Symptom
from kf_estimator.health.inspection import Inspection
from kf_estimator.health.source import Unconfigured
from kf_estimator.messages import records
from kf_estimator.messages.cdr import DECODED_TYPES
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.setup.discovery import discover, first_messages
from kf_estimator.offline.setup.guess_check import check_guesses
from kf_estimator.offline.setup.measures.attitude import AttitudeLog
from kf_estimator.offline.setup.measures.imu_yaw import ImuYaw
from kf_estimator.offline.setup.measures.profile import Profile
from kf_estimator.offline.setup.measures.wheel_scale import WHEEL_SCALE, WheelScale
from kf_estimator.offline.setup.topics import mentions, sort_topics

NOT_WHEELS = "visual|vio|vo|camera|zed|t_265|lidar|laser|lio|icp|slam|flow|dvl"
"""Words in the topics of odometry that has a sensor of its own behind it."""
LONGEST_LEVER_M = 1000.0
"""The limit of the `mount` setting."""


class Evidence:
    def __init__(self, bag: Bag, progress: bool = False) -> None:
        proposals, unused = discover(bag)
        candidates, refused = sort_topics(bag.topics, proposals, bag.namespaces())
        self.refused = refused | unused
        self.profiles = [Profile(candidate) for candidate in check_guesses(bag, candidates)]
        self.inspection = Inspection([Unconfigured(c.name) for c in candidates], recorded=True)
        for profile in self.profiles:
            self.inspection.streams[profile.name].fields = FieldWatch(profile.type)
        self.imu_yaws: dict[str, ImuYaw] = {each.name: ImuYaw() for each in self.of_type("imu")}
        self.attitudes = {each.name: AttitudeLog() for each in self.of_type("imu")}
        self._wheels = [p for p in self.of_type("odometry") if not mentions(p.topic, NOT_WHEELS)]
        self.wheel_scales = {each.name: WheelScale() for each in self._wheels[:1]}
        self._read(bag, progress)
        transforms = bag.static_transforms([each.topic for each in candidates])
        self.tree = FrameTree()
        self.tree.add(transforms)
        if records.TF_TOPIC in bag.topics and bag.topics[records.TF_TOPIC].type_name == records.TF:
            for message in first_messages(bag, records.TF_TOPIC):
                self.tree.add_moving(message)
        self.base = self._base({bare(f) for t in transforms for f in (t.frame, t.child_frame)})
        for profile in self.profiles:
            mount = self.mount(profile.frame) or Rigid()
            self.inspection.streams[profile.name].source = Unconfigured(profile.name, mount)

    def of_type(self, *types: str) -> list[Profile]:
        return [profile for profile in self.profiles if profile.type in types]

    def mount(self, frame: str) -> Rigid | None:
        """Where `/tf_static` puts a frame on the base."""
        found = self.tree.find(self.base, frame) if frame else None
        return found if found and max(map(abs, found.position)) < LONGEST_LEVER_M else None

    def findings(self, name: str) -> dict[str, list[Finding]]:
        """Those on one sensor, by code."""
        by_code = defaultdict(list)
        for finding in self.all_findings():
            if finding.sensor == name:
                by_code[finding.code].append(finding)
        return by_code

    def all_findings(self) -> list[Finding]:
        scales = Logbook()
        ratios = {name: scale.gross_ratio() for name, scale in self.wheel_scales.items()}
        scales.enter((Symptom(WHEEL_SCALE, n, {"ratio": r}) for n, r in ratios.items() if r), 0)
        return [*scales.findings(), *self.inspection.findings()]

    def rate_hz(self, profile: Profile) -> float:
        return self.inspection.streams[profile.name].pace.rate_hz

    def set_aside(self, names: Iterable[str]) -> None:
        """These sensors are not fused, so they get no say in which clock is right."""
        for name in names:
            del self.inspection.paces[name]

    def _read(self, bag: Bag, progress: bool) -> None:
        by_topic: dict[str, list[Profile]] = defaultdict(list)
        for profile in self.profiles:
            by_topic[profile.topic].append(profile)
        whole = {each.topic for each in self.profiles if each.message_type not in DECODED_TYPES}
        listeners: dict[str, list[Any]] = {
            name: [each, self.attitudes[name]] for name, each in self.imu_yaws.items()
        }
        for name, scale in self.wheel_scales.items():
            listeners[name] = [scale, *self.imu_yaws.values(), *self.attitudes.values()]
            listeners.update({gps.name: [scale] for gps in self.of_type("gps")[:1]})
        for topic, arrival_ns, raw in bag.messages(by_topic, whole, progress):
            for profile in by_topic[topic]:
                if (message := profile.record_of(raw, arrival_ns)) is None:
                    continue
                profile.add(message)
                if self.inspection.watch(profile.name, message, message.stamp_ns, arrival_ns):
                    profile.sample(message)
                for listener in listeners.get(profile.name, ()):
                    listener.add(message, arrival_ns)

    def _base(self, frames: set[str]) -> str:
        """The usual name if TF has it, else the frame that the wheels move, else one like it."""
        usual = FrameSettings().base
        wheels = [profile.frame for profile in self._wheels]
        alike = sorted(
            frame for frame in frames if mentions(frame, "base_link|base_footprint|base")
        )
        return usual if usual in frames else next(filter(None, [*wheels, *alike]), usual)
