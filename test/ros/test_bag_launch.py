"""The node under the real `ros2 bag play`, beside `replay` of the same bag."""

import math
import os
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

from kf_estimator.cli.main import main
from kf_estimator.messages import records
from test.ros.bench import PATIENCE_S, SECOND_NS, Bench

pytest.importorskip("launch_testing")
# `launch_testing` imports each file as it lists a folder, so a skip at import would skip them all.
pytestmark = pytest.mark.skipif(not find_spec("rosbag2_py"), reason="rosbag2 is not installed")

LAUNCH_FILE = Path(__file__).parents[2] / "launch" / "bag.launch.py"
ROS2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
DURATION_S, RATE = 6, 30


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With `bag` in MCAP, `sqlite` as rosbag2 converts it, and `replay`."""
    folder = tmp_path_factory.mktemp("played")
    assert main(["simulate", "mower", "--duration", str(DURATION_S), "--out", str(folder)]) == 0
    words = folder / "bag", "--config", folder / "config.yaml", "--out", folder / "replay"
    assert main(["replay", *map(str, words), "--no-report"]) == 0
    wanted = {"uri": str(folder / "sqlite"), "storage_id": "sqlite3", "all_topics": True}
    (folder / "convert.yaml").write_text(yaml.dump({"output_bags": [wanted]}))
    convert = [*ROS2, "bag", "convert", "-i", folder / "bag", "-o", folder / "convert.yaml"]
    subprocess.run(convert, check=True, timeout=PATIENCE_S)
    return folder


@pytest.fixture
def bench():
    with Bench() as bench:
        bench.clock_runs = False
        yield bench


def ros2(bench, folder, *words):
    environment = os.environ | {"ROS_LOG_DIR": str(folder / "logs")}
    process = subprocess.Popen([*ROS2, *map(str, words)], env=environment, stdin=subprocess.DEVNULL)
    bench.callback(process.wait, PATIENCE_S)
    bench.callback(process.send_signal, signal.SIGINT)
    return process


def ask_player(bench, name):
    from rosbag2_interfaces import srv

    bench.call(getattr(srv, name.title()), f"/rosbag2_player/{name}")


def check_track(outputs, folder):
    """A fix that comes within milliseconds of an output may fall on either side of it."""
    rows = np.loadtxt(folder / "replay" / "trajectory.tum")
    replayed = {round(row[0] * RATE): row[1:4] for row in rows}
    ticks = {round(each.stamp_ns * 1e-9 * RATE): each.position for each in outputs}
    apart = [math.dist(replayed[tick], ticks[tick]) for tick in ticks.keys() & replayed]
    assert len(apart) > 0.5 * len(replayed)
    assert math.sqrt(np.mean(np.square(apart))) < 0.01


@pytest.mark.parametrize(("bag", "speed"), [("bag", 1), ("bag", 5), ("sqlite", 1), ("sqlite", 5)])
def test_the_launch_file_gives_replays_track_and_ends_with_the_bag(bench, folder, bag, speed):
    outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")
    arguments = f"bag:={folder / bag}", f"config:={folder / 'config.yaml'}", f"speed:={speed}"
    launch = ros2(bench, folder, "launch", LAUNCH_FILE, *arguments)
    bench.until(lambda: launch.poll() is not None, "the end")
    assert launch.returncode == 0
    check_track(outputs, folder)


def test_a_pause_loses_nothing_and_each_loop_starts_afresh(bench, folder):
    outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")
    settings = "-p", f"config:={folder / 'config.yaml'}", "-p", "use_sim_time:=true"
    node = bench.start(folder / "node.txt", *settings)
    ros2(bench, folder, "bag", "play", folder / "bag", "--clock", 100, "--loop", "--start-paused")
    bench.status("estimator_node: filter", bool)
    bench.until(lambda: bench.node.count_publishers("/gps/fix"), "the player")
    bench.status("estimator_node: filter", bool)
    ask_player(bench, "resume")
    bench.until(lambda: len(outputs) > RATE, "a second of output")
    ask_player(bench, "pause")
    paused_s = time.monotonic()
    bench.until(lambda: time.monotonic() > paused_s + 2.5, "more than any timeout")
    bench.status("estimator_node: filter", lambda status: status["localization_lost"] == "false")
    ask_player(bench, "resume")

    def loops():
        steps = enumerate(pairwise(outputs), 1)
        return [k for k, (a, b) in steps if b.stamp_ns < a.stamp_ns - SECOND_NS]

    first, second = bench.until(lambda: loops()[1:] and loops()[:2], "two loops")
    check_track(outputs[:first], folder)
    check_track(outputs[first:second], folder)
    assert "silent" not in node.log and "Traceback" not in node.log


def test_the_bag_that_replay_writes_plays(bench, folder):
    outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")
    kinds = {
        "/tf": records.TF,
        "/localization_lost": records.BOOL,
        "/diagnostics": records.DIAGNOSTICS,
        "/gps/filtered": records.NAV_SAT_FIX,
    }
    others = [bench.heard(kind, topic) for topic, kind in kinds.items()]
    player = ros2(bench, folder, "bag", "play", folder / "replay" / "bag", "--delay", 2)
    bench.until(lambda: player.poll() is not None, "the end")
    assert player.returncode == 0 and all(others)
    check_track(outputs, folder)
