"""The health of the filter and of each sensor, as the content of `diagnostic_msgs`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from kf_estimator.health.findings import ERROR, WARNING, Finding
from kf_estimator.health.monitor import FilterStatus, SensorStatus

TOPIC = "/diagnostics"
TYPE = "diagnostic_msgs/msg/DiagnosticArray"

_OK, _LEVELS = 0, {ERROR: 2, WARNING: 1}


class Status(NamedTuple):
    """The fields of a `DiagnosticStatus`."""

    level: int
    name: str
    message: str
    hardware_id: str
    values: Sequence[tuple[str, str]]


def of_filter(
    node: str, status: FilterStatus, findings: Sequence[Finding], lost: str, **more: object
) -> Status:
    """`lost` is why the estimate must not be driven on, if so."""
    values = asdict(status) | {"localization_lost": bool(lost), "lost_reason": lost} | more
    state = "ok" if status.started else "waiting for the first reading"
    own = [finding for finding in findings if not finding.sensor]
    entry = _status(node, "filter", state, values, own)
    if lost and status.started and entry.level < _LEVELS[ERROR]:
        return entry._replace(level=_LEVELS[ERROR], message=f"Localization is lost: {lost}.")
    return entry


def of_sensor(
    node: str, name: str, status: SensorStatus, findings: Sequence[Finding], **more: object
) -> Status:
    values: dict[str, Any] = {
        "state": status.state,
        "messages": status.messages,
        "rate_hz": status.rate_hz,
        "delay_s": status.delay_s,
        **more,
        **status.counts,
    }
    groups: dict[str, Any] = {
        "reason": status.reasons,
        "nis": status.nis,
        "noise_scale": status.noise_scale,
    }
    for group, entries in groups.items():
        values.update({f"{group}.{key}": value for key, value in entries.items()})
    for key, (value, sigma) in status.calibration.items():
        values.update({f"calibration.{key}": value, f"calibration.{key}.sigma": sigma})
    own = [finding for finding in findings if finding.sensor == name]
    return _status(node, f"sensor {name}", status.state, values, own)


def _status(
    node: str, part: str, state: str, values: Mapping[str, Any], findings: Sequence[Finding]
) -> Status:
    """The most important finding that still holds gives the level and the message."""
    level = _OK if state in ("ok", "disabled") else _LEVELS[WARNING]
    active = [finding for finding in findings if finding.active]
    grave = [finding for severity in _LEVELS for finding in active if finding.severity == severity]
    if grave and state != "disabled":
        level, state = _LEVELS[grave[0].severity], str(grave[0])
    pairs = [(key, _text(value)) for key, value in values.items()]
    pairs += [(f"finding.{finding.code}", str(finding)) for finding in active]
    return Status(level, f"{node.lstrip('/')}: {part}", state, node, pairs)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)
