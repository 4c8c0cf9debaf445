"""Mistakes in a replay's inputs that must be named, and must not pass for a sound run."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged
from kf_estimator.health.monitor import Monitor
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter
from kf_estimator.offline.evaluation.truth_table import MOST_BYTES
from test.offline import drive

MESSAGES = drive.messages(20)


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    """The summary, or else the error."""
    monkeypatch.chdir(tmp_path)

    def replay(*words, messages=MESSAGES, settings=None):
        if messages:
            drive.write_bag(Path("bag"), messages)
        drive.write_settings(Path("robot.yaml"), merged(drive.PARAMETERS, settings or {}))
        usual = "--config", "robot.yaml", "--out", "run", "--no-bag", "--no-report"
        if status := main(["replay", "bag", *usual, *words]):
            (line,) = capsys.readouterr().err.splitlines()
            assert status == 2 and not Path("run").exists()
            return line
        return json.loads(Path("run/summary.json").read_text())

    return replay


def errors(summary):
    assert summary["verdict"]["level"] == "untrusted"
    return {each["code"]: each for each in summary["findings"] if each["severity"] == "error"}


@pytest.mark.parametrize("fault", ["repeated", "not finite"])
def test_a_sensor_whose_messages_are_mostly_invalid_is_an_error(replay, fault):
    def copies(topic, at_ns, message):
        if topic != "/odom":
            return [(topic, at_ns, message)]
        bad = message if fault == "repeated" else message._replace(linear=(float("nan"),) * 3)
        return [(topic, at_ns, each) for each in (message, *[bad] * 8)]

    summary = replay(messages=[each for message in MESSAGES for each in copies(*message)])
    assert errors(summary)["mostly_invalid"]["text"].startswith("wheels: 89% of its messages")


def test_so_is_a_receiver_that_stamps_each_fix_anew_eight_times(replay):
    steps_ns = range(0, 9 * 10**8, 10**8)
    held = [
        (topic, at_ns + step_ns, message._replace(stamp_ns=at_ns + step_ns))
        for topic, at_ns, message in MESSAGES
        for step_ns in (steps_ns if topic == "/fix" else [0])
    ]
    summary = replay(messages=sorted(held, key=lambda each: each[1]))
    assert errors(summary)["mostly_invalid"]["sensor"] == "gps"


@pytest.mark.parametrize("recorded", [True, False])
def test_a_live_sensor_that_has_recovered_is_no_error(recorded):
    estimator = build_estimator(settings_from(drive.PARAMETERS))
    monitor = Monitor(estimator, recorded=recorded)
    for topic, at_ns, message in drive.messages(60):
        if topic == "/fix":
            indoors = at_ns - drive.START_NS < 45e9
            estimator.receive(topic, message._replace(status=-indoors), at_ns)
        elif topic == "/odom":
            estimator.receive(topic, message, at_ns)
        monitor.read(estimator.take_log())
    assert ("mostly_invalid" in {finding.code for finding in monitor.findings()}) is recorded


def test_a_mount_in_degrees_is_an_error(replay):
    summary = replay(settings={"sensors": {"gps": {"mount": [0, 0, 0, 0, 0, 90]}}})
    assert (
        "sensors.gps.mount: [0.0, 0.0, 0.0, 0.0, 0.0, 1.5708]" in errors(summary)["degrees"]["fix"]
    )


def test_a_truth_whose_times_are_rounded_is_named(replay):
    fast = (f"{round(at * 1e-9)},{m[2][0]},{m[2][1]}" for t, at, m in MESSAGES if t == "/truth")
    Path("truth.csv").write_text("\n".join(["time,x,y", *fast]))
    assert "seem to be rounded to 1 s" in replay("--truth", "truth.csv")


def test_a_huge_truth_meets_a_stated_limit(replay):
    with Path("truth.tum").open("wb") as file:
        file.truncate(4 * 2**30)  # It takes no room on the disk.
    assert f"limit of {MOST_BYTES:,} bytes" in replay("--truth", "truth.tum")


def test_a_topics_name_stays_text_in_an_error(replay):
    with BagWriter(Path("bag")) as writer:
        writer.write("/x\x1b[2J\x9b\x07", records.ODOMETRY, *MESSAGES[0][1:])
    line = replay(messages=None)
    assert "/x?[2J??" in line and line.isprintable()


def test_a_full_disk_is_named_by_the_output(replay, monkeypatch):
    def write(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(TrajectoryWriter, "write", write)
    assert replay().endswith("cannot write to run: No space left on device")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_so_is_a_full_standard_output(tmp_path):
    source = tmp_path / "ekf.yaml"
    source.write_text(f"ekf:\n  ros__parameters:\n    odom0: odom\n    odom0_config: {[True] * 15}")
    words = [
        sys.executable,
        "-m",
        "kf_estimator",
        "migrate",
        source,
        "--out",
        tmp_path / "new.yaml",
    ]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("cannot write to the standard output: No space left on device\n")
