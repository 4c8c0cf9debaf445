import io
import sys

import pytest

from kf_estimator.errors import SettingsError
from kf_estimator.offline.replay.job import SMOOTHED, Job, replay
from test.offline import drive


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def job(tmp_path):
    return {
        "bag": drive.write_bag(tmp_path / "bag", drive.messages(15)),
        "config": drive.write_settings(tmp_path / "settings.yaml"),
        "out": tmp_path / "out",
        "optional_outputs": frozenset([SMOOTHED]),
    }


def test_a_terminal_shows_each_pass_with_the_number_of_messages(job, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    replay(Job(**job, progress=True))
    assert "Smoothing, pass 1 of at most 6:   0%" in screen.getvalue()
    assert "Smoothing, pass 2 of at most 6:   0%" in screen.getvalue()


def test_particles_are_refused_before_any_output(job):
    with pytest.raises(SettingsError, match="ekf, ukf or kf"):
        replay(Job(**job, backend="particle"))
    assert not job["out"].exists()
