"""The forms in which replay writes its estimates. Each is a context that yields a `Sink`."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from kf_estimator.config.outputs import ODOMETRY_TOPIC, POSE_TOPIC, odometry_of, pose_of
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.stamps import SECOND_NS
from kf_estimator.messages import records
from kf_estimator.models.layout import AXES
from kf_estimator.offline.trajectory import TrajectoryWriter, seconds_text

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
def geojson_sink(path: Path, estimator: Estimator) -> Iterator[Sink]:
    """One `LineString` (RFC 7946). With fewer than two places on the Earth, there is no file."""
    from pymap3d import enu2geodetic

    count, last_ns = 0, 0

    def write(estimate: Estimate) -> None:
        nonlocal count, last_ns
        datum = estimator.datum
        if datum is None or not estimate.position_known:
            return
        if count and 0 <= estimate.stamp_ns - last_ns < _GEOJSON_STEP_NS:
            return
        height_known = datum.altitude == datum.altitude  # Only NaN differs from itself.
        origin = (*datum[:2], datum.altitude if height_known else 0.0)
        latitude, longitude, _ = enu2geodetic(*estimate.position, *origin)
        file.write(f"{',' if count else ''}\n[{longitude:.8f}, {latitude:.8f}]")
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


@contextmanager
def bag_sink(path: Path, settings: Settings) -> Iterator[Sink]:
    """The node's output topics, recorded at their stamps. Where those fall back, it runs on."""
    from kf_estimator.offline.bag_writer import BagWriter

    shift_ns, last_ns = 0, 0

    def write(estimate: Estimate) -> None:
        nonlocal shift_ns, last_ns
        if estimate.stamp_ns + shift_ns <= last_ns:
            shift_ns = last_ns + round(SECOND_NS / settings.rate) - estimate.stamp_ns
        last_ns = estimate.stamp_ns + shift_ns
        odometry = odometry_of(estimate, settings.frames)
        writer.write(ODOMETRY_TOPIC, records.ODOMETRY, last_ns, odometry)
        writer.write(POSE_TOPIC, records.POSE_WITH_COVARIANCE, last_ns, pose_of(odometry))

    with BagWriter(path) as writer:
        yield write
