import math

import numpy as np
import pytest

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.evaluation.truth import read_truth, read_truth_topic


def truth_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "truth").write_bytes(text.encode(encoding))
    return read_truth(tmp_path / "truth")


@pytest.mark.parametrize(
    "text",
    [
        "1.5 1 2.5 0 0 0 0 1\n2 3 4 0 0 0 0 1",
        "# run 3\r\n\r\n2\t3\t4\t0\t0\t0\t0\t1 # late\r\n 1.5  1 2.5 0 0 0 0 1\r\n",
        "1,5 1 2,5 0 0 0 0 1\n2 3 4 0 0 0 0 1\n3 nan nan nan 0 0 0 1",
        "time,x,y\n1.5,1,2.5\n,,\n2,3,4\n2,3,4\n",
        'Run 3\n"Y (m)";"X (m)";"Time (s)";note\n2,5;1;1,5;start\n4;3;2;\n',
        "#timestamp [ns], p_x [m], p_y [m]\n1500000000, 1, 2.5\n2000000000, 3, 4\n",
        "name,t,east,north\na,1.5,1,2.5\nname,t,east,north\nb,2,3,4\n",
        "sec,nanosec,x,y\n1,500000000,1,2.5\n2,0,3,4\n",
        "Time,header.stamp.secs,header.stamp.nsecs,x,y\n9,1,500000000,1,2.5\n9.5,2,0,3,4\n",
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], v_RS_R_x [m s^-1]\n"
        "1500000000,1,2.5,7\n2000000000,3,4,7\n",
        "%time,field.header.stamp,field.header.frame_id,field.pose.position.x,"
        "field.pose.position.y\n7,1500000000,map,1,2.5\n8,2000000000,map,3,4\n",
        "time,x,y,z\n1.5,1,2.5,\n1.7,,,\n2,3,4\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_people_save_them_give_the_same_track(tmp_path, text, encoding):
    track = truth_of(tmp_path, text, encoding)
    assert track.stamps_ns.tolist() == [1_500_000_000, 2_000_000_000]
    assert track.positions.tolist() == [[1, 2.5, 0], [3, 4, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n1 2 3 4", "line 2: 4 values.*header"),
        ("time,lat,lon\n1,2,3", "line 1: .*time, x and y"),
        ("time,x,y\n1,2,3\n2,oops,3", "line 3: x is 'oops'"),
        ("time,x,y\n1,2,5,3,5", "line 2: 5 values"),
        ("time;x;y\n1;1,234;3", "line 2: x is '1,234'"),
        ("time,x,y\n1700000000000,2,3", "line 2: .*time_ms"),
        ("time,stamp,x,y\n1,2,3,4", "line 1: both 'time' and 'stamp'"),
        ("time,x,y\n#N/A,2,3", "line 2: time is '#N/A'"),
        ("time;x;y\n1,5;1.234;3", "line 2: x is '1.234'"),
        ("sec,nanosec,x,y\n1.5,500000000,2,3", "line 2: .*not whole seconds"),
        ("# nothing", "no positions"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        truth_of(tmp_path, text)


def test_topics_are_truth_by_header_stamp(tmp_path):
    fix = records.NavSatFix(5, "gps", 45.001, 7.0, math.nan)
    with BagWriter(tmp_path / "bag") as writer:
        writer.write("/pose", records.POSE, 90, records.Pose(5, "map", (1, 2, 3)))
        writer.write("/imu", records.IMU, 90, records.Imu(5, "imu"))
        writer.write("/fix", records.NAV_SAT_FIX, 91, fix)
        writer.write("/fix", records.NAV_SAT_FIX, 92, fix._replace(stamp_ns=6, status=-1))
    with Bag(tmp_path / "bag") as bag:
        poses = read_truth_topic(bag, "/pose")
        assert (poses.stamps_ns.tolist(), poses.positions.tolist()) == ([5], [[1, 2, 3]])
        fixes = read_truth_topic(bag, "/fix", (45.0, 7.0, 0.0))
        np.testing.assert_allclose(fixes.positions, [[0, 111.13, 0]], atol=0.01)
        for topic, cause in (("/fix", "datum"), ("/imu", "truth must be")):
            with pytest.raises(DataError, match=cause):
                read_truth_topic(bag, topic)
