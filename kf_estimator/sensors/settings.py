"""The settings that all types of sensor share."""

from dataclasses import dataclass, field

from kf_estimator.declare import REQUIRED, noise_setting, setting, sigma_setting
from kf_estimator.errors import SettingsError
from kf_estimator.models.layout import AXES
from kf_estimator.sensors import parameters


@dataclass(frozen=True, kw_only=True)
class QosSettings:
    reliability: str = setting(
        "best_effort",
        "",
        "Best effort also receives from reliable publishers.",
        choices=("best_effort", "reliable"),
    )
    durability: str = setting(
        "volatile", "", "Whether to receive old messages.", choices=("volatile", "transient_local")
    )
    depth: int = setting(
        500, "", "Messages that may wait. Older ones are lost.", at_least=1, at_most=100_000
    )


@dataclass(frozen=True, kw_only=True)
class TopicSettings:
    """What every sensor has, a user's own included."""

    type: str = setting(REQUIRED, "", "A sensor type, or `package.module:Class`.")
    topic: str = setting(REQUIRED, "", "The topic to read.")
    enabled: bool = setting(True, "", "While false, its messages are ignored.", live=True)
    mount: tuple[float, ...] | None = setting(
        None,
        "m, rad",
        "x, y, z, roll, pitch and yaw of the sensor on the base. Default: from `/tf_static`.",
        lengths=(6,),
        at_least=-1000.0,
        at_most=1000.0,
    )
    frame: str | None = setting(
        None, "", "The frame to look up in `/tf_static`. Default: the one in the message."
    )
    time_offset: float = setting(0.0, "s", "Added to every stamp.", at_least=-4e9, at_most=4e9)
    timeout: float | None = setting(
        None,
        "s",
        "It counts as silent after so long without a message. Default: a few of its periods.",
        above=0.0,
    )
    noise_mode: str = setting(
        "override",
        "",
        "Whether a noise setting replaces the message's covariance, or is a floor under it.",
        choices=("override", "floor"),
        live=True,
    )
    adapt: bool = setting(True, "", "Raise the noise while the readings scatter more than it says.")
    calibrate: bool = setting(
        True, "", "Estimate the sensor's biases, scales and correlated errors."
    )
    known: dict[str, tuple[float, ...]] = setting(
        {},
        "",
        "Calibration that you know: the value and its sigma, by the name that the summary has, "
        "such as `speed_scale: [0.02, 0.005]` for wheels that read 2% high.",
        lengths=(2,),
        most_entries=100,
        at_least=-1e6,
        at_most=1e6,
    )
    essential: bool = setting(False, "", "Never leave it out as faulty.")
    soften: float = setting(
        0.99,
        "",
        "A reading outside this probability counts for less. 1 turns that off.",
        above=0.0,
        at_most=1.0,
        tunable=True,
    )
    gate: float = setting(
        0.999999999,
        "",
        "A reading outside this probability is rejected. 1 turns that off.",
        above=0.0,
        at_most=1.0,
    )
    qos: QosSettings = field(default_factory=QosSettings)

    def __post_init__(self) -> None:
        if not self.topic.strip("/ "):
            raise SettingsError("topic is empty.")
        if negative := [name for name, (_, sigma) in self.known.items() if sigma < 0.0]:
            raise SettingsError(f"known.{negative[0]} has a negative sigma.")


@dataclass(frozen=True, kw_only=True)
class SensorSettings(TopicSettings):
    """For a sensor that reads a record, which `fields` can make from any message."""

    message: str | None = setting(
        None, "", "The type of the topic's messages. Default: the first that its type reads."
    )
    fields: dict[str, str] = setting(
        {},
        "",
        "For a message of any other type: the field that holds each value, with an optional "
        "scale and offset, such as `latitude: lat * 1e-7`.",
        most_entries=100,
    )
    latency: float = sigma_setting(
        parameters.LATENCY_SIGMA,
        "s",
        "How far its stamps may be from the true times. 0: they are exact, and the output keeps "
        "their clock.",
    )
    lever_arm_sigma: float | None = noise_setting(
        None,
        "m",
        "How far a sensor of the position may be from its mount. Default: 0.3 by 0.2, "
        "or 0.07 if `mount` places it.",
    )


@dataclass(frozen=True, kw_only=True)
class AxesSettings(SensorSettings):
    """For a sensor that measures several axes."""

    axes: tuple[str, ...] | None = setting(
        None, "", "The axes to fuse. Default: as the sensor's type says.", choices=AXES
    )
    axes_frame: str = setting(
        "base",
        "",
        "Whose axes the names from `vx` to `az` mean.",
        choices=("base", "sensor"),
    )
