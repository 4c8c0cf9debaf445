"""One sensor's section of the settings, while it is being worked out."""

from dataclasses import dataclass, field
from typing import Any

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.offline.setup.profile import Profile


@dataclass(eq=False)
class Draft:
    profile: Profile
    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    """By key."""
    doubt: str = ""
    """If not empty, the section is written as a comment, for this reason."""
    loose_frame: str = ""
    """Its frame, if no static transform joins that to the base."""
    corrected: dict[str, str] = field(default_factory=dict)
    """The key that corrects each finding, by the finding's code."""

    def __post_init__(self) -> None:
        self.values.update(type=self.profile.type, topic=self.profile.topic)

    @property
    def type(self) -> str:
        return str(self.values["type"])

    @property
    def is_assumed_at_base(self) -> bool:
        return bool(self.loose_frame) and "mount" not in self.values

    def set(self, key: str, value: Any, comment: str = "") -> None:
        self.values[key], self.comments[key] = value, comment

    def set_mount(self, mount: Rigid, comment: str) -> None:
        values = (*mount.position, *to_euler(mount.rotation))
        self.set("mount", [round(float(value), 6) + 0.0 for value in values], comment)

    def leave_out(self, reason: str) -> None:
        self.doubt = self.doubt or reason
