"""What a reader sees of a troubled run, in a browser, on a laptop and on a phone."""

import json
import re
from html import unescape
from itertools import combinations

import numpy as np
import pytest
import yaml

from kf_estimator.cli.main import main
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.offline.report import page as page_module
from test.offline.report import runs
from test.offline.report.browsing import LAPTOP, PHONE, RANGES, opened, pixel
from test.synthetic import BEACONS, DATUM, GPS, IMU, WHEELS, Robot, changed, stamp, without

ROBOT = Robot(duration=50.0)
OUTAGE_S, OTHER_GAP_S = (24.0, 36.0), (20.0, 30.0)
WORST, BIAS_M = list(BEACONS)[2], 0.3
LONG_NAME = "front_left_wheel_odometry"
BOXES = """selector => [...document.querySelectorAll(selector)]
    .filter(each => each.checkVisibility())
    .map(each => [each.textContent, each.getBoundingClientRect().toJSON()])"""


def streams():
    def spike(message):
        return (9.0, 0.0, 0.0)

    def biased(message):
        return message.range + BIAS_M * (message.frame == WORST)

    fixes = ROBOT.gps(error=lambda t: (60.0 * (15.0 <= t < 16.0), 0.0, 0.0))
    yield changed(fixes, OUTAGE_S[0] + 0.1, OUTAGE_S[1], status=-1)  # It goes on, with no fix.
    yield changed(ROBOT.odometry(rate=5.0), 12.0, 12.5, linear=spike)
    yield changed(ROBOT.imu(rate=40.0), 8.0, 8.02, angular_velocity=(0.0, 0.0, 6.0))
    yield changed(ROBOT.ranges(), range=biased)
    yield without(list(runs.other_estimator()), OTHER_GAP_S[0] + 0.05, OTHER_GAP_S[1] - 0.05)


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """Its IMU is thinned, as that of a longer run would be."""
    folder = tmp_path_factory.mktemp("troubled")
    runs.write_bag(folder / "bag", *streams())
    uwb = {"type": "range", "topic": "/range", "beacons": BEACONS}
    sensors = {LONG_NAME: WHEELS, "imu": IMU, "gps": GPS, "uwb": uwb}
    settings = {"rate": 10.0, "datum": DATUM, "sensors": sensors}
    (folder / "config.yaml").write_text(parameter_file_text(settings))
    truth = zip(runs.TRUTH_S, runs.TRUTH)
    rows = [[stamp(t) / 1e9, x, y, 0, *from_heading(a)] for t, (x, y, a) in truth]
    np.savetxt(folder / "truth.tum", rows, fmt="%.6f")
    words = folder / "bag", "--config", folder / "config.yaml", "--truth", folder / "truth.tum"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page_module, "MOST_DETAIL", 0.15)
        more = "--compare", runs.OTHER, "--no-bag", "--out", folder / "run"
        assert main(["replay", *map(str, (*words, *more))]) == 0
    return folder / "run"


@pytest.fixture(scope="module")
def laptop(browser, troubled):
    with opened(browser, troubled, LAPTOP) as tab:
        yield tab


@pytest.fixture(scope="module")
def phone(browser, troubled):
    with opened(browser, troubled, PHONE) as tab:
        yield tab


@pytest.fixture(params=["laptop", "phone"])
def tab(request):
    return request.getfixturevalue(request.param)


def rows_of(tab, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return tab.locator(f"#{table} tbody tr").evaluate_all(cells)


def drawn(tab, key):
    """The traces of a plot, as plotly.js has them. Of each name, the first."""
    plot = tab.locator(f"[data-plot='{key}']")
    plot.scroll_into_view_if_needed()
    tab.locator(f"[data-plot='{key}'].js-plotly-plot").wait_for()
    return {
        unescape(trace["name"]): trace for trace in reversed(plot.evaluate("plot => plot.data"))
    }


def readout_at(tab, key, time_s):
    x, y = pixel(tab, f"[data-plot='{key}']", time_s)
    tab.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    (tab.touchscreen.tap if tab.evaluate("navigator.maxTouchPoints") else tab.mouse.move)(x, y)
    tab.locator("#readout").wait_for()
    return tab.locator("#readout").inner_text()


def is_inside(inner, outer, slack=1.0):
    return all(inner[side] >= outer[side] - slack for side in ("left", "top")) and all(
        inner[side] <= outer[side] + slack for side in ("right", "bottom")
    )


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    return across > 1.0 and min(one["bottom"], other["bottom"]) - max(one["top"], other["top"]) > 1


def box_of(tab, selector):
    return tab.locator(selector).evaluate("each => each.getBoundingClientRect().toJSON()")


def test_the_worst_beacon_comes_first_by_name_with_its_bias_and_its_innovations(laptop):
    rows = rows_of(laptop, "by-beacon")
    assert rows[0][0] == WORST
    biases = {row[0]: runs.number(row[6]) for row in rows}
    assert biases.keys() == BEACONS.keys()
    assert max(biases, key=biases.get) == WORST
    for name, _, count, *_ in rows:
        traces = drawn(laptop, f"beacon-uwb.range.{name}").values()
        assert sum(np.isfinite(each["y"]).sum() for each in traces) == int(count) > 90
    ends = drawn(laptop, f"bias-uwb.range.{WORST}")["estimate"]["y"][-1]
    assert ends == pytest.approx(biases[WORST], abs=1e-3)
    assert not re.search(r"beacon_(offset|error)_\d", laptop.inner_text("body"))


def test_the_learned_calibration_is_a_table_in_the_units_of_its_plots(laptop, troubled):
    states = json.loads((troubled / "summary.json").read_text())["calibration"]
    rows = {name: cells for name, *cells in rows_of(laptop, "learned")}
    captions = laptop.locator("#calibration figcaption b").all_text_contents()
    for state, unit, factor in (("uwb.range_scale", "%", 100), ("imu.gyro_bias_z", "rad/s", 1)):
        name = state.replace(".", ": ")
        shown = [float(cell.removesuffix(unit)) / factor for cell in rows[name]]
        value, sigma = states[state]["value"], states[state]["sigma"]
        assert shown == pytest.approx([value, sigma], abs=0.06 * sigma)
        assert f"{name} ({unit})" in captions
    assert not any("slow_error" in name for name in rows)


def test_the_lines_to_paste_are_settings_that_state_what_was_learned(page, out):
    pasted = yaml.safe_load(page.texts["#to-paste"][0][0])
    wheels = settings_from(merged(runs.SETTINGS, pasted)).sensors["wheels"]
    learned = json.loads((out / "summary.json").read_text())["calibration"]["wheels.speed_scale"]
    assert wheels.known["speed_scale"][0] == pytest.approx(learned["value"], abs=1e-4)


def test_pointing_into_an_outage_gives_no_fix(tab):
    assert re.search(r"gps: [-\d.]+ at 40.00 s, innovation [-\d.]+", readout_at(tab, "x", 40.0))
    for time_s in (OUTAGE_S[0] + 1.0, 30.0, OUTAGE_S[1] - 1.0):
        words = readout_at(tab, "x", time_s)
        assert "gps: none" in words
        assert re.search(r"estimate: [-\d.]+", words)


def test_a_zoomed_plot_has_every_reading_or_says_that_it_is_thinned_and_joins_none(laptop):
    laptop.evaluate("show([20, 22])")
    rates, speeds = drawn(laptop, "vyaw"), drawn(laptop, "vx")
    notes = {key: laptop.locator(f"[data-plot={key}] + .thinned") for key in ("vyaw", "vx")}
    told = notes["vyaw"].inner_text(), notes["vyaw"].is_visible(), notes["vx"].is_visible()
    laptop.click("#whole")
    assert re.fullmatch(r"Thinned to a few values every 0.17 s: imu", told[0])
    assert told[1:] == (True, False)
    assert len(rates["imu"]["x"]) < 2 * 40
    assert rates["imu"]["mode"] == "markers"
    assert sum(19.99 < time_s < 22.01 for time_s in speeds[LONG_NAME]["x"]) == 2 * 5 + 1


@pytest.mark.parametrize(
    ("key", "name", "gap_s"),
    [
        ("x", "gps", OUTAGE_S),
        ("innovation-gps.position", "x", OUTAGE_S),
        ("x", runs.OTHER, OTHER_GAP_S),
        ("error", runs.OTHER, OTHER_GAP_S),
        ("distance", "distance", OTHER_GAP_S),
    ],
    ids=["fixes", "innovations", "output", "error", "distance"],
)
def test_no_line_crosses_a_gap(laptop, key, name, gap_s):
    trace = drawn(laptop, key)[name]
    times_s, values = np.array([trace["x"], trace["y"]], dtype=float)
    joined = np.isfinite(values[1:] + values[:-1])
    middle_s = np.mean(gap_s)
    assert not (joined & (times_s[:-1] <= middle_s) & (times_s[1:] >= middle_s)).any()
    assert times_s[1:][joined].min() < gap_s[0] < gap_s[1] < times_s[1:][joined].max()


def test_each_sensors_unfused_readings_have_their_own_marker_and_colour(laptop):
    names = {"x": "gps, not fused", "vyaw": "imu, not fused"}
    first, second = (drawn(laptop, key)[name]["marker"] for key, name in names.items())
    assert first["symbol"] != second["symbol"]
    assert first["color"] != second["color"]
    assert len(set(laptop.locator("#motion .key .unused").all_text_contents())) >= 2


def test_text_table_and_plot_give_one_figure_and_say_what_is_not_scored(laptop):
    worst = {label: cell for label, cell, _ in rows_of(laptop, "runs")}["worst error"]
    assert f"{worst} after the first 10 s" in laptop.inner_text("#verdict")
    error = drawn(laptop, "error")["estimate"]
    plotted = max(value for time_s, value in zip(error["x"], error["y"]) if time_s >= 10.0)
    assert plotted == pytest.approx(runs.number(worst), rel=5e-3)
    shapes = laptop.locator("[data-plot=error]").evaluate("plot => plot.layout.shapes")
    assert [(each["x0"], each["x1"]) for each in shapes] == [(0, 10)]
    assert "first 10 s, not scored" in laptop.inner_text("#accuracy figcaption")
    assert "°/s" not in laptop.inner_text("body")


def swipe(tab, start, end):
    session = tab.context.new_cdp_session(tab)
    for k, (x, y) in enumerate(np.linspace(start, end, 6).tolist()):
        kind = "touchMove" if k else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    tab.wait_for_timeout(150)  # A finger that rests before it lifts does not fling the page on.
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.parametrize("plot", ["[data-plot=vx]", "#strips", "#track"])
def test_a_swipe_up_a_plot_scrolls_the_page_and_zooms_nothing(phone, plot):
    (x, y), view = pixel(phone, plot, 20.0), "plot => plot.layout.xaxis.range"
    before = phone.evaluate("scrollY"), phone.locator(plot).evaluate(view)
    swipe(phone, (x - 5, y), (x - 25, y - 200))
    scrolled = """async least => {
        for (let frames = 0; frames < 300 && scrollY <= least; frames++)
            await new Promise(requestAnimationFrame);
        return scrollY > least; }"""
    assert phone.evaluate(scrolled, before[0] + 100)
    assert phone.locator(plot).evaluate(view) == before[1]


def test_a_finger_drawn_across_a_plot_zooms(phone):
    swipe(phone, pixel(phone, "[data-plot=vx]", 10.0), pixel(phone, "[data-plot=vx]", 30.0))
    phone.locator("#window", has_not_text="50.0 s").wait_for()
    spans = np.array(phone.evaluate(RANGES))
    phone.evaluate("showWhole()")
    assert np.abs(spans - (10.0, 30.0)).max() < 0.5


def test_every_table_fits_and_the_page_does_not_scroll_sideways(tab):
    width = tab.viewport_size["width"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    for section in ("comparison", "innovations", "beacons", "calibration"):
        cells, outer = tab.evaluate(BOXES, f"#{section} :is(td, th)"), box_of(tab, f"#{section}")
        assert cells
        assert [words for words, box in cells if not is_inside(box, outer)] == []


@pytest.mark.parametrize(
    ("selector", "pattern"),
    [("#learned", "[a-z]+"), ("h1", "[a-z]+"), ("#verdict", r"[\d.]+ [ms]\b")],
)
def test_no_line_ends_within_a_word_or_before_a_unit(phone, selector, pattern):
    lines_of_each = """(element, pattern) => {
        const found = [], texts = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
        while (texts.nextNode()) {
            for (const match of texts.currentNode.data.matchAll(new RegExp(pattern, 'g'))) {
                const range = new Range();
                range.setStart(texts.currentNode, match.index);
                range.setEnd(texts.currentNode, match.index + match[0].length);
                found.push([match[0], range.getClientRects().length]);
            }
        }
        return found; }"""
    found = phone.locator(selector).evaluate(lines_of_each, pattern)
    assert found
    assert [words for words, lines in found if lines > 1] == []


def test_the_bar_covers_no_heading_that_it_leads_to(tab):
    for target in tab.locator("nav a").evaluate_all("links => links.map(each => each.hash)"):
        tab.locator(f"nav a[href='{target}']").dispatch_event("click")
        heading, bar = box_of(tab, f"{target} h2"), box_of(tab, "#zoom")
        assert bar["bottom"] <= heading["top"] < tab.viewport_size["height"]


def test_every_label_is_whole_and_clear_of_the_others(tab):
    drawn(tab, "state-imu.gyro_bias_z")
    tab.evaluate("show([40, 41])")  # Which makes for long numbers.
    zoomed = label_faults(tab)
    tab.evaluate("showWhole()")
    assert zoomed + label_faults(tab) == []
    names = tab.locator(".strip-name")
    assert LONG_NAME in names.all_text_contents()
    assert names.evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth)")
    assert set(tab.locator("#track .textpoint").all_text_contents()) == BEACONS.keys()


def label_faults(tab):
    each_plot = """() => [...document.querySelectorAll('.js-plotly-plot')].map(plot => [
        plot.getBoundingClientRect().toJSON(),
        [...plot.querySelectorAll('text')].filter(each => each.textContent
            && each.checkVisibility({opacityProperty: true}) && !each.closest('.hoverlayer'))
            .map(each => [each.textContent, each.getBoundingClientRect().toJSON()])])"""
    faults = []
    for outer, labels in tab.evaluate(each_plot):
        assert len(labels) >= 2
        faults += [words for words, box in labels if not is_inside(box, outer)]
        faults += [
            (a, b) for (a, one), (b, other) in combinations(labels, 2) if overlap(one, other)
        ]
    return faults


def test_the_ellipse_stays_inside_the_axes(tab):
    readout_at(tab, "x", 45.0)
    axes = box_of(tab, "#track .nsewdrag")
    assert is_inside(box_of(tab, "#ellipse"), axes)
    # However large it grows, it does not reach over the labels.
    shown = """([x, y]) => { const ellipse = document.getElementById('ellipse');
        Object.assign(ellipse.style, {width: '5000px', height: '5000px', pointerEvents: 'auto'});
        const found = document.elementFromPoint(x, y) === ellipse;
        ellipse.style.pointerEvents = '';
        return found; }"""
    tab.locator("#track").evaluate("track => track.scrollIntoView({block: 'center'})")
    axes = box_of(tab, "#track .nsewdrag")
    middle = (axes["top"] + axes["bottom"]) / 2
    assert [tab.evaluate(shown, [axes["left"] + dx, middle]) for dx in (5, -5)] == [True, False]
