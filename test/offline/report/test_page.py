import os
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib
import matplotlib.image
import numpy as np
import pytest

from kf_estimator.config.writing import parameter_file_text
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.replay.job import REPORT, SMOOTHED, Job, replay
from kf_estimator.offline.report import drawing
from test.offline.report import runs

ODD_TOPIC = "/fix<script>alert('&')</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def write_report(folder, out):
    job = Job(
        bag=folder / "bag", config=folder / "config.yaml", truth=str(folder / "truth.tum"),
        out=folder / out, optional_outputs=frozenset({REPORT, SMOOTHED}),
    )  # fmt: skip
    replay(job)
    return folder / out / REPORT


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with BagWriter(folder / "bag") as bag:
        for topic, arrival_ns, message in runs.messages():
            name = ODD_TOPIC if topic == "/fix" else topic
            bag.write(name, runs.TYPES[topic], arrival_ns, message)
    sensors = {**runs.SENSORS, "gps": {**runs.SENSORS["gps"], "topic": ODD_TOPIC}}
    settings = {"rate": 5.0, "datum": runs.DATUM, "sensors": sensors}
    (folder / "config.yaml").write_text(parameter_file_text(settings))
    truth = runs.truth(north_m=20.0)
    rows = zip(truth.stamps_ns * 1e-9, truth.positions)
    lines = (f"{time_s:.3f} {x} {y} {z} 0 0 0 1\n" for time_s, (x, y, z) in rows)
    (folder / "truth.tum").write_text("".join(lines))
    return write_report(folder, "run")


def test_findings_come_first_each_with_its_fix_and_then_the_plots(report):
    page = Page(report.read_text(encoding="utf-8"))
    order = [
        "more certain than it should be", "Fix: If the error has", "raw fixes",
        "smoothed minus truth", "position: innovation (m)", "wheels.speed_scale",
        "A break in a bar",
    ]  # fmt: skip
    places = [page.text.index(words) for words in order]
    assert places == sorted(places)
    assert "rejected fixes (at the edge if beyond it)" in page.text


def test_names_from_the_bag_stay_text_and_nothing_is_loaded(report):
    page = Page(report.read_text(encoding="utf-8"))
    assert ODD_TOPIC in page.text
    assert "script" not in page.tags
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)


def test_a_label_is_never_read_as_mathematics_or_markup():
    name = r"$\nonsense{$ <b> 信标"
    with drawing.report_style():
        figure, (axes,) = drawing.panels(1, 1, 1.0)
        drawing.over_time(axes, name + "\x00", 1.0)
        page = Page(drawing.svg(figure))
    assert name in page.text
    assert "b" not in page.tags


def test_the_bytes_are_the_same_on_every_run_whatever_the_users_matplotlib_settings(report):
    with matplotlib.rc_context({"lines.linewidth": 9.0, "axes.facecolor": "black"}):
        again = write_report(report.parent.parent, "again")
    assert again.read_bytes() == report.read_bytes()


def test_a_browser_shows_the_track_the_fixes_and_the_smoothed_track(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--window-size=1100,1500",
        f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}",
    ]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root without it.
    subprocess.run([browser, *flags, report.as_uri()], check=True, capture_output=True, timeout=120)
    pixels = matplotlib.image.imread(tmp_path / "page.png")[:, :, :3]
    red, green, blue = np.moveaxis(pixels, 2, 0)
    # Only a plot has a line of one colour across most of the page.
    assert (green - red > 0.2).sum(axis=1).max() > 600
    orange_columns = ((red - blue > 0.35) & (green - blue > 0.2)).any(axis=0)
    separate_marks = np.count_nonzero(np.diff(orange_columns)) // 2
    assert separate_marks >= 10  # Of the 28 fixes, the tracks cover some.
