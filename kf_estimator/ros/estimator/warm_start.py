"""A file that carries the learned calibration and the datum from one run to the next."""

import json
import math
from pathlib import Path
from typing import Any

from kf_estimator.errors import DataError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.geometry.datum import Datum
from kf_estimator.models.layout import Block
from kf_estimator.sensors.error_slots import owned_name
from kf_estimator.sensors.types.gps import ALTITUDES
from kf_estimator.system.output import write_text
from kf_estimator.system.text_file import read_text

FORMAT = 1
MOST_BYTES = 1_000_000
LEAST_DOUBT = 1.0 / 3.0
"""Biases and tyres change between runs, so a state starts with this share of its usual sigma."""
MOST_SIGMAS = 10.0
"""A value further from zero than this many usual sigmas comes from a run that went wrong."""

Calibration = dict[str, tuple[float, float]]


class WarmStart:
    """Both methods raise a `DataError` for a file that is not this node's, and leave it alone."""

    def __init__(self, path: Path, estimator: Estimator, owner: str) -> None:
        """`owner` is the node's full name, so that two robots never share what they learn."""
        self._path, self._estimator, self._owner = path, estimator, owner
        self._lasting = _lasting_states(estimator)

    def load(self) -> str:
        """Give the estimator what the file holds, and say what that was."""
        calibration, datum = self._read()
        starter = self._estimator.starter
        for name, (value, sigma) in calibration.items():
            if (block := self._lasting.get(name)) and abs(value) <= MOST_SIGMAS * block.sigma:
                doubt = min(max(sigma, LEAST_DOUBT * block.sigma), block.sigma)
                starter.calibration[name] = value, doubt
        used = " and the datum" if datum and starter.datum is None else ""
        starter.datum = starter.datum or datum
        return f"{len(starter.calibration)} calibration values{used}"

    def save(self) -> None:
        """Does nothing before the first reading."""
        estimator = self._estimator
        newest_ns = estimator.newest_ns
        estimate = None if newest_ns is None else estimator.estimate(newest_ns)
        if estimate is None:
            return
        calibration, datum = self._read()
        for name, (value, sigma) in estimate.states().items():
            block = self._lasting.get(name)
            if block and (estimate.heading_known or not block.opposes_heading):
                calibration[name] = value, sigma
        if datum := estimator.datum or datum:
            place = [*datum[:2], None if math.isnan(datum.altitude) else datum.altitude]
        content = {
            "format": FORMAT,
            "node": self._owner,
            "datum": place if datum else None,
            "calibration": {k: {"value": v, "sigma": s} for k, (v, s) in calibration.items()},
        }
        try:
            write_text(self._path, json.dumps(content, indent=2) + "\n", force=True)
        except OSError as error:
            raise DataError(f"cannot write {self._path}: {error.strerror}") from None

    def _read(self) -> tuple[Calibration, Datum | None]:
        try:
            if not self._path.exists():
                return {}, None
            content = json.loads(read_text(self._path, MOST_BYTES))
            if content["format"] != FORMAT:
                raise DataError(f"{self._path} has format {content['format']!r}, not {FORMAT}")
            if content["node"] != self._owner:
                raise DataError(f"{self._path} belongs to the node {content['node']!r}")
            entries = content["calibration"].items()
            pairs = {
                owned_name(name, self._lasting): (_finite(each["value"]), _finite(each["sigma"]))
                for name, each in entries
            }
            return pairs, _datum(content["datum"])
        except OSError as error:
            raise DataError(f"cannot read {self._path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            raise DataError(f"{self._path} is damaged, or is no warm-start file") from None


def _lasting_states(estimator: Estimator) -> dict[str, Block]:
    """Calibration that outlives a run: not correlated errors, nor the day's air pressure."""
    layout, lasting = estimator.model.layout, {}
    for sensor in estimator.sensors.values():
        prefix = f"{sensor.name}."
        offsets = {prefix + name for block in sensor.offsets() for name in block.names}
        for name in layout.public_names:
            block = layout.blocks[name]
            if name.startswith(prefix) and name not in offsets and block.lifetime == math.inf:
                lasting[name] = block
    return lasting


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError
    return float(value)


def _datum(place: Any) -> Datum | None:
    if place is None:
        return None
    latitude, longitude, altitude = place
    on_earth = abs(latitude) <= 90.0 and abs(longitude) <= 360.0
    if not (on_earth and (altitude is None or abs(altitude) <= ALTITUDES[1])):
        raise ValueError
    return Datum(latitude, longitude, math.nan if altitude is None else altitude)
