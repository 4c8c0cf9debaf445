"""One eventful run, replayed once with every output, and its page as a browser would read it."""

import base64
import json
import math
from functools import cached_property
from html.parser import HTMLParser

import numpy as np

from kf_estimator.cli.main import main
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, merged, stamp, without

HOSTILE = """<img src=x onerror="window.pwned=1"></script><b>&amp;%{x}"""
OTHER = "/other" + HOSTILE
ROBOT = Robot(duration=50.0)
JUMP_S, JUMP_M, OUTAGE_S, IMU_SILENCE_S = (15.0, 19.0), 60.0, (24.0, 36.0), (40.0, 41.0)
OTHER_ERROR_M = 0.1
"""Each second, the other estimator drifts this much further east."""
ODOMETRY = ROBOT.odometry(rate=5.0)
RATES = without(ROBOT.imu(rate=10.0), IMU_SILENCE_S[0] + 0.05, IMU_SILENCE_S[1] - 0.05)
FIXES = without(
    ROBOT.gps(error=lambda t: (0.0, JUMP_M * (JUMP_S[0] <= t < JUMP_S[1]), 0.0)),
    OUTAGE_S[0] + 0.1,
    OUTAGE_S[1] - 0.1,
)
TRUTH_S = np.arange(0.05, 49.5, 0.5)
TRUTH = np.array([ROBOT.state(t)[:3] for t in TRUTH_S])
"""x, y and heading."""
SETTINGS = {
    "rate": 10.0,
    "datum": DATUM,
    "sensors": {
        "wheels": WHEELS,
        "imu": IMU,
        "gps": GPS,
        "uwb": {
            "type": "range",
            "topic": "/uwb",
            "enabled": False,
            "beacons": {HOSTILE: [-8, 9, 0]},
        },
    },
}


def other_estimator(frame="map", turn=0.0):
    covariance = np.eye(6).ravel().tolist()
    for time_s in np.arange(0.0, 50.0, 0.1).tolist():
        x, y, heading = ROBOT.state(time_s)[:3]
        place = complex(x + OTHER_ERROR_M * time_s, y) * np.exp(1j * turn)
        pose = (place.real, place.imag, 0.0), from_heading(heading + turn), covariance
        yield OTHER, stamp(time_s), records.Odometry(stamp(time_s), frame, "base_link", *pose)


def write_bag(path, *streams):
    types = {
        records.Odometry: records.ODOMETRY,
        records.Imu: records.IMU,
        records.Range: records.RANGE,
    }
    with BagWriter(path) as bag:
        for topic, arrival_ns, message in merged(*streams):
            bag.write(topic, types.get(type(message), records.NAV_SAT_FIX), arrival_ns, message)
    return path


def write_inputs(folder):
    write_bag(folder / "bag", ODOMETRY, RATES, FIXES, other_estimator())
    (folder / "config.yaml").write_text(parameter_file_text(SETTINGS))
    rows = [[stamp(t) / 1e9, x, y, 0, *from_heading(a)] for t, (x, y, a) in zip(TRUTH_S, TRUTH)]
    np.savetxt(folder / "truth.tum", rows, fmt="%.6f")


def replay(folder, out):
    inputs = folder / "bag", "--config", folder / "config.yaml", "--truth", folder / "truth.tum"
    words = "replay", *inputs, "--compare", OTHER, "--smooth", "--csv", "--out", folder / out
    assert main([*map(str, words), "--verbose"]) == 0
    return folder / out


def column(data):
    return np.frombuffer(base64.b64decode(data["f32"]), "<f4").astype(float) + data["offset"]


def number(text):
    return math.nan if text == "-" else float(text.replace(",", "").rstrip(" m°%"))


class Page(HTMLParser):
    """`texts` has the pieces of text in each element, by its tag, its id and its classes."""

    def __init__(self, html):
        super().__init__()
        self.texts, self.attributes, self._open = {}, [], []
        self.feed(html.replace("<wbr>", ""))

    def handle_starttag(self, tag, attributes):
        self.attributes += attributes
        if tag not in ("meta", "link"):
            named, pieces = dict(attributes), []
            classes = (f".{name}" for name in named.get("class", "").split())
            for key in (tag, f"#{named.get('id')}", *classes):
                self.texts.setdefault(key, []).append(pieces)
            self._open.append(pieces)

    def handle_endtag(self, tag):
        self._open.pop()

    def handle_data(self, data):
        for pieces in self._open if data.strip() else ():
            pieces.append(data)

    @cached_property
    def data(self):
        return json.loads(self.texts["#data"][0][0])

    def line(self, plot, name):
        """Its columns, without the rows that only break it."""
        lines = (self.data["plots"].get(plot) or self.data[plot])["lines"]
        (found,) = (line for line in lines if line["name"] == name)
        columns = np.array([column(each) for each in found["columns"]])
        return columns[:, np.isfinite(columns[1])]

    def rows(self, table, width):
        cells = self.texts[f"#{table}"][0]
        cells = cells[len(cells) % width :]  # A table's first head may be empty.
        return [cells[k : k + width] for k in range(0, len(cells), width)]
