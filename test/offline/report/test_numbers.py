"""Each number on the page, against one worked out here from the inputs or the plain outputs."""

import json
import re

import numpy as np
import pytest
from pymap3d import geodetic2enu
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import kf_estimator
from test.offline.report import runs
from test.offline.report.runs import FIXES, ODOMETRY, RATES, TRUTH, TRUTH_S, number
from test.synthetic import DATUM, seconds, stamp

SCORED = TRUTH_S >= 10.0


@pytest.fixture(scope="module")
def arrays(out):
    """A run of its own, with no report."""
    return kf_estimator.replay(out.parent / "bag", runs.SETTINGS)


def track_in(path):
    """Rows of time, x, y and the unwrapped heading."""
    rows = np.loadtxt(path)
    headings = np.unwrap(Rotation.from_quat(rows[:, 4:]).as_euler("ZYX")[:, 0])
    return np.column_stack([rows[:, 0] - stamp(0) / 1e9, rows[:, 1:3], headings])


def at_truth(times_s, values):
    return np.column_stack([np.interp(TRUTH_S, times_s, each) for each in values.T])


def errors_in(path):
    track = track_in(path)
    errors = at_truth(track[:, 0], track[:, 1:]) - TRUTH
    errors[:, 2] = np.degrees(np.angle(np.exp(1j * errors[:, 2])))
    return errors


def covariances_in(out):
    """Of x and y, and the variance of the heading, at the truth's stamps."""
    rows = np.genfromtxt(out / "trajectory.csv", delimiter=",", names=True)
    names = "cov_x_x", "cov_x_y", "cov_x_y", "cov_y_y", "cov_yaw_yaw"
    values = at_truth(rows["time"] - stamp(0) / 1e9, np.column_stack([rows[n] for n in names]))
    return values[:, :4].reshape(-1, 2, 2), values[:, 4]


def figures_of(errors, P=None):
    metres, turns = np.hypot(*errors[SCORED, :2].T), np.abs(errors[SCORED, 2])
    figures = {
        "horizontal RMSE": np.sqrt(np.mean(metres**2)),
        "median error": np.median(metres),
        "worst error": metres.max(),
        "heading RMSE": np.sqrt(np.mean(turns**2)),
        "median heading error": np.median(turns),
        "truth stamps scored": SCORED.sum(),
    }
    if P is not None:
        nees = np.einsum("ni,nij,nj->n", errors[:, :2], np.linalg.inv(P), errors[:, :2])[SCORED]
        figures["inside the 95% ellipse"] = round(100 * np.mean(nees <= chi2.ppf(0.95, 2)))
        figures["sigma ratio (1 is honest)"] = np.sqrt(chi2.ppf(0.5, 2) / np.median(nees))
    return figures


def as_printed(value):
    return pytest.approx(value, rel=6e-3, abs=6e-3)


def weights_by_reading(arrays, sensor):
    """The least of each reading's channels."""
    least = {}
    for key, channel in arrays.innovations.items():
        for stamp_ns, weight in zip(channel.stamps_ns, channel.weights):
            if key.startswith(f"{sensor}."):
                least[stamp_ns] = min(weight, least.get(stamp_ns, 1.0))
    return np.array(list(least.values()))


def test_the_scores_of_the_estimate_the_smoothed_and_the_compared_track(out, page):
    expected = [
        figures_of(errors_in(out / "trajectory.tum"), covariances_in(out)[0]),
        figures_of(errors_in(out / "smoothed.tum")),
        figures_of(errors_in(out / "compared.tum"), np.tile(np.eye(2), (len(TRUTH), 1, 1))),
    ]
    assert expected[2]["worst error"] == as_printed(runs.OTHER_ERROR_M * TRUTH_S[-1])
    shown = {label: cells for label, *cells in page.rows("runs", 4)}
    assert shown.keys() == expected[0].keys()
    for k, figures in enumerate(expected):
        for label, value in figures.items():
            assert number(shown[label][k]) == as_printed(value), (label, k)


def test_the_tiles(out, page, arrays):
    pieces, summary = page.texts[".tiles"][0], json.loads((out / "summary.json").read_text())
    tiles = dict(zip(pieces[1::2], pieces[::2]))
    rejected = sum((weights_by_reading(arrays, name) == 0).sum() for name in summary["sensors"])
    figures = figures_of(errors_in(out / "trajectory.tum"), covariances_in(out)[0])
    assert tiles.pop("duration") == "50 s"
    assert {label: number(value) for label, value in tiles.items()} == {
        "readings": len(ODOMETRY) + len(RATES) + len(FIXES),
        "rejected": rejected,
        "resets and restarts": len(summary["resets"]["events"]),
        "RMSE after the first 10 s": as_printed(figures["horizontal RMSE"]),
        "inside the 95% ellipse": as_printed(figures["inside the 95% ellipse"]),
    }


def test_each_sensors_counts(page, arrays):
    notes = ["".join(pieces) for pieces in page.texts[".note"]]
    for (name, _, _, *cells), stream in zip(page.rows("outcomes", 8)[1:], (ODOMETRY, RATES, FIXES)):
        weights = weights_by_reading(arrays, name)
        counts = [((weights > 0) & (weights < 1)).sum(), (weights == 0).sum()]
        assert [*map(number, cells)] == [len(stream) - sum(counts), *counts, 0, 0]
        reasons = "".join(note for note in notes if note.startswith(f"{name}: "))
        assert sum(map(int, re.findall(r"(\d+) (?:rejected|down-weighted):", reasons))) == sum(
            counts
        )


def test_the_mean_nis_of_all_counts_the_rejected_readings_too(page, arrays):
    rows = {f"{sensor}.{name}": cells for sensor, name, *cells in page.rows("nis", 6)[1:]}
    assert rows.keys() == {key for key, each in arrays.innovations.items() if len(each.nis) > 1}
    for key, cells in rows.items():
        channel = arrays.innovations[key]
        nis, fused = channel.nis / len(channel.axes), channel.weights > 0
        expected = [len(nis), (~fused).sum(), nis.mean(), nis[fused].mean()]
        assert [*map(number, cells)] == as_printed(expected)
        assert page.line(f"nis-{key}", "NIS")[1] == pytest.approx(nis, rel=1e-3, abs=1e-3)
    assert number(rows["gps.position"][2]) > 10 * number(rows["gps.position"][3])
    north = arrays.innovations["gps.position"].values[:, 1]
    assert page.line("innovation-gps.position", "y")[1] == pytest.approx(north, abs=1e-4)


def test_the_verdict_and_the_findings_give_the_true_times_and_the_size_of_the_jump(out, page):
    verdict, kinds = "".join(page.texts["#verdict"][0]), [each[0] for each in page.texts[".kind"]]
    assert kinds[0].startswith("Warning · gps · from")
    start_s, end_s = map(float, re.findall(r"\d+\.\d", kinds[0]))
    assert (start_s, end_s) == pytest.approx(runs.JUMP_S, abs=0.5)  # To within one fix.
    size_m = float(re.search(r"up to ([\d.]+) m", page.texts[".finding"][0][1])[1])
    assert size_m == pytest.approx(runs.JUMP_M, abs=3.0)
    assert f"gps was left out from {start_s} s to {end_s} s" in verdict
    worst_m = figures_of(errors_in(out / "trajectory.tum"))["worst error"]
    assert float(re.search(r"at most ([\d.]+) m", verdict)[1]) == as_printed(worst_m)
    times_s, plotted = page.line("error", "estimate")
    assert plotted[times_s >= 10.0].max() == as_printed(worst_m)
    assert any("gps · from {:.1f} s to {:.1f} s".format(*runs.OUTAGE_S) in each for each in kinds)


def test_the_distance_from_the_compared_track(out, page):
    ours = track_in(out / "trajectory.tum")
    theirs = np.array([each[2].position[:2] for each in runs.other_estimator()])[: len(ours)]
    metres = np.hypot(*(ours[:, 1:3] - theirs).T)
    sentence = page.texts["#comparison"][0][1].removeprefix(f"Against {runs.OTHER}")
    expected = [np.sqrt(np.mean(metres**2)), metres.max(), ours[metres.argmax(), 0]]
    assert [*map(float, re.findall(r"\d+\.\d+", sentence))] == as_printed(expected)
    assert page.line("distance", "distance")[1] == pytest.approx(metres, abs=1e-4)


def test_the_plotted_tracks_errors_and_bands(out, page):
    track, errors = track_in(out / "trajectory.tum"), errors_in(out / "trajectory.tum")
    assert pytest.approx(track[:, :3], abs=1e-4) == page.line("track", "estimate")[:3].T
    assert pytest.approx(TRUTH[:, :2], abs=1e-4) == page.line("track", "truth")[1:].T
    P, heading_variances = covariances_in(out)
    sigmas = np.sqrt(P[:, 0, 0]), np.sqrt(P[:, 1, 1]), np.degrees(np.sqrt(heading_variances))
    for k, axis in enumerate(("x", "y", "yaw")):
        times_s, plotted = page.line(f"error-{axis}", "estimate")
        assert times_s == pytest.approx(TRUTH_S, abs=1e-4)
        assert plotted[SCORED] == pytest.approx(errors[SCORED, k], abs=1e-3)
        assert page.line(f"error-{axis}", "3σ")[2] == pytest.approx(3 * sigmas[k], rel=1e-3)


def test_the_plotted_heading_velocity_and_yaw_rate(page, arrays):
    for axis, values in {
        "yaw": Rotation.from_quat(arrays.orientations).as_euler("ZYX", degrees=True)[:, 0],
        "vx": arrays.velocities[:, 0],
        "vyaw": arrays.angular_velocities[:, 2],
    }.items():
        assert page.line(axis, "estimate")[1] == pytest.approx(values, abs=1e-4)


def test_the_plotted_readings_are_those_of_the_messages(page):
    fixes = np.array([(seconds(at), *geodetic2enu(*fix[2:5], *DATUM)[:2]) for _, at, fix in FIXES])
    both = np.hstack([page.line("track", name) for name in ("gps", "gps, not fused")]).T
    assert both[both[:, 0].argsort()] == pytest.approx(fixes, abs=1e-3)
    assert page.line("y", "gps, not fused")[0][0] == runs.JUMP_S[0]
    speeds = [message.linear[0] for _, _, message in ODOMETRY]
    assert page.line("vx", "wheels")[1] == pytest.approx(speeds, abs=1e-5)
    turns = [message.angular_velocity[2] for _, _, message in RATES]
    assert page.line("vyaw", "imu")[1] == pytest.approx(turns, abs=1e-4)


def test_the_plotted_calibration_ends_at_the_summarys(out, page):
    state = json.loads((out / "summary.json").read_text())["calibration"]["wheels.speed_scale"]
    _, values, limits = page.line("state-wheels.speed_scale", "3σ")
    percent = 100.0 * state["value"], 100.0 * state["sigma"]
    assert (values[-1], limits[-1] / 3.0) == pytest.approx(percent, abs=1e-4)


def test_the_strips_show_each_silence_and_the_readings_that_were_left_out(page, arrays):
    strips = {each["name"]: each["spans"] for each in page.data["strips"]}
    silences = {name: runs.column(spans["silent"]).tolist() for name, spans in strips.items()}
    assert silences == {
        "wheels": [],
        "imu": pytest.approx(runs.IMU_SILENCE_S),
        "gps": pytest.approx(runs.OUTAGE_S),
        "uwb": pytest.approx([0.0, 49.9]),
    }
    left_out = [strips["gps"][state] for state in ("rejected", "faulty") if state in strips["gps"]]
    spans = np.concatenate([runs.column(each) for each in left_out]).reshape(-1, 2)
    fixes = arrays.innovations["gps.position"]
    times_s = (fixes.stamps_ns - stamp(0))[:, None] / 1e9 + 0.01
    marked = ((times_s > spans[:, 0]) & (times_s < spans[:, 1])).any(axis=1)
    assert marked.tolist() == (fixes.weights == 0).tolist()
    assert spans.min() == runs.JUMP_S[0]
