"""How likely each kind of channel is to fail, and for how long."""

from typing import NamedTuple


class Odds(NamedTuple):
    """The prior of a claim, as costs: negative logarithms of odds."""

    onset: float
    per_second: float = 0.0
    per_sigma: float = 0.0
    """For each sigma by which the error of a position or an attitude moves."""
    patience_s: float = 0.0
    """A fault seldom lasts longer than this."""
    spare: bool = False
    """Another sensor measures the same, so nothing is lost by doing without this one."""
    assumed: bool = False
    """The axes are not measured, but taken to be zero. So the sensor is not to blame."""


MOTION = Odds(onset=7.0, per_second=0.15)
"""Wheels slip, and stay stuck, more readily than anything else fails."""
DRIVER = Odds(onset=7.0, per_second=0.5)
POSE = Odds(onset=7.0, per_second=0.14, per_sigma=1.5, patience_s=35.0)
"""Reflections and false matches seldom last longer."""
UNSTATED_POSE = Odds(onset=5.0, per_second=0.03, per_sigma=0.3, patience_s=120.0)
"""A receiver that states no covariance goes on reporting when it has lost the sky."""
BENT = Odds(onset=5.0, per_second=0.14, per_sigma=0.3, patience_s=35.0)
"""Iron and currents bend the field by any amount."""
ALTITUDE = Odds(onset=6.0, per_second=0.14, per_sigma=0.75, patience_s=35.0)
"""A receiver's altitude runs away more readily than a barometer or a rangefinder does."""
