"""One estimator at work on one bag."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from kf_estimator.config.angles import angle_findings
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import load_settings, settings_from
from kf_estimator.config.nesting import merged
from kf_estimator.config.outputs import stays_continuous
from kf_estimator.config.settings import Settings
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.glide import Glide
from kf_estimator.fusion.log import Log
from kf_estimator.health.findings import Finding, ranked
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.playback import Reader, estimates
from kf_estimator.offline.replay.recording import sensor_messages
from kf_estimator.offline.results.summary import Tally

Source = str | Path | Mapping[str, Any] | None
"""Of the settings: a file, nested parameters, or None for those that `init` would find."""


class Session:
    def __init__(
        self, bag: Bag, source: Source, backend: str | None = None, progress: bool = False
    ) -> None:
        self.bag, self.source, self.backend = bag, source, backend
        self.settings, self._choices = _settings(bag, source, backend, progress)
        self.estimator = build_estimator(self.settings)
        self.messages = sensor_messages(bag, self.estimator, progress)
        self.tally, self._glide = Tally(self.estimator), Glide(stays_continuous(self.settings))
        self.estimator.add_static(bag.static_transforms(self.estimator.topics))
        self.monitor = Monitor(self.estimator, recorded=True, tf=True)

    def estimates(self, *readers: Reader) -> Iterator[Estimate]:
        """Runs the bag through. It is an error if that gives none."""
        # The tally comes last, since a restart there moves the clock that the others read.
        readers = self.monitor.read, *readers, self._tally
        for each in estimates(self.estimator, self.messages, self.settings.rate, *readers):
            self.tally.add(estimate := self._glide.shown(each))
            yield estimate
        self.monitor.disagreements.add(self.estimator.verdicts)
        self._tally(Log())
        if not self.tally.count:
            raise DataError(f"{self.bag.path} gave no estimate: {self._why_no_estimate()}")

    def findings(self) -> list[Finding]:
        """With what was corrected or left out, if the settings had to be found."""
        return ranked([*self._choices, *angle_findings(self.settings), *self.monitor.findings()])

    def _tally(self, log: Log) -> None:
        resets = self.monitor.disagreements.new_resets
        while resets:
            self.tally.count_reset(*resets.popleft())
        self.tally.read(log)
        for restart in log.restarts:
            self._glide.read(restart)

    def _why_no_estimate(self) -> str:
        reasons = [
            f"{name}: {count} {reason}"
            for name, sensor in self.tally.sensors().items()
            for reason, count in sensor["reasons"].items()
        ]
        return "; ".join(reasons) or "its readings span less than one period of `rate`"


def _settings(
    bag: Bag, source: Source, backend: str | None, progress: bool
) -> tuple[Settings, list[Finding]]:
    overrides = {"backend": backend} if backend else {}
    if isinstance(source, Mapping):
        return settings_from(merged(source, overrides)), []
    if source is not None:
        return load_settings(source, overrides), []
    from kf_estimator.offline.setup.analysis import analyse

    found = analyse(bag, progress)
    return settings_from(found.runnable_parameters(backend)), found.choices()
