"""The health of the filter and of each sensor, as `diagnostic_msgs`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from kf_estimator.health.findings import ERROR, WARNING, Finding
from kf_estimator.health.monitor import FilterStatus, SensorStatus
from kf_estimator.messages.records import SECOND_NS

TOPIC = "/diagnostics"
TYPE = "diagnostic_msgs/msg/DiagnosticArray"

_LEVELS = {ERROR: DiagnosticStatus.ERROR, WARNING: DiagnosticStatus.WARN}


def array(stamp_ns: int, statuses: Sequence[Any]) -> Any:
    message = DiagnosticArray(status=list(statuses))
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, SECOND_NS)
    return message


def of_filter(
    node: str, status: FilterStatus, findings: Sequence[Finding], busy_share: float, skipped: int
) -> Any:
    values = asdict(status) | {"busy_share": busy_share, "outputs_skipped": skipped}
    state = "ok" if status.started else "waiting for the first reading"
    own = [finding for finding in findings if not finding.sensor]
    return _status(node, "filter", state, values, own)


def of_sensor(
    node: str, name: str, status: SensorStatus, findings: Sequence[Finding], overflows: int
) -> Any:
    values: dict[str, Any] = {
        "state": status.state,
        "messages": status.messages,
        "rate_hz": status.rate_hz,
        "delay_s": status.delay_s,
        "queue_overflows": overflows,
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
    node: str, part: str, state: str, values: dict[str, Any], findings: Sequence[Finding]
) -> Any:
    """The gravest finding that still holds gives the level and the message."""
    level = DiagnosticStatus.OK if state in ("ok", "disabled") else DiagnosticStatus.WARN
    active = [finding for finding in findings if finding.active]
    grave = [finding for severity in _LEVELS for finding in active if finding.severity == severity]
    if grave and state != "disabled":
        level, state = _LEVELS[grave[0].severity], str(grave[0])
    pairs = [(key, _text(value)) for key, value in values.items()]
    pairs += [(f"finding.{finding.code}", str(finding)) for finding in active]
    return DiagnosticStatus(
        level=level,
        name=f"{node.lstrip('/')}: {part}",
        message=state,
        hardware_id=node,
        values=[KeyValue(key=key, value=value) for key, value in pairs],
    )


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)
