"""After an internal error the estimator restarts, but from its last output and not from nothing."""

import math
from collections.abc import Callable

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator

FAILED = "an internal error"


class Recovery:
    def __init__(self, estimator: Estimator) -> None:
        self._starter = estimator.starter
        self._kept: Estimate | None = None
        self.on_break: list[Callable[[], None]] = []
        """Each is called after a restart for any other reason, which does break the track."""
        estimator.on_restart.append(self._on_restart)

    def keep(self, estimate: Estimate) -> None:
        if math.isfinite(sum(estimate.position + estimate.orientation + estimate.velocity)):
            self._kept = estimate

    def _on_restart(self, reason: str) -> None:
        if reason != FAILED:
            self._kept = None
            for listener in self.on_break:
                listener()
        self._starter.resumed = self._kept
