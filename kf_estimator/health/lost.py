"""Whether the estimate may be driven on, and if not, why."""

import math
from collections.abc import Callable

from kf_estimator.filters.space import NUMBER
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.log import SEAMLESS
from kf_estimator.health.carriers import Carriers
from kf_estimator.health.findings import listed

NOT_STARTED = "there has been no usable reading"
POSITION_UNKNOWN = "the position is unknown"
HEADING_UNKNOWN = "the heading is unknown"
FOUND_SHARE = 0.25
"""A search from a uniform start ends when the sigma is this share of the one that it began with."""
RELEASE_SHARE = 0.9
"""A sigma that has passed its limit must fall to this share of it. Stopping lowers it a little,
and a robot that set off again for that would creep on in jerks."""


class _Limit:
    def __init__(
        self, name: str, unit: str, most: float, sigma: Callable[[Estimate], float]
    ) -> None:
        self._name, self._unit, self._most, self._sigma = name, unit, most, sigma
        self._passed = False

    def reason(self, estimate: Estimate) -> str:
        sigma, most, unit = self._sigma(estimate), self._most, self._unit
        self._passed = not sigma <= (RELEASE_SHARE * most if self._passed else most)
        if not self._passed:
            return ""
        return f"the {self._name}'s sigma has passed {most:g} {unit}, and is {sigma:.3g} {unit}"


class LostWatch:
    def __init__(
        self,
        estimator: Estimator,
        carriers: Carriers,
        position_limit: float | None = None,
        heading_limit: float | None = None,
    ) -> None:
        """The limits are on the sigmas, in metres and radians."""
        self._carriers, self._found_sigma = carriers, FOUND_SHARE * _uniform_sigma(estimator)
        self._limits = []
        if position_limit:
            self._limits.append(_Limit("position", "m", position_limit, _position_sigma))
        if heading_limit:
            self._limits.append(_Limit("heading", "rad", heading_limit, _heading_sigma))
        self._searching = bool(self._found_sigma)

    def reason(self, estimate: Estimate | None, now_ns: int) -> str:
        """Empty if all is well. `now_ns` is on the clock of the arrivals."""
        if estimate is None:
            return NOT_STARTED
        if not estimate.position_known or self._is_searching(estimate):
            return POSITION_UNKNOWN
        # With positions alone there is no heading to find, and none to wait for.
        if "yaw" in estimate.awaited or (not estimate.heading_known and estimate.hypotheses[1:]):
            return HEADING_UNKNOWN
        if silent := self._carriers.silent(now_ns):
            return f"no usable readings come from {listed(silent)}"
        return " and ".join(filter(None, (limit.reason(estimate) for limit in self._limits)))

    def _is_searching(self, estimate: Estimate) -> bool:
        self._searching = self._searching and _position_sigma(estimate) > self._found_sigma
        return self._searching

    def restart(self, reason: str) -> None:
        if reason not in SEAMLESS:
            self._searching = bool(self._found_sigma)


def _uniform_sigma(estimator: Estimator) -> float:
    """Along the longest side of the box that it starts in. Zero if there is none."""
    if (region := estimator.starter.region) is None:
        return 0.0
    sides = (region.high - region.low)[estimator.model.layout.space[region.indices] == NUMBER]
    return float(sides.max(initial=0.0)) / math.sqrt(12.0)


def _position_sigma(estimate: Estimate) -> float:
    """Along the horizontal direction in which it is largest."""
    (xx, xy), (_, yy) = estimate.covariance[:2, :2].tolist()
    return math.sqrt(abs(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)))


def _heading_sigma(estimate: Estimate) -> float:
    return math.sqrt(abs(estimate.covariance[5, 5]))
