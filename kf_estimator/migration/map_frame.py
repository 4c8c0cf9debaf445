"""The map frame that navsat_transform_node defines: a UTM grid or a tangent plane, shifted and
turned so that one place and heading on the Earth are one pose of the robot."""

import math
import re
from typing import NamedTuple, Protocol

import pymap3d
import pyproj

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Vector, from_euler, from_heading, minus, rotate, to_euler

UTM_LATITUDES = (-80.0, 84.0)
"""Beyond these, the polar stereographic grid takes over."""
_ZONE_NAME = re.compile(r"0?([1-9]|[1-5]\d|60)([C-HJ-NP-X])([A-Z]{2}(\d\d)*)?", re.IGNORECASE)


class Zone(NamedTuple):
    number: int
    """0 at a pole."""
    north: bool


def zone_named(name: str) -> Zone | None:
    """From a grid reference such as `31U`, whose letter is the band of latitude."""
    found = _ZONE_NAME.fullmatch(name.strip())
    return Zone(int(found[1]), found[2].upper() >= "N") if found else None


def zone_at(latitude: float, longitude: float) -> Zone:
    longitude = (longitude + 180.0) % 360.0 - 180.0
    number = int((longitude + 180.0) // 6.0) + 1
    if not UTM_LATITUDES[0] <= latitude < UTM_LATITUDES[1]:
        number = 0
    elif 56.0 <= latitude < 64.0 and 3.0 <= longitude < 6.0:  # Norway's coast.
        number = 32
    elif latitude >= 72.0 and 0.0 <= longitude < 42.0:  # Svalbard has odd zones only.
        number = 31 + 2 * int((longitude + 3.0) // 12.0)
    return Zone(number, latitude >= 0.0)


class Grid(Protocol):
    frame: str

    def project(
        self, latitude: float, longitude: float, altitude: float
    ) -> tuple[float, float]: ...

    def unproject(self, east: float, north: float, altitude: float) -> tuple[float, float]: ...

    def convergence(self, latitude: float, longitude: float) -> float:
        """Added to a heading from true east, it gives that from the grid's x axis."""


class Utm:
    frame = "utm"

    def __init__(self, zone: Zone) -> None:
        kind = {"proj": "utm", "zone": zone.number} if zone.number else {"proj": "ups"}
        self._projection = pyproj.Proj(ellps="WGS84", south=not zone.north, **kind)

    def project(self, latitude: float, longitude: float, altitude: float) -> tuple[float, float]:
        return self._projection(longitude, latitude)

    def unproject(self, east: float, north: float, altitude: float) -> tuple[float, float]:
        longitude, latitude = self._projection(east, north, inverse=True)
        return latitude, longitude

    def convergence(self, latitude: float, longitude: float) -> float:
        return math.radians(self._projection.get_factors(longitude, latitude).meridian_convergence)


class TangentPlane:
    frame = "local_enu"

    def __init__(self, latitude: float, longitude: float) -> None:
        self._origin = latitude, longitude, 0.0

    def project(self, latitude: float, longitude: float, altitude: float) -> tuple[float, float]:
        east, north, _ = pymap3d.geodetic2enu(latitude, longitude, altitude, *self._origin)
        return float(east), float(north)

    def unproject(self, east: float, north: float, altitude: float) -> tuple[float, float]:
        # The ground falls away under the plane, by as much as a point on it is too high.
        too_high = pymap3d.enu2geodetic(east, north, altitude, *self._origin)[2] - altitude
        place = pymap3d.enu2geodetic(east, north, altitude - too_high, *self._origin)
        return float(place[0]), float(place[1])

    def convergence(self, latitude: float, longitude: float) -> float:
        return 0.0


class Anchor(NamedTuple):
    """One moment, as the Earth and as the world frame see it."""

    latitude: float
    longitude: float
    altitude: float
    angles: tuple[float, float, float]
    """The base's roll, pitch and heading from true east."""
    world_T_base: Rigid = Rigid()
    antenna: Vector = (0.0, 0.0, 0.0)
    """Where on the base the latitude and longitude were measured."""


class MapFrame:
    """The grid's z is the altitude."""

    def __init__(self, anchor: Anchor, grid: Grid, zero_altitude: bool) -> None:
        self.anchor, self.grid, self._zero_altitude = anchor, grid, zero_altitude
        roll, pitch, heading = anchor.angles
        heading += grid.convergence(anchor.latitude, anchor.longitude)
        lever = rotate(from_euler(roll, pitch, heading), anchor.antenna)
        position = minus((*grid.project(*anchor[:3]), anchor.altitude), lever)
        world_position, world_rotation = anchor.world_T_base
        level = Rigid(world_position, from_heading(to_euler(world_rotation)[2]))
        self.world_T_grid = level @ Rigid(position, from_heading(heading)).inverted()

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Vector | None:
        """An altitude that is NaN is taken to be the anchor's."""
        if not (abs(latitude) <= 90.0 and abs(longitude) <= 360.0):
            return None
        altitude = altitude if math.isfinite(altitude) else self.anchor.altitude
        in_grid = (*self.grid.project(latitude, longitude, altitude), altitude)
        x, y, z = map(float, (self.world_T_grid @ Rigid(in_grid)).position)
        return (x, y, 0.0 if self._zero_altitude else z) if math.isfinite(x + y) else None

    def to_earth(self, x: float, y: float, z: float) -> Vector | None:
        if not math.isfinite(x + y + z):
            return None
        east, north, altitude = (self.world_T_grid.inverted() @ Rigid((x, y, z))).position
        latitude, longitude = self.grid.unproject(east, north, altitude)
        return (latitude, longitude, altitude) if math.isfinite(latitude + longitude) else None
