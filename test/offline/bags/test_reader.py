import shutil
import sqlite3
from contextlib import closing

import pytest
from rosbags import rosbag1, rosbag2
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, encoder
from kf_estimator.offline.bags.reader import Bag, Topic
from kf_estimator.offline.bags.writer import BagWriter

HUMBLE = get_typestore(Stores.ROS2_HUMBLE)
NOETIC = get_typestore(Stores.ROS1_NOETIC)
RANGES = [records.Range(10**9 + index, "beacon", float(index)) for index in range(600)]


def humble_bytes(record):
    return encoder(records.RANGE)(record)[:-4]


def write_ros2(path, storage=StoragePlugin.MCAP, mode=CompressionMode.NONE, payloads=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=storage)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/range", records.RANGE, typestore=HUMBLE)
        for index, data in enumerate(payloads or map(humble_bytes, RANGES)):
            writer.write(connection, index + 1, data)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def write_ros1(path, ranges=RANGES):
    with rosbag1.Writer(path) as writer:
        connection = writer.add_connection("range", records.RANGE, typestore=NOETIC)
        for index, record in enumerate(ranges):
            data = HUMBLE.cdr_to_ros1(humble_bytes(record), records.RANGE)
            writer.write(connection, index + 1, data)
    return path


WRITERS = {
    "mcap": lambda folder: write_ros2(folder / "bag"),
    "sqlite": lambda folder: write_ros2(folder / "bag", StoragePlugin.SQLITE3),
    "ros1": lambda folder: write_ros1(folder / "run.bag"),
}


def read(path, **options):
    with Bag(path) as bag:
        return [message for _, _, message in bag.messages(["/range"], **options)], bag.warnings


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_records_as_file_or_folder(tmp_path, kind):
    file = WRITERS[kind](tmp_path)
    assert read(file) == read(file.parent) == (RANGES, [])
    with Bag(file) as bag:
        assert bag.topics == {"/range": Topic(records.RANGE, 600)}
        assert next(bag.messages(["range"])) == ("range", 1, RANGES[0])
        assert [each.range for _, _, each in bag.messages([], whole=["/range"])][:3] == [0, 1, 2]


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE", "STORAGE"])
def test_compressed_bags_are_read(tmp_path, mode):
    write_ros2(tmp_path / "bag", mode=CompressionMode[mode])
    assert read(tmp_path / "bag") == (RANGES, [])


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_bag_gives_its_beginning_with_a_warning(tmp_path, kind):
    file = WRITERS[kind](tmp_path)
    data = file.read_bytes()
    file.write_bytes(data[: data.index(b"beacon", len(data) * 6 // 10)])
    messages, warnings = read(file)
    assert 50 < len(messages) < 600
    assert messages == RANGES[: len(messages)]
    assert "truncated" in warnings[0]


def test_split_files_without_metadata_are_read_in_numeric_order(tmp_path):
    (tmp_path / "bag").mkdir()
    for number, part in ((2, RANGES[:5]), (10, RANGES[5:9])):
        file = write_ros2(tmp_path / f"part_{number}", payloads=map(humble_bytes, part))
        shutil.move(file, tmp_path / "bag")
    (tmp_path / "bag/part_11.mcap").touch()
    messages, warnings = read(tmp_path / "bag")
    assert messages == RANGES[:9]
    assert "metadata.yaml" in warnings[0]
    assert "part_11.mcap is not a bag: it is empty" in warnings[1]


def test_a_malformed_message_does_not_end_the_stream(tmp_path):
    file = write_ros2(tmp_path / "bag", payloads=[b"\0\1\0\0", humble_bytes(RANGES[0])])
    for whole in ([], ["/range"]):
        bad, good = read(file, whole=whole)[0]
        assert isinstance(bad, MalformedMessage)
        assert good.range == 0.0


def test_humble_range_is_read_whole_from_a_bag_with_no_definitions(tmp_path):
    file = WRITERS["sqlite"](tmp_path)
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM message_definitions")
    assert read(file, whole=["/range"])[0][7].range == 7.0


def test_a_users_own_type_is_read_whole_and_refused_as_a_record(tmp_path):
    name, store = "my_msgs/msg/Depth", get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("float64 depth", name))
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        connection = writer.add_connection("/range", name, typestore=store)
        writer.write(connection, 1, store.serialize_cdr(store.types[name](2.5), name))
    assert read(tmp_path / "bag", whole=["/range"])[0][0].depth == 2.5
    with pytest.raises(DataError, match=name):
        read(tmp_path / "bag")


def test_a_missing_topic_lists_those_of_the_bag(tmp_path):
    with Bag(WRITERS["mcap"](tmp_path)) as bag, pytest.raises(DataError, match=r"/imu.*/range"):
        bag.messages(["/imu"])


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "no bag at"), ("", "holds no .mcap"), ("notes", "not MCAP")]
)
def test_what_is_not_a_bag_is_named(tmp_path, name, cause):
    (tmp_path / "notes").write_text("hello")
    with pytest.raises(DataError, match=cause):
        Bag(tmp_path / name)


def test_a_large_truncated_database_is_read_although_its_inner_pages_are_lost(tmp_path):
    ranges = [each._replace(frame="b" * (3000 + 9 * index)) for index, each in enumerate(RANGES)]
    file = write_ros2(tmp_path / "bag", StoragePlugin.SQLITE3, payloads=map(humble_bytes, ranges))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    messages, _ = read(file)
    assert 300 < len(messages) < 600
    assert messages == ranges[: len(messages)]


def test_a_path_may_hold_characters_that_a_uri_cannot(tmp_path):
    WRITERS["sqlite"](tmp_path)
    assert read((tmp_path / "bag").rename(tmp_path / "run #1? 5%20")) == (RANGES, [])


LONG = [each._replace(frame=f"{index:x>7000}") for index, each in enumerate(RANGES)]
"""Four chunks of a megabyte."""


def write_long(folder, kind):
    if kind == "ros1":
        return write_ros1(folder / "run.bag", LONG)
    storage = StoragePlugin.SQLITE3 if kind == "sqlite" else StoragePlugin.MCAP
    return write_ros2(folder / "bag", storage, payloads=map(humble_bytes, LONG))


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("kind", WRITERS)
def test_damage_in_the_middle_costs_one_chunk_at_most_and_is_counted(tmp_path, kind, indexed):
    file = write_long(tmp_path, kind)
    data = bytearray(file.read_bytes())
    at = len(data) * 3 // 10
    data[at : at + 16384] = bytes(16384)
    file.write_bytes(data if indexed else data[:-20_000])
    messages, warnings = read(file)
    numbers = [each.range for each in messages if each in LONG]
    assert numbers == sorted(set(numbers))
    assert 440 < len(numbers) < 600
    assert numbers[-1] > 590
    assert "damaged" in warnings[0]
    assert f" {len(messages)} " in warnings[0]


def test_a_damaged_first_chunk_of_a_compressed_mcap_costs_only_itself(tmp_path):
    file = write_ros2(
        tmp_path / "bag", mode=CompressionMode.STORAGE, payloads=map(humble_bytes, LONG)
    )
    data = bytearray(file.read_bytes())
    at = data.index(b"zstd") - 41  # where the chunk's record begins
    data[at : at + 200] = bytes(200)
    file.write_bytes(data)
    messages, warnings = read(file)
    assert messages == LONG[-len(messages) :]
    assert len(messages) > 440
    assert f"at its start: {600 - len(messages)} of the 600 messages on /range" in warnings[0]


def test_the_messages_that_a_crash_left_in_the_log_are_read_and_the_bag_is_unchanged(tmp_path):
    file, crashed = WRITERS["sqlite"](tmp_path), tmp_path / "crashed"
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.executescript("DELETE FROM messages; VACUUM; PRAGMA journal_mode = WAL; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.execute("COMMIT")
        shutil.copytree(file.parent, crashed)
    before = {each: each.read_bytes() for each in crashed.iterdir()}
    messages, warnings = read(crashed)
    assert messages == RANGES
    assert "was not closed" in warnings[0]
    assert {each: each.read_bytes() for each in crashed.iterdir()} == before


def test_two_robots_each_keep_their_own_static_transforms(tmp_path):
    links = {
        name: records.Transform(1, "base_link", "gps", (x, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
        for name, x in (("a", 1.0), ("ab", 2.0))
    }
    with BagWriter(tmp_path / "bag") as writer:
        for name, link in links.items():
            writer.write(f"/{name}/tf_static", records.TF, 1, (link,))
            writer.write(
                f"/{name}/fix", records.NAV_SAT_FIX, 1, records.NavSatFix(1, "gps", 1.0, 2.0, 3.0)
            )
    with Bag(tmp_path / "bag") as bag:
        for name, link in links.items():
            assert bag.static_transforms([f"/{name}/fix"]) == [link]
        assert not bag.warnings
        assert bag.static_transforms(["fix"]) == []
        assert "disagree about gps" in bag.warnings[0]


def test_a_compressed_ros1_bag_from_a_real_recorder_is_read_past_damage(data, tmp_path):
    content = bytearray((data / "jackal/test2.bag").read_bytes())
    content[50_000:54_096] = bytes(4096)
    (tmp_path / "run.bag").write_bytes(content)
    with Bag(tmp_path / "run.bag") as bag:
        count = sum(1 for _ in bag.messages(["/imu/data"]))
        assert 0.7 < count / bag.topics["/imu/data"].message_count < 1.0
