"""`gps`: a `sensor_msgs/NavSatFix`, in the east-north-up tangent plane at the datum."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pymap3d

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.geometry.datum import Datum
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import ZERO, Vector, minus, plus, scaled, vector_at
from kf_estimator.messages import records
from kf_estimator.messages.mapping.known import GPS_FIXES
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import POSITION, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import SLOW_SIGMA, Channel, Observation, Role
from kf_estimator.sensors.checks.frozen_position import FrozenPosition
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.jitter import with_jitter
from kf_estimator.sensors.checks.publishers import Publishers
from kf_estimator.sensors.checks.slope import LeaningMast
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.priors import ALTITUDE
from kf_estimator.sensors.settings import AxesSettings

SLOW_ERRORS = ("slow_error_x", "slow_error_y", "slow_error_z")
DEFAULT_SIGMA = 6.0
"""Metres on each axis: a receiver with no corrections, among buildings and trees."""
CAUTION = 2.0
"""A receiver that has just found its first satellites is this much worse."""
VERTICAL_FACTOR = 1.5
"""All satellites are above the receiver, so altitude is noisier by this factor."""
ALTITUDES = (-1000.0, 100_000.0)
"""Metres. Anything else is a placeholder."""
WILD_DISTANCE, FASTEST = 10_000.0, 100.0
"""Metres and m/s. Of two fixes that are further apart than both allow for, one is wild."""
LEAST_UPRIGHT = 0.5
"""The cosine of 60° of arc. Further from the datum, a vertical hardly meets its plane."""
STATUS_UNKNOWN = -2
"""What `NavSatStatus` holds since Jazzy if the driver does not set it."""
UNSET_STATUS = "status is not set"


@dataclass(frozen=True, kw_only=True)
class GpsSettings(AxesSettings):
    noise: float | None = noise_setting(
        None, "m", "Horizontal, on each axis. Default: the message's, or 6.", live=True
    )
    altitude_noise: float | None = noise_setting(
        None, "m", "Default: 1.5 times `noise` if that is set, else the message's, or 9.", live=True
    )
    correlated_share: float = setting(
        0.95,
        "",
        "The share of the error's variance that varies slowly, and so does not average out.",
        at_least=0.0,
        at_most=0.999,
        tunable=True,
    )
    correlation_time: float = setting(
        25.0, "s", "How long that error lasts.", at_least=0.1, at_most=1e6, tunable=True
    )
    accept_unknown_status: bool = setting(
        False, "", "Use fixes whose status the driver leaves unset (-2, `STATUS_UNKNOWN`)."
    )


class _Support(NamedTuple):
    """How far the fixes bear out a datum that the first of them chose."""

    stamp_ns: int
    place: Vector
    away: bool = False
    """These are of the last fix. It was among those that have leapt from the datum."""
    lead: int = 1
    """How many more were not."""


@inline
def _fix_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    slow_error = scaled(vector_at(calibration, 0), reading[SLOW_SIGMA])
    return minus(vector_at(reading, 0), plus(sensor.position, slow_error))


class Gps(Sensor):
    Settings = GpsSettings
    settings: GpsSettings
    message_types = (records.NAV_SAT_FIX, *GPS_FIXES)
    offered = POSITION
    surveyed = True

    def calibration(self, rig: Rig) -> list[Block]:
        settings, blocks = self.settings, []
        if settings.correlated_share:
            names = tuple(f"slow_error_{axis}" for axis in self.axes if axis in self.model.axes)
            blocks.append(Block(names, "σ", 1.0, lifetime=settings.correlation_time))
        return blocks

    def connect(self, rig: Rig) -> None:
        settings = self.settings
        white = 1.0 - settings.correlated_share if settings.calibrate else 1.0
        vertical = settings.altitude_noise
        if vertical is None and settings.noise is not None:
            vertical = VERTICAL_FACTOR * settings.noise
        default = (DEFAULT_SIGMA, DEFAULT_SIGMA, VERTICAL_FACTOR * DEFAULT_SIGMA)
        self._horizontal, self._altitude = (
            self.channel(
                Channel(
                    name, Role.POSE, POSITION, _fix_residual,
                    NoiseRule(default, sigma, CAUTION, white_share=white),
                    calibration=SLOW_ERRORS, slow=SLOW_ERRORS, prior=prior,
                ),
                axes.intersection(self.axes, self.model.axes),
            )
            for name, axes, sigma, prior in (
                ("position", {"x", "y"}, settings.noise, None),
                ("altitude", {"z"}, vertical, ALTITUDE),
            )
        )  # fmt: skip
        on_mast = self.mount.position[2] and "roll" not in self.model.axes
        self.checks = [Grid(self.name), FrozenPosition(self)]
        self.checks += [LeaningMast(self.mount)] if on_mast else []
        self.identify = Publishers(self.name)

    def read(self, message: records.NavSatFix) -> Reading:
        latitude, longitude = message.latitude, message.longitude
        if message.status == STATUS_UNKNOWN:
            if not self.settings.accept_unknown_status:
                raise UnusableError(UNSET_STATUS)
        elif message.status < 0:
            raise UnusableError("no fix")
        if not math.isfinite(latitude + longitude):
            raise UnusableError("position is not finite")
        if abs(latitude) > 90.0 or abs(longitude) > 360.0 or latitude == longitude == 0.0:
            raise UnusableError("position is a placeholder")
        if self._horizontal.rows and not self._horizontal.noise(message.position_covariance):
            raise UnusableError("covariance says that there is no fix")
        return Reading(detail=message)

    def observe(self, detail: records.NavSatFix, scene: Scene) -> list[Observation]:
        altitude = detail.altitude if ALTITUDES[0] < detail.altitude < ALTITUDES[1] else math.nan
        fix = Datum(detail.latitude, detail.longitude, altitude, given=False)
        datum = self._datum(fix, scene)
        fuses_altitude = bool(self._altitude.rows) and not math.isnan(altitude)
        if fuses_altitude:
            position = _local(fix, datum)
        else:
            height = scene.pose().position[2] if "z" in self.model.axes else 0.0
            position = at_height(fix.latitude, fix.longitude, height, datum)
        found = self._horizontal.observations(position, detail.position_covariance)
        if found and self.settings.adapt and self.settings.latency:
            found = [with_jitter(found[0], scene)]
        if fuses_altitude:
            found += self._altitude.observations(position, detail.position_covariance)
        return found

    def _datum(self, fix: Datum, scene: Scene) -> Datum:
        """The datum in force. If none was given, the first good fix chooses it."""
        datum = scene.datum
        if datum is None and "x" in scene.initialised:  # By something else: leave the pose there.
            east, north, _ = (scene.pose() @ Rigid(self.mount.position)).position
            latitude, longitude, _ = pymap3d.enu2geodetic(-east, -north, 0.0, *fix[:2], 0.0)
            datum = Datum(float(latitude), float(longitude), math.nan, given=False)
        elif datum is None:
            datum = fix._replace(altitude=math.nan)
        if not datum.given and self._is_outvoted(_local(fix, datum), scene):
            datum = fix._replace(altitude=math.nan)
            scene.start_afresh(self._horizontal)
        if math.isnan(datum.altitude):
            antenna = scene.pose() @ Rigid(self.mount.position)
            height = antenna.position[2] if "z" in scene.initialised else 0.0
            datum = datum._replace(altitude=fix.altitude - height)
        scene.datum = datum
        return datum

    def _is_outvoted(self, place: Vector, scene: Scene) -> bool:
        """Whether most fixes are now a leap away from the datum, so that the first were wild."""
        now = _Support(scene.stamp_ns, place)
        if last := scene.streams.get(_Support, self.name):
            reach = WILD_DISTANCE + FASTEST * 1e-9 * (now.stamp_ns - last.stamp_ns)
            leapt = math.dist(place, last.place) > reach
            away = math.hypot(*place) > WILD_DISTANCE if leapt else last.away
            now = _Support(now.stamp_ns, place, away, last.lead + (-1 if away else 1))
        scene.streams.put(self.name, now if now.lead >= 0 else _Support(now.stamp_ns, ZERO))
        return now.lead < 0


def at_height(latitude: float, longitude: float, height: float, datum: Datum) -> Vector:
    """The point of the world frame that has this latitude and longitude, and `height` as its z.

    Verticals diverge, so x and y depend on the altitude: by 0.25 m a kilometre for 1,600 m.
    """
    point = _local(Datum(latitude, longitude, math.nan), datum)
    lat, lat0, turn = map(math.radians, (latitude, datum.latitude, longitude - datum.longitude))
    along = math.cos(lat) * math.cos(turn)
    vertical = (
        math.cos(lat) * math.sin(turn),
        math.sin(lat) * math.cos(lat0) - along * math.sin(lat0),
        math.sin(lat) * math.sin(lat0) + along * math.cos(lat0),
    )
    if vertical[2] < LEAST_UPRIGHT:
        return point
    east, north, _ = plus(point, scaled(vertical, (height - point[2]) / vertical[2]))
    return east, north, height


def _local(fix: Datum, datum: Datum) -> Vector:
    ground = 0.0 if math.isnan(datum.altitude) else datum.altitude
    altitude = ground if math.isnan(fix.altitude) else fix.altitude
    east, north, up = pymap3d.geodetic2enu(*fix[:2], altitude, *datum[:2], ground)
    return float(east), float(north), float(up)
