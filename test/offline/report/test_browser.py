"""The page in headless Chromium, with the network off."""

import json

import numpy as np
import pytest

from kf_estimator.cli.main import main
from test.offline.report import runs
from test.offline.report.browsing import RANGES, opened, pixel


@pytest.fixture(scope="module")
def tab(browser, out):
    with opened(browser, out) as tab:
        yield tab


def test_the_first_finding_of_a_real_flight_is_its_gps_dive_and_zooms_to_it(
    browser, data, tmp_path
):
    flight = data / "quad_gps_glitch"
    words = flight / "bag", "--config", flight / "config.yaml", "--out", tmp_path, "--no-bag"
    assert main(["replay", *map(str, words)]) == 0
    first = json.loads((tmp_path / "summary.json").read_text())["findings"][0]
    # In the recording, the fixes leave the barometer after 115 s and are lowest, -89 m, at 160 s.
    assert first["sensor"] == "gps"
    assert 110.0 < first["start_s"] < 160.0 < first["end_s"]
    with opened(browser, tmp_path) as tab:
        tab.locator(".finding").first.click()
        (start_s, end_s), *others = tab.evaluate(RANGES)
        assert len(others) >= 10
        assert all(each == [start_s, end_s] for each in others)
        assert first["start_s"] - 10.0 < start_s < first["start_s"] < first["end_s"] <= end_s
        assert tab.locator("[data-plot=z]").evaluate("plot => plot.layout.yaxis.range[0]") < -89.0


def test_a_drag_zooms_every_plot_and_a_button_goes_back(tab):
    tab.mouse.move(*pixel(tab, "[data-plot=x]", 10.0))
    tab.mouse.down()
    tab.mouse.move(*pixel(tab, "[data-plot=x]", 20.0), steps=3)
    tab.mouse.up()
    tab.locator("#window", has_not_text="49.9 s").wait_for()
    tab.locator("[data-plot='nis-gps.position']").scroll_into_view_if_needed()
    tab.locator("[data-plot='nis-gps.position'].js-plotly-plot").wait_for()
    assert np.abs(np.array(tab.evaluate(RANGES)) - (10.0, 20.0)).max() < 0.2
    tab.click("#whole")
    assert np.array(tab.evaluate(RANGES)).mean(axis=0) == pytest.approx((0.0, 49.9))


def test_the_cursor_moves_the_robot_along_the_track(tab, out):
    rows = np.genfromtxt(out / "trajectory.csv", delimiter=",", names=True)
    for time_s in (12.2, 44.2):
        tab.mouse.move(*pixel(tab, "[data-plot=vx]", time_s))
        place = np.loadtxt(out / "trajectory.tum")[round(10 * time_s), 1:3]
        expected, robot = pixel(tab, "#track", *place), tab.locator("#robot").bounding_box()
        middle = robot["x"] + robot["width"] / 2, robot["y"] + robot["height"] / 2
        assert middle == pytest.approx(expected, abs=3.0)
        row = rows[round(10 * time_s)]
        P = [[row["cov_x_x"], row["cov_x_y"]], [row["cov_x_y"], row["cov_y_y"]]]
        metre = pixel(tab, "#track", place[0] + 1.0)[0] - expected[0]
        widths = tab.locator("#ellipse").evaluate("e => [e.style.height, e.style.width]")
        diameters = 2.0 * np.sqrt(5.991 * np.linalg.eigvalsh(P)) * metre
        assert [float(each[:-2]) for each in widths] == pytest.approx(diameters, rel=0.15)


def test_hostile_names_stay_text_in_legends_labels_and_hover_labels(tab):
    tab.mouse.move(*pixel(tab, "[data-plot=x]", 40.0))
    tab.locator("#readout", has_text=runs.OTHER).wait_for()
    tab.mouse.move(*pixel(tab, "#track", -8.0, 9.0))
    tab.locator("#track .hoverlayer text", has_text=runs.HOSTILE).wait_for()
    wide = tab.add_style_tag(content="aside { width: 70% !important }")  # Room for the whole name.
    tab.click("#whole")
    assert tab.locator("#track .textpoint").text_content() == runs.HOSTILE
    wide.evaluate("style => style.remove()")
    tab.click("#whole")
    assert runs.OTHER in tab.locator(".key").all_text_contents()
    assert tab.locator("img").count() == 0
    assert tab.evaluate("window.pwned") is None
