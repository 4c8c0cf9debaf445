"""Failures after which the output means nothing: divergence, and a field that does not exist."""

from collections.abc import Iterator

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.health.catalogue.agreement import DIVERGED
from kf_estimator.health.catalogue.content import MISSING_FIELD
from kf_estimator.health.findings import Symptom
from kf_estimator.sensors.fields import LARGEST

FATAL = (DIVERGED.code, MISSING_FIELD.code)
"""A replay with one of these findings has failed."""


def breakdown_symptoms(estimate: Estimate | None) -> Iterator[Symptom]:
    for state, (value, _) in estimate.states().items() if estimate else ():
        if not abs(value) < LARGEST:  # No reading may be this large either.
            yield Symptom(DIVERGED, "", {"state": state, "value": value})
            break
