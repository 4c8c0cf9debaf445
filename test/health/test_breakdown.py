from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from kf_estimator.cli.main import main
from kf_estimator.config.writing import parameter_file_text

KIND = "sensor_msgs/msg/Temperature"
HEAT = {"type": "linear", "topic": "/heat", "message": KIND, "fields": ["temperature"], "R": [1.0]}


def replay(folder, motion, sensors):
    """A linear model on ten readings of a steady temperature. Returns the exit status."""
    folder.mkdir(exist_ok=True)
    store = get_typestore(Stores.ROS2_JAZZY)
    with Writer(folder / "bag", version=8) as bag:
        connection = bag.add_connection("/heat", KIND, typestore=store)
        for second in range(1, 11):
            stamp = store.types["builtin_interfaces/msg/Time"](second, 0)
            message = store.types[KIND](store.types["std_msgs/msg/Header"](stamp, ""), 20.0, 0.0)
            bag.write(connection, second * 10**9, store.serialize_cdr(message, KIND))
    parameters = {"model": "linear", "motion": motion, "sensors": sensors}
    (folder / "config.yaml").write_text(parameter_file_text(parameters))
    flags = ["--config", folder / "config.yaml", "--out", folder / "run", "--no-bag", "--no-report"]
    return main(["replay", str(folder / "bag"), *map(str, flags)])


def test_a_replay_that_diverges_is_an_error(tmp_path, capsys):
    motion = {
        "states": ["x", "unseen"],
        "Q": [1.0, 1.0],
        "start_mean": [20.0, 1.0],
        "start_covariance": [400.0, 1.0],
    }
    sensors = {"heat": HEAT | {"H": [1.0, 0.0]}}
    assert replay(tmp_path / "stable", motion | {"A": [0.0, 0.0, 0.0, -5.0]}, sensors) == 0
    assert replay(tmp_path / "unstable", motion | {"A": [0.0, 0.0, 0.0, 5.0]}, sensors) == 2
    assert "The estimate diverged: unseen" in capsys.readouterr().err


def test_a_field_that_no_message_has_is_an_error_that_names_it(tmp_path, capsys):
    motion = {"states": ["x"], "A": [0.0], "Q": [1.0], "start_covariance": [400.0]}
    sound = HEAT | {"H": [1.0]}
    sensors = {"sound": sound, "typo": sound | {"fields": ["temprature"]}}
    assert replay(tmp_path, motion, sensors) == 2
    assert (
        "typo: all 10 messages dropped: message has no field temprature" in capsys.readouterr().err
    )
