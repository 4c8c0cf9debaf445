"""The benchmark of particles reaches past the public surface, so a change can break it unseen."""

from importlib import import_module
from pathlib import Path


def test_the_timed_particle_filter_follows_its_robot(monkeypatch):
    monkeypatch.syspath_prepend(str(Path(__file__).parents[1] / "benchmarks"))
    run = import_module("particle_speed")._timed_run(1000)
    assert run() > 0.0  # It raises if the filter has lost the robot.
