"""Bags that are unusual, and not damaged."""

import sqlite3
from contextlib import closing

import pytest
from mcap.writer import IndexType, Writer
from rosbags import rosbag2

from kf_estimator.cli.main import main
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.offline.bags.reader import Bag
from test.offline import drive

FIXES = [each for each in drive.messages(5) if each[0] == "/fix"]


def write_mcap(path, messages, other=None, **options):
    """`other` is a further channel's schema encoding, schema and message encoding."""
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        if other:
            schema = writer.register_schema("acme.Log", *other[:2])
            writer.add_message(writer.register_channel("/log", other[2], schema), 1, b"{}", 1)
        channels = {}
        for topic, arrival_ns, message in messages:
            if topic not in channels:
                schema = writer.register_schema(drive.TYPES[topic], "ros2msg", b"")
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data = encoder(drive.TYPES[topic])(message)
            writer.add_message(channels[topic], arrival_ns, data, arrival_ns)
        writer.finish()
    return path


def assert_read_whole(path):
    with Bag(path) as bag:
        assert [at_ns for _, at_ns, _ in bag.messages(["/fix"])] == [each[1] for each in FIXES]
        assert bag.topics["/fix"] == (records.NAV_SAT_FIX, len(FIXES))
        assert not bag.warnings


NO_INDEX = {
    "index_types": IndexType.NONE, "repeat_channels": False, "repeat_schemas": False,
    "use_statistics": False, "use_summary_offsets": False,
}  # fmt: skip


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize(
    "other",
    [("unknown", b"", "cdr"), ("jsonschema", b"{}", "json"), ("protobuf", b"\xff\xfe", "protobuf")],
    ids=lambda other: other[0],
)
def test_a_channel_in_another_encoding_is_ignored(tmp_path, other, indexed):
    options = {} if indexed else NO_INDEX
    assert_read_whole(write_mcap(tmp_path / "a.mcap", FIXES, other, **options))


def test_so_is_a_definition_of_unknown_encoding_in_sqlite(tmp_path):
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        link = writer.add_connection("/fix", records.NAV_SAT_FIX, msgdef="x", rihs01="RIHS01_0")
        for _, arrival_ns, fix in FIXES:
            writer.write(link, arrival_ns, encoder(records.NAV_SAT_FIX)(fix))
    with closing(sqlite3.connect(tmp_path / "bag/bag.db3")) as database:
        database.executescript("UPDATE message_definitions SET encoding = 'unknown'")
    assert_read_whole(tmp_path / "bag")


def test_a_bag_may_have_more_files_than_a_process_may_open(tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "bag").mkdir()
    for number, message in enumerate(drive.messages(101)[:1100]):
        write_mcap(tmp_path / f"bag/bag_{number}.mcap", [message])
    settings = drive.write_settings(tmp_path / "robot.yaml")
    words = ["--config", str(settings), "--out", str(tmp_path / "run"), "--no-bag", "--no-report"]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024, limits[0]), limits[1]))
    try:
        assert main(["replay", str(tmp_path / "bag"), *words]) == 0
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len((tmp_path / "run/trajectory.tum").read_text().splitlines()) > 490
