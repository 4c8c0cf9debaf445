import json

import numpy as np
import pytest

from kf_estimator.cli.main import main
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.offline.evaluation.truth import read_truth
from kf_estimator.offline.report import page as page_module
from kf_estimator.offline.report import tables
from kf_estimator.offline.report.findings import findings_html
from kf_estimator.offline.report.trace import Sample, Trace
from test.offline.report import runs
from test.synthetic import stamp


def replay_again(out, name):
    words = out.parent / "bag", "--config", out.parent / "config.yaml", "--out", out.parent / name
    assert main(["replay", *map(str, words), "--no-bag"]) == 0
    return runs.Page((out.parent / name / "report.html").read_text(encoding="utf-8"))


def test_page_terminal_and_summary_share_one_order_and_the_bytes_repeat(out, page, capsys):
    again = runs.replay(out.parent, "again")
    printed, summary = capsys.readouterr().out, json.loads((out / "summary.json").read_text())
    verdict = "".join(page.texts["#verdict"][0])
    assert printed.splitlines()[0] == verdict == summary["verdict"]["text"]
    texts = [finding["text"] for finding in summary["findings"]]
    assert len(texts) > 1
    assert sorted(texts, key=printed.index) == texts
    cards = ["".join(pieces) for pieces in page.texts[".finding"]]
    numbers = [int(value) for name, value in page.attributes if name == "data-finding"]
    assert numbers[0] == 0
    assert sorted(numbers) == list(range(len(texts)))
    assert all(texts[k].replace("`", "") in card for k, card in zip(numbers, cards, strict=True))
    assert (again / "report.html").read_bytes() == (out / "report.html").read_bytes()


def test_the_score_gives_the_yaw_rate_in_the_unit_of_its_plot():
    score = {"heading_rmse_deg": 1.0, "yaw_rate_rmse_dps": 18.0}
    summary = {"score": score, "smoothed_score": None, "comparison": None}
    rows = runs.Page(tables.runs(summary)).rows("runs", 2)
    assert rows == [["heading RMSE", "1.00°"], ["yaw rate RMSE", "0.314 rad/s"]]


@pytest.mark.parametrize(("unknown_s", "told"), [(24, True), (8, False)])
def test_a_heading_that_was_scored_while_unknown_is_pointed_out(out, unknown_s, told):
    trace = Trace(read_truth(out.parent / "truth.tum"))
    for time_s in range(40):
        covariance = np.eye(6) * (1.8**2 if time_s <= unknown_s else 0.01)
        pose = (0.0, 0.0, 0.0), from_heading(0.0)
        trace.add(time_s, Sample(stamp(time_s), *pose, covariance=covariance))
    assert (f"unknown, up to {unknown_s} s" in page_module._unknown_heading(trace)) is told


def test_names_from_the_bag_stay_text_and_nothing_is_loaded(page):
    assert runs.OTHER in page.texts["#runs"][0]
    assert "img" not in page.texts
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert any(value.startswith("default-src 'none';") for _, value in page.attributes)


def test_lines_are_thinned_until_the_page_fits_and_keep_their_spikes(out, page, monkeypatch):
    monkeypatch.setattr(page_module, "MOST_DATA_BYTES", 70_000)
    small = replay_again(out, "small")
    assert len(small.texts["#data"][0][0]) <= 71_000
    whole, thin = (each.line("vyaw", "imu")[1] for each in (page, small))
    assert len(thin) < len(whole)
    assert (np.min(thin), np.max(thin)) == (np.min(whole), np.max(whole))


@pytest.fixture(scope="module")
def bare(out):
    """With no truth, and no plotly."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page_module, "find_spec", lambda _: None)
        return replay_again(out, "bare")


def test_with_no_truth_the_largest_horizontal_sigma_is_plotted(out, bare):
    rows = np.genfromtxt(out / "trajectory.csv", delimiter=",", names=True)
    P = np.array([[rows["cov_x_x"], rows["cov_x_y"]], [rows["cov_x_y"], rows["cov_y_y"]]]).T
    times_s, plotted = bare.line("sigma", "horizontal, where it is largest")
    expected = 3.0 * np.sqrt(np.linalg.eigvalsh(P)[:, -1])
    assert plotted == pytest.approx(expected[np.round(10 * times_s).astype(int)], rel=1e-4)


def test_a_finding_that_came_and_went_has_a_button_for_each_interval():
    intervals = {"start_s": 2.0, "end_s": 30.0, "spells_s": [[2.0, 4.5], [30.0, 30.0]]}
    finding = {"code": "stale", "severity": "warning", "sensor": "gps", "text": "", "fix": ""}
    summary = {"findings": [finding | intervals], "warnings": [], "score_error": None}
    summary |= {"verdict": {"level": "doubtful", "text": ""}, "duration_s": 60.0, "sensors": {}}
    card = runs.Page("".join(findings_html(summary)))
    assert card.texts[".kind"] == [["Warning · gps · on and off from 2.0 s to 30.0 s"]]
    assert card.texts["button"] == [["2.0 to 4.5 s"], ["30.0 s"]]


def test_without_plotly_the_page_keeps_its_verdict_and_says_what_to_install(bare):
    assert "gps" in "".join(bare.texts["#verdict"][0])
    assert "pip install plotly" in bare.texts["#findings"][0]
    assert len(bare.texts["script"]) == 1  # Only the data.
