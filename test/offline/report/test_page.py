import json

import numpy as np

from kf_estimator.cli.main import main
from kf_estimator.offline.report import page as page_module
from test.offline.report import runs


def replay_again(out, name):
    words = out.parent / "bag", "--config", out.parent / "config.yaml", "--out", out.parent / name
    assert main(["replay", *map(str, words), "--no-bag"]) == 0
    return runs.Page((out.parent / name / "report.html").read_text(encoding="utf-8"))


def test_page_terminal_and_summary_share_one_order_and_the_bytes_repeat(out, page, capsys):
    again = runs.replay(out.parent, "again")
    printed, summary = capsys.readouterr().out, json.loads((out / "summary.json").read_text())
    assert printed.splitlines()[0] == page.texts["#verdict"][0][0] == summary["verdict"]["text"]
    texts = [finding["text"] for finding in summary["findings"]]
    assert len(texts) > 1
    assert sorted(texts, key=printed.index) == texts
    cards = ["".join(pieces) for pieces in page.texts[".finding"]]
    assert all(text.replace("`", "") in card for text, card in zip(texts, cards, strict=True))
    assert (again / "report.html").read_bytes() == (out / "report.html").read_bytes()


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


def test_without_plotly_the_page_keeps_its_verdict_and_says_what_to_install(out, monkeypatch):
    monkeypatch.setattr(page_module, "find_spec", lambda _: None)
    bare = replay_again(out, "bare")
    assert "gps" in bare.texts["#verdict"][0][0]
    assert "pip install plotly" in bare.texts["#findings"][0]
    assert len(bare.texts["script"]) == 1  # Only the data.
