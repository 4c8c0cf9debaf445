"""The forms in which replay writes its estimates. Each is a context that yields a `Sink`."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from kf_estimator.config import outputs
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import AXES
from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter, seconds_text

Sink = Callable[[Estimate], None]

_POSE_PAIRS = [(row, column) for row in range(6) for column in range(row, 6)]
_CSV_COLUMNS = (
    *("time", "x", "y", "z", "qx", "qy", "qz", "qw"),
    *AXES[6:12],
    *(f"cov_{AXES[row]}_{AXES[column]}" for row, column in _POSE_PAIRS),
    *(f"cov_{axis}_{axis}" for axis in AXES[6:12]),
)
_GEOJSON_STEP_NS = SECOND_NS // 5
"""Map viewers slow down on more points than this gives."""


@contextmanager
def tum_sink(path: Path) -> Iterator[Sink]:
    with TrajectoryWriter(path) as writer:
        yield lambda each: writer.write(each.stamp_ns, each.position, each.orientation)


@contextmanager
def csv_sink(path: Path) -> Iterator[Sink]:
    """Pose, twist, the upper triangle of the pose's covariance and the diagonal of the twist's."""

    def write(estimate: Estimate) -> None:
        C = estimate.covariance.tolist()
        values = (*estimate.position, *estimate.orientation, *estimate.velocity, *estimate.rate)
        spreads = [C[row][column] for row, column in _POSE_PAIRS] + [C[k][k] for k in range(6, 12)]
        cells = [f"{value:.9f}" for value in values] + [f"{value:.9g}" for value in spreads]
        file.write(f"{seconds_text(estimate.stamp_ns)},{','.join(cells)}\n")

    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(_CSV_COLUMNS) + "\n")
        yield write


@contextmanager
def geojson_sink(path: Path, settings: Settings, estimator: Estimator) -> Iterator[Sink]:
    """One `LineString` (RFC 7946). With fewer than two places on the Earth, there is no file."""
    count, last_ns = 0, 0

    def write(estimate: Estimate) -> None:
        nonlocal count, last_ns
        if count and 0 <= estimate.stamp_ns - last_ns < _GEOJSON_STEP_NS:
            return
        if fix := outputs.fix_of(estimate, settings.frames, estimator.datum):
            file.write(f"{',' if count else ''}\n[{fix.longitude:.8f}, {fix.latitude:.8f}]")
            count, last_ns = count + 1, estimate.stamp_ns

    line = {"type": "LineString", "coordinates": []}
    feature = {"type": "Feature", "properties": {"name": "trajectory"}, "geometry": line}
    head, tail = json.dumps({"type": "FeatureCollection", "features": [feature]}).split("[]")
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(head + "[")
        yield write
        file.write(f"\n]{tail}\n")
    if count < 2:
        path.unlink()
