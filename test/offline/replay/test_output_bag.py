"""The output bag, read by rosbags' own decoder as any other viewer would."""

import json
from collections import defaultdict

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

import kf_estimator
from kf_estimator.cli.main import main
from test.offline import drive

SENSORS = drive.PARAMETERS["sensors"]
PARAMETERS = drive.PARAMETERS | {"sensors": {"wheels": SENSORS["wheels"], "2-gps": SENSORS["gps"]}}


def replay(folder, out, *more):
    words = folder / "bag", "--config", folder / "config.yaml", "--out", folder / out, *more
    assert main(["replay", *map(str, words), "--no-report"]) == 0
    return json.loads((folder / out / "summary.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("output_bag")
    drive.write_bag(folder / "bag", drive.messages(30, fix_at=lambda time: not 10 < time < 22))
    drive.write_settings(folder / "config.yaml", PARAMETERS)
    replay(folder, "out")
    return folder


@pytest.fixture(scope="module")
def topics(folder):
    found = defaultdict(list)
    with AnyReader([folder / "out" / "bag"]) as reader:
        for connection, at_ns, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            found[connection.topic].append(((at_ns - drive.START_NS) * 1e-9, message))
    return found


def matrix(place, turn):
    rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    return np.block([[rotation, np.array([[place.x], [place.y], [place.z]])], [np.eye(4)[3]]])


def test_the_transforms_chain_to_the_published_pose(topics):
    for (_, tf), (_, odometry) in zip(topics["/tf"], topics["/odometry/filtered"], strict=True):
        frames = [(each.header.frame_id, each.child_frame_id) for each in tf.transforms]
        assert frames == [("map", "odom"), ("odom", "base_link")]
        a, b = (matrix(t.transform.translation, t.transform.rotation) for t in tf.transforms)
        pose = odometry.pose.pose
        np.testing.assert_allclose(a @ b, matrix(pose.position, pose.orientation), atol=1e-9)


def test_the_diagnostics_follow_an_outage_and_end_with_the_runs_counts(topics):
    def values(message):
        (status,) = (each for each in message.status if each.name.endswith("sensor 2-gps"))
        return {pair.key: pair.value for pair in status.values}

    stale_s = [at_s for at_s, each in topics["/diagnostics"] if values(each)["state"] == "stale"]
    assert 10.0 < min(stale_s) < max(stale_s) <= 22.0
    at_s, last = topics["/diagnostics"][-1]
    assert (at_s, values(last)["messages"]) == (pytest.approx(30.0), "20")


def test_each_innovation_is_recorded_at_its_stamp_under_a_valid_topic_name(folder, topics):
    expected = kf_estimator.replay(folder / "bag", PARAMETERS).innovations["2-gps.position"]
    written = topics["/innovations/_2_gps/position"]
    assert [[each.vector.x, each.vector.y] for _, each in written] == expected.values.tolist()
    times_s = (expected.stamps_ns - drive.START_NS) * 1e-9
    assert [at_s for at_s, _ in written] == pytest.approx(times_s, abs=0.21)


def test_writing_the_bag_changes_nothing_else(folder):
    with_bag = json.loads((folder / "out" / "summary.json").read_text())
    assert replay(folder, "lean", "--no-bag") == with_bag
