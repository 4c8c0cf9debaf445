"""What the report keeps of each beacon or landmark, under its own name."""

import math
from collections.abc import Callable, Mapping

from kf_estimator.fusion.outcome import Check
from kf_estimator.offline.report import units
from kf_estimator.offline.report.series import FEW_BUCKETS, Series
from kf_estimator.sensors.channel import Observation


class BeaconLog:
    """One channel's readings of one beacon."""

    def __init__(self, name: str, check: Check) -> None:
        self.name, self.channel = name, check.channel
        self.unit = units.of_channel(check.observation.channel)
        self.used, self.unused = Series(2, (1,), FEW_BUCKETS), Series(2, (1,), FEW_BUCKETS)
        """Time and innovation, of the readings that were fused and of the others."""
        self.biases = Series(3, (1,), FEW_BUCKETS // 2)
        """Time, value and sigma. NaN once its state has gone to another beacon."""
        self.bias: tuple[float, float] | None = None
        """The last value and sigma."""
        self.count = self.unused_count = 0
        self._sum = self._squares = 0.0

    @property
    def mean(self) -> float:
        return self._sum / self.count

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / self.count)

    @property
    def misfit(self) -> float:
        """Once a bias is learned, the innovations no longer show it."""
        return self.rms + (abs(self.bias[0]) if self.bias else 0.0)

    def add(self, time_s: float, innovation: float, fused: bool) -> None:
        (self.used if fused else self.unused).add((time_s, innovation))
        self.count, self.unused_count = self.count + 1, self.unused_count + (not fused)
        self._sum += innovation
        self._squares += innovation * innovation


class Beacons:
    """Those of one sensor. `source_of` names the beacon of an observation."""

    def __init__(self, sensor: str, source_of: Callable[[Observation], str]) -> None:
        self._sensor, self._source_of = sensor, source_of
        self._logs: dict[tuple[str, str], BeaconLog] = {}
        self._holders: dict[str, BeaconLog] = {}
        """By the state that holds its bias."""

    def ranked(self) -> list[BeaconLog]:
        """By channel, and in each the worst first."""
        channels = list(dict.fromkeys(channel for channel, _ in self._logs))
        return sorted(self._logs.values(), key=lambda b: (channels.index(b.channel), -b.misfit))

    def add(self, time_s: float, check: Check) -> None:
        channel, (residual, _, weight, _) = check.observation.channel, check.innovation
        if not (channel.indirect and len(residual) and math.isfinite(residual[0])):
            return
        name = self._source_of(check.observation)
        log = self._logs.get((check.channel, name))
        if log is None:
            log = self._logs[check.channel, name] = BeaconLog(name, check)
        log.add(time_s, float(residual[0]), bool(weight))
        for state in channel.calibration:
            if self._holders.get(state) is not log and state.startswith("beacon_offset"):
                self._lend(time_s, state, log)

    def sample(self, time_s: float, states: Mapping[str, tuple[float, float]]) -> None:
        for state, log in self._holders.items():
            if (bias := states.get(f"{self._sensor}.{state}")) is not None:
                log.bias = bias
                log.biases.add((time_s, *bias))

    def _lend(self, time_s: float, state: str, log: BeaconLog) -> None:
        if (last := self._holders.get(state)) is not None:
            last.biases.add((time_s, math.nan, math.nan))
        self._holders = {k: each for k, each in self._holders.items() if each is not log}
        self._holders[state] = log
