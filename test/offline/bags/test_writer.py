import yaml
from mcap.reader import make_reader

from kf_estimator.messages import records
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.bags.writer import BagWriter

MOUNT = records.Transform(5, "base_link", "imu", (0.0, 0.5, 1.0), (0.0, 0.0, 0.0, 1.0))
ODOMETRY = records.Odometry(7, "odom", "base_link", (1.0, 2.0, 3.0))


def write(path):
    with BagWriter(path) as writer:
        writer.write("/tf_static", records.TF, 5, (MOUNT,))
        writer.write("odometry/filtered", records.ODOMETRY, 8, ODOMETRY)
    return path


def test_records_come_back(tmp_path):
    with Bag(write(tmp_path / "bag")) as bag:
        assert bag.static_transforms() == [MOUNT]
        assert list(bag.messages(["/odometry/filtered"])) == [("/odometry/filtered", 8, ODOMETRY)]


def test_every_run_writes_the_same_bytes(tmp_path):
    first, second = write(tmp_path / "a/bag"), write(tmp_path / "b/bag")
    for name in ("bag.mcap", "metadata.yaml"):
        assert (first / name).read_bytes() == (second / name).read_bytes()


def test_the_mcap_library_reads_it_and_only_static_transforms_are_latched(tmp_path):
    with (write(tmp_path / "bag") / "bag.mcap").open("rb") as file:
        found = [
            (schema.name, yaml.safe_load(channel.metadata["offered_qos_profiles"])[0]["durability"])
            for schema, channel, _ in make_reader(file).iter_messages()
        ]
    transient_local, volatile = 1, 2
    assert found == [(records.TF, transient_local), (records.ODOMETRY, volatile)]
