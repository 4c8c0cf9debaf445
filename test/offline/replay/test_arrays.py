import json

import numpy as np
import pytest

import kf_estimator
from kf_estimator.cli.main import main
from test.offline import drive


def test_the_arrays_are_the_commands_outputs(tmp_path):
    bag = drive.write_bag(tmp_path / "bag", drive.messages(20, fix_at=lambda t: not 5 < t < 14))
    config = drive.write_settings(tmp_path / "config.yaml")
    run = kf_estimator.replay(bag, config)
    assert set(tmp_path.iterdir()) == {bag, config}
    words = bag, "--config", config, "--out", tmp_path / "out", "--csv", "--no-report"
    assert main(["replay", *map(str, words)]) == 0
    rows = np.genfromtxt(tmp_path / "out" / "trajectory.csv", delimiter=",", names=True)
    for name, values in {
        "time": run.stamps_ns / 1e9,
        "y": run.positions[:, 1],
        "qw": run.orientations[:, 3],
        "vx": run.velocities[:, 0],
        "vyaw": run.angular_velocities[:, 2],
        "cov_x_yaw": run.pose_covariances[:, 0, 5],
        "cov_vx_vx": run.twist_covariances[:, 0, 0],
    }.items():
        assert values == pytest.approx(rows[name], abs=1e-6, rel=0), name
    assert run.findings == json.loads((tmp_path / "out" / "summary.json").read_text())["findings"]


def test_an_innovation_is_the_reading_minus_its_prediction(tmp_path):
    exact = drive.messages(20, sigma=0.0)
    last = max(k for k, (topic, _, _) in enumerate(exact) if topic == "/fix")
    topic, arrival_ns, fix = exact[last]
    exact[last] = topic, arrival_ns, fix._replace(latitude=fix.latitude + 50.0 / 111_200.0)
    run = kf_estimator.replay(drive.write_bag(tmp_path / "bag", exact), drive.PARAMETERS)
    fixes = run.innovations["gps.position"]
    assert (fixes.axes, fixes.stamps_ns[-1], fixes.weights[-1]) == (("x", "y"), fix.stamp_ns, 0.0)
    assert fixes.values[-1] == pytest.approx((0.0, 50.0), abs=0.5)


def test_a_mistake_is_one_of_the_packages_errors(tmp_path):
    with pytest.raises(kf_estimator.DataError, match="nothing"):
        kf_estimator.replay(tmp_path / "nothing")
