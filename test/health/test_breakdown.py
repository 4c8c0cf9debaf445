from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from kf_estimator.cli.main import main
from kf_estimator.config.writing import parameter_file_text


def replay(folder):
    flags = ["--config", folder / "config.yaml", "--out", folder / "run", "--no-bag", "--no-report"]
    return main(["replay", str(folder / "bag"), *map(str, flags)])


def test_a_replay_that_diverges_is_an_error(tmp_path, capsys):
    assert main(["simulate", "nonlinear_spring", "--out", str(tmp_path)]) == 0
    assert replay(tmp_path) == 0
    config = tmp_path / "config.yaml"
    config.write_text(config.read_text().replace("max_step: 0.05", "max_step: 1.0"))
    assert replay(tmp_path) == 2
    assert "The estimate diverged" in capsys.readouterr().err


def test_a_field_that_no_message_has_is_an_error_that_names_it(tmp_path, capsys):
    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/Temperature"
    with Writer(tmp_path / "bag", version=8) as bag:
        connection = bag.add_connection("/heat", kind, typestore=store)
        for second in range(1, 11):
            stamp = store.types["builtin_interfaces/msg/Time"](second, 0)
            message = store.types[kind](store.types["std_msgs/msg/Header"](stamp, ""), 20.0, 0.0)
            bag.write(connection, second * 10**9, store.serialize_cdr(message, kind))
    sound = {"type": "linear", "topic": "/heat", "message": kind, "H": [1.0], "R": [1.0]}
    parameters = {
        "model": "linear",
        "motion": {"states": ["x"], "A": [0.0], "Q": [1.0], "start_covariance": [400.0]},
        "sensors": {
            "sound": sound | {"fields": ["temperature"]},
            "typo": sound | {"fields": ["temprature"]},
        },
    }
    (tmp_path / "config.yaml").write_text(parameter_file_text(parameters))
    assert replay(tmp_path) == 2
    assert (
        "typo: all 10 messages dropped: message has no field temprature" in capsys.readouterr().err
    )
