"""Where the world frame lies on the Earth."""

from typing import NamedTuple


class Datum(NamedTuple):
    latitude: float
    longitude: float
    altitude: float
    """NaN until a fix has had one."""
    given: bool = True
    """False while it comes from a fix that may yet prove wild."""
