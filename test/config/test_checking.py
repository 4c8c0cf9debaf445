from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytest

from kf_estimator.config.checking import checked
from kf_estimator.declare import REQUIRED, Matrix, setting
from kf_estimator.errors import SettingsError, suggestion


@dataclass(frozen=True, kw_only=True)
class Window:
    low: float = setting(0.0, "m", "Start.")
    high: float = setting(1.0, "m", "End.")

    def __post_init__(self):
        if self.low > self.high:
            raise SettingsError("low is above high.")


@dataclass(frozen=True, kw_only=True)
class Example:
    topic: str = setting(REQUIRED, "", "Topic to read.")
    enabled: bool = setting(True, "", "Use it.")
    count: int = setting(1, "", "How many.", at_least=1)
    rate: float | None = setting(None, "Hz", "How often.", above=0.0, at_most=1000.0)
    backend: str = setting("ekf", "", "Filter.", choices=("ekf", "ukf", "off"))
    axes: tuple[str, ...] = setting((), "", "Axes.", choices=("x", "y"))
    noise: tuple[float, ...] = setting((), "m", "Noise.", lengths=(1, 2))
    cells: tuple[int, ...] = setting((), "", "Cells.", most_entries=3)
    gain: Matrix = setting((), "", "Gain.")
    beacons: dict[str, tuple[float, ...]] = setting({}, "m", "At.", lengths=(3,), most_entries=2)
    extra: dict[str, Any] = setting({}, "", "Anything.")
    map: str = setting("", "", "Map file.", path=True)
    window: Window = field(default_factory=Window)


def build(**values):
    return checked(Example, {"topic": "/a", **values}, "sensors.gps", folder=Path("/robot"))


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("rate", 30, 30.0),
        ("rate", "1e-9", 1e-9),
        ("rate", None, None),
        ("count", 30.0, 30),
        ("count", "010", 10),
        ("count", 2**63 + 1, 2**63 + 1),
        ("enabled", "False", False),
        ("backend", "UKF", "ukf"),
        ("backend", False, "off"),
        ("axes", "y", ("y",)),
        ("noise", [0, 0.05], (0.0, 0.05)),
        ("noise", array("d", [1, 2]), (1.0, 2.0)),
        ("cells", b"\x01\x02", (1, 2)),
        ("cells", [b"\x01", b"\x02"], (1, 2)),
        ("gain", 2, ((2.0,),)),
        ("gain", [1, 2], ((1.0, 2.0),)),
        ("gain", [[1], [2]], ((1.0,), (2.0,))),
        ("beacons", {7: [1, 2, 3]}, {"7": (1.0, 2.0, 3.0)}),
        ("beacons", {"a": {"b": [1, 2, 3]}}, {"a.b": (1.0, 2.0, 3.0)}),
        ("extra", {"a": {"b": [1]}}, {"a": {"b": [1]}}),
        ("map", "maps/a.yaml", "/robot/maps/a.yaml"),
        ("map", "/maps/a.yaml", "/maps/a.yaml"),
        ("map", "", ""),
        ("window", {"high": 2}, Window(high=2.0)),
        ("window", None, Window()),
    ],
)
def test_a_value_whose_meaning_is_certain_is_converted(key, value, expected):
    assert repr(getattr(build(**{key: value}), key)) == repr(expected)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("rate", True, "rate is True, but must be a finite number"),
        ("rate", float("nan"), "rate is nan"),
        ("rate", "inf", "rate is 'inf'"),
        ("rate", 10**400, "rate is 1000"),
        ("rate", 0, "rate is 0, but must be a finite number above 0 and at most 1000"),
        ("rate", 1001, "rate is 1001"),
        ("count", 0, "count is 0, but must be a whole number at least 1"),
        ("count", 1.5, "count is 1.5, but must be a whole number"),
        ("topic", None, "topic is empty, but must be text"),
        ("enabled", 2, "enabled is 2, but must be true or false"),
        ("backend", "ekff", "backend is 'ekff', but must be one of ekf, ukf, off. Did you mean"),
        ("axes", [True], "axes[0] is True, but must be one of x, y. ROS reads a bare y as true"),
        ("noise", [1, 2, 3], "noise is [1, 2, 3], but must be a list of 1 or 2 values"),
        ("noise", [1, "a"], "noise[1] is 'a'"),
        ("cells", [1] * 4, "cells has 4 entries, but the limit is 3"),
        ("gain", [[1, 2], [3]], "gain is [[1, 2], [3]], but must be a matrix"),
        ("gain", [1, [3]], "gain is [1, [3]], but must be a matrix"),
        ("beacons", {"a": [1]}, "beacons.a is [1], but must be a list of 3"),
        ("beacons", dict.fromkeys("abc", (1, 2, 3)), "beacons has 3 entries"),
        ("window", 3, "window is 3, but must be a section"),
        ("window", {"low": 5}, "window: low is above high."),
        ("window", {"hihg": 5}, "window.hihg is not a setting. Did you mean 'high'?"),
    ],
)
def test_a_refusal_names_the_key_the_value_and_what_is_expected(key, value, message):
    with pytest.raises(SettingsError) as refusal:
        build(**{key: value})
    assert str(refusal.value).startswith(f"sensors.gps.{message}")


def test_a_missing_required_key_is_named():
    with pytest.raises(SettingsError, match=r"gps\.topic is required"):
        checked(Example, {}, "gps")


def test_given_fields_are_known_and_unchecked():
    assert checked(Example, {"topic": [1]}, given={"topic": 5}).topic == 5


def test_nothing_is_suggested_when_no_name_is_near():
    assert suggestion("banana", ["rate", "topic"]) == ""
