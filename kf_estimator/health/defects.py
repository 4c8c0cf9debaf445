"""Turns what the sensors' own checks found in their streams into symptoms."""

from collections.abc import Iterator

from kf_estimator.fusion.outcome import Outcome
from kf_estimator.health.catalogue import KINDS
from kf_estimator.health.findings import Episode, Symptom
from kf_estimator.sensors.checks.screen import Defect


class DefectLog:
    def __init__(self) -> None:
        self._seen: dict[tuple[str, str, str], tuple[Defect, Episode]] = {}

    def add(self, outcome: Outcome) -> None:
        for defect in outcome.defects:
            if defect.code:
                key = outcome.sensor, defect.code, defect.field
                last, episode = self._seen.get(key) or (None, Episode())
                if last is None or last.since_ns != defect.since_ns:
                    episode.cover(defect.since_ns, outcome.stamp_ns)
                episode.last_ns = max(episode.last_ns, outcome.stamp_ns)
                self._seen[key] = defect, episode

    def symptoms(self) -> Iterator[Symptom]:
        """Each one's count is that of its intervals."""
        for (sensor, code, field), (defect, episode) in self._seen.items():
            details = {"channel": field, **defect.details}
            effect_m = details.get("metres")
            yield Symptom(KINDS[code], sensor, details, episode, field, effect_m=effect_m)
