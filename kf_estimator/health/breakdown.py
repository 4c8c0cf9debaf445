"""Failures after which the output means nothing: divergence, and a field that does not exist."""

from collections.abc import Iterator, Mapping

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.outcome import INVALID
from kf_estimator.health.catalogue.agreement import DIVERGED
from kf_estimator.health.catalogue.content import MISSING_FIELD
from kf_estimator.health.findings import Symptom
from kf_estimator.health.tally import Tally
from kf_estimator.sensors.fields import LARGEST

LEAST_MESSAGES = 5
"""An array that is too short in fewer messages may be a driver that is still starting."""

FATAL = (DIVERGED.code, MISSING_FIELD.code)
"""A replay with one of these findings has failed."""


def breakdown_symptoms(
    estimate: Estimate | None, tallies: Mapping[str, Tally]
) -> Iterator[Symptom]:
    for state, (value, _) in estimate.states().items() if estimate else ():
        if not abs(value) < LARGEST:  # No reading may be this large either.
            yield Symptom(DIVERGED, "", {"state": state, "value": value})
            break
    for name, tally in tallies.items():
        if tally.counts[INVALID] == sum(tally.counts.values()):
            for reason, episode in tally.reasons.items():
                if "has no field" in reason and episode.count >= LEAST_MESSAGES:
                    yield Symptom(MISSING_FIELD, name, {"reason": reason}, episode, reason)
