"""The settings of what is published, and in which frames."""

from dataclasses import dataclass

from kf_estimator.declare import setting
from kf_estimator.errors import SettingsError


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

    def __post_init__(self) -> None:
        used = [self.odom, self.base, *([self.map] if self.world == "map" else [])]
        if len(set(used)) < len(used) or not all(used) or any(name[0] == "/" for name in used):
            raise SettingsError(
                f"the frames need different names, with no leading slash, but they are {used}."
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
    tf_time_offset: float = setting(
        0.0,
        "s",
        "Added to the stamp of the transform from the world frame. Dated ahead, it can be looked "
        "up at the present time with no wait.",
        at_least=-60.0,
        at_most=60.0,
    )
    wait_for_position: bool | None = setting(
        None,
        "",
        "Send no transform from the map frame until a sensor, a given pose or `start` has said "
        "where the robot is. Default: wait if a sensor is set up to say so.",
    )
    lost_position_sigma: float | None = setting(
        None,
        "m",
        "`localization_lost` is true once the horizontal position's sigma passes this, until it "
        "is a tenth below it.",
        above=0.0,
    )
    lost_heading_sigma: float | None = setting(None, "rad", "Or the heading's.", above=0.0)
    local_odometry: bool = setting(
        False, "", "Publish `odometry/local`: the estimate in the odom frame, which never jumps."
    )
    acceleration: bool = setting(False, "", "Publish `accel/filtered`.")
    path_length: int = setting(
        1000, "", "Poses in `path`, five a second. 0 turns it off.", at_least=0, at_most=20_000
    )
    on_imu: bool = setting(
        False,
        "",
        "Publish on each IMU message, at its stamp. `rate` holds while the IMU is silent.",
    )
