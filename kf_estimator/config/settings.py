"""The settings of the estimator as a whole. Models, sensors and backends declare their own."""

from dataclasses import dataclass, field
from typing import Any

from kf_estimator.config.output_settings import FrameSettings, PublishSettings
from kf_estimator.declare import REQUIRED, setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.backends import BACKENDS
from kf_estimator.filters.gaussian.ukf import UkfSettings
from kf_estimator.filters.sampled.histogram import HistogramSettings
from kf_estimator.filters.sampled.particle import ParticleSettings
from kf_estimator.fusion.start import StartSettings
from kf_estimator.sensors.vehicle import VehicleSettings

MOST_SENSORS = 64


@dataclass(frozen=True, kw_only=True)
class Settings:
    sensors: dict[str, Any] = setting(
        REQUIRED, "", "The sensors, each under a name of your choice.", most_entries=MOST_SENSORS
    )
    backend: str = setting("ekf", "", "The filter.", choices=tuple(BACKENDS))
    model: str = setting(
        "planar",
        "",
        "The motion model, or `package.module:Class`. With `backend: kf` the default is `point`.",
    )
    motion: Any = setting(None, "", "The model's own settings.")
    rate: float = setting(30.0, "Hz", "How often to publish.", at_least=0.01, at_most=2000.0)
    history: float = setting(
        5.0, "s", "How late a reading may be, and still be fused.", at_least=0.0, at_most=600.0
    )
    datum: tuple[float, ...] | None = setting(
        None,
        "°, °, m",
        "Latitude, longitude and altitude of the world's origin. Default: the first good fix.",
        lengths=(3,),
    )
    plain_filter: bool = setting(
        False,
        "",
        "Run as a textbook filter: every valid reading is fused in full, with the stated noise.",
    )
    autostart: bool = setting(
        True, "", "Whether the node activates itself. Set it to false under a lifecycle manager."
    )
    warm_start: str | None = setting(
        None,
        "",
        "A file in which the node keeps the calibration and the datum between runs.",
        path=True,
    )
    frames: FrameSettings = field(default_factory=FrameSettings)
    publish: PublishSettings = field(default_factory=PublishSettings)
    start: StartSettings = field(default_factory=StartSettings)
    vehicle: VehicleSettings = field(default_factory=VehicleSettings)
    ukf: UkfSettings = field(default_factory=UkfSettings)
    particle: ParticleSettings = field(default_factory=ParticleSettings)
    histogram: HistogramSettings = field(default_factory=HistogramSettings)

    def __post_init__(self) -> None:
        if self.publish.tf == "map_to_odom" and self.frames.world == "odom":
            raise SettingsError(
                "publish.tf is map_to_odom, but with frames.world: odom there is no map frame. "
                "Choose all or none."
            )
        if self.datum and (
            abs(self.datum[0]) > 90.0 or abs(self.datum[1]) > 360.0 or abs(self.datum[2]) > 1e5
        ):
            raise SettingsError(
                f"datum {list(self.datum)} is no place on Earth. Give latitude and longitude in "
                "degrees, then altitude in metres."
            )
