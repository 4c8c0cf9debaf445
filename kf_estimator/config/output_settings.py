"""The settings of what is published, and in which frames."""

from dataclasses import dataclass

from kf_estimator.declare import setting


@dataclass(frozen=True, kw_only=True)
class FrameSettings:
    map: str = setting("map", "", "The frame that is fixed to the ground.")
    odom: str = setting("odom", "", "The frame in which the robot moves without jumps.")
    base: str = setting("base_link", "", "The robot's own frame.")
    world: str = setting(
        "map",
        "",
        "The frame of the estimate. With `odom` there is no map frame, and the estimate itself "
        "is the transform from odom to base.",
        choices=("map", "odom"),
    )

    @property
    def world_name(self) -> str:
        return self.map if self.world == "map" else self.odom


@dataclass(frozen=True, kw_only=True)
class PublishSettings:
    tf: str = setting(
        "all",
        "",
        "The transforms to broadcast. Choose `map_to_odom` when the wheel driver owns the other.",
        choices=("all", "map_to_odom", "none"),
    )
    acceleration: bool = setting(False, "", "Publish `accel/filtered`.")
