"""One sensor's section of the settings, while it is being worked out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.health.findings import listed
from kf_estimator.messages.mapping.formula import GUESS
from kf_estimator.offline.setup.measures.profile import Profile


@dataclass(eq=False)
class Draft:
    profile: Profile
    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    """By key."""
    omission: str = ""
    """If not empty, the section is written as a comment, for this reason."""
    loose_frame: str = ""
    """Its frame, if no static transform joins that to the base."""
    unsound_orientation: str = ""
    """If not empty, why an IMU's orientation is not fused."""
    corrected: dict[str, str] = field(default_factory=dict)
    """The key that corrects each finding, by the finding's code."""
    measured: dict[str, str] = field(default_factory=dict)
    """By key: how its value follows from the recording, where the user should be told."""
    moot: set[str] = field(default_factory=set)
    """The codes of findings about a part that is not fused."""

    def __post_init__(self) -> None:
        self.values.update(type=self.profile.type, topic=self.profile.topic)
        proposal = self.profile.proposal
        if self.profile.mapper:
            self.set("message", self.profile.message_type)
        if proposal.fields:
            self.set_fields(proposal.fields, proposal.note)
        for key, value in proposal.settings.items():
            self.set(key, value)

    @property
    def guesses(self) -> list[str]:
        """The entries of `fields` that nothing has checked."""
        return [
            name for name, text in self.values.get("fields", {}).items() if text.endswith(GUESS)
        ]

    def set_fields(self, fields: Mapping[str, str], source: str) -> None:
        self.values["fields"] = dict(fields)
        self.comments["fields"] = source + bool(self.guesses) * (
            f" Unchecked guesses of a unit, a sign or a status: {listed(self.guesses)}. No run is "
            "trusted until you check each against the driver's manual, and remove its `(guess)`."
        )

    @property
    def type(self) -> str:
        return str(self.values["type"])

    @property
    def moves_the_body(self) -> bool:
        """Whether it measures the velocity in the robot's own axes."""
        moving = self.type in ("odometry", "joints", "ackermann", "twist")
        return moving and "velocity_frame" not in self.values

    @property
    def is_assumed_at_base(self) -> bool:
        return bool(self.loose_frame) and "mount" not in self.values

    @property
    def time_offset_s(self) -> float:
        return float(self.values.get("time_offset", 0.0))

    def shift_stamps(self, by_s: float, reference: str) -> None:
        """Adds to `time_offset`, because the motion is stamped so much before `reference`."""
        way = "before" if by_s > 0.0 else "after"
        why = f"Its motion is stamped {abs(by_s):.2f} s {way} {reference}."
        if "time_offset" in self.measured:
            why = f"It then remains {abs(by_s):.2f} s {way} {reference}."
        self.measured["time_offset"] = f"{self.measured.get('time_offset', '')} {why}".strip()
        comment = f"{self.comments.get('time_offset', '')} {why}".strip()
        self.set("time_offset", round(self.time_offset_s + by_s, 2) + 0.0, comment)

    def set(self, key: str, value: Any, comment: str = "") -> None:
        self.values[key], self.comments[key] = value, comment

    def unset(self, key: str) -> None:
        del self.values[key], self.comments[key]
        self.moot.update(code for code, each in self.corrected.items() if each == key)

    def set_mount(self, mount: Rigid, comment: str) -> None:
        values = (*mount.position, *to_euler(mount.rotation))
        self.set("mount", [round(float(value), 6) + 0.0 for value in values], comment)

    def leave_out(self, reason: str) -> None:
        self.omission = self.omission or reason


def used(drafts: Sequence[Draft], *types: str) -> list[Draft]:
    """Those that are not left out, of these types or else of any."""
    return [draft for draft in drafts if not draft.omission and (draft.type in types or not types)]
