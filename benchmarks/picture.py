"""Draws the README's picture: a carelessly built robot whose wheels spin for ten seconds.

Run `python -m benchmarks.picture`.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.findings import INFO
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.playback import estimates

from .campaign.careless import built_with
from .campaign.drives import Drive, dead_reckoned, random_drive

OUT = Path(__file__).parents[1] / "docs/images/overview.png"
ERRORS = {"gps.lever_arm_x": -0.35, "gps.lever_arm_y": 0.2, "gps.latency": 0.15}
SPIN_S, SPIN_SPEED = (60.0, 70.0), 0.6
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#616e7c"


def troubled_drive() -> Drive:
    drive = built_with(random_drive(0, duration_s=90.0), ERRORS)

    def spinning(message: Any) -> Any:
        spins = SPIN_S[0] <= (message.stamp_ns - drive.start_ns) * 1e-9 < SPIN_S[1]
        return message._replace(linear=(message.linear[0] + SPIN_SPEED * spins, 0.0, 0.0))

    wheels = dead_reckoned([(at_ns, spinning(each)) for at_ns, each in drive.streams["wheels"]])
    return replace(drive, streams=drive.streams | {"wheels": wheels})


def run(drive: Drive, plain: bool) -> np.ndarray:
    """Columns of the time, the error, the speed, and the value and σ of each of `ERRORS`."""
    sensors = {name: s | {"calibrate": not plain} for name, s in drive.settings["sensors"].items()}
    settings = drive.settings | {"plain_filter": plain, "sensors": sensors}
    estimator = build_estimator(settings_from(settings))
    monitor, rows = Monitor(estimator, recorded=True), []
    messages = [(name, *each) for name, stream in drive.streams.items() for each in stream]
    for estimate in estimates(estimator, sorted(messages, key=lambda each: each[1]), 10.0):
        time_s, states = (estimate.stamp_ns - drive.start_ns) * 1e-9, estimate.states()
        true = [np.interp(time_s, drive.truth[:, 0], drive.truth[:, k]) for k in (1, 2)]
        error_m = np.linalg.norm(np.subtract(estimate.position[:2], true))
        learned = [each for name in ERRORS for each in states.get(name, (np.nan, np.nan))]
        rows.append([time_s, error_m, estimate.velocity[0], *learned])
    if not plain:
        print(*(each.text for each in monitor.findings() if each.severity != INFO), sep="\n")
    return np.array(rows).T


def main() -> None:
    drive = troubled_drive()
    ours, plain = run(drive, plain=False), run(drive, plain=True)
    figure, time_s = Figure(figsize=(9.6, 2.6), dpi=100, layout="constrained"), ours[0]
    antenna, speed, error = figure.subplots(1, 3)
    for k, (name, axis) in enumerate(zip(ERRORS, "xy")):
        value, sigma = ours[3 + 2 * k : 5 + 2 * k]
        antenna.fill_between(time_s, value - 2 * sigma, value + 2 * sigma, color=BLUE, alpha=0.12)
        antenna.plot(time_s, value, color=BLUE)
        antenna.axhline(ERRORS[name], color=GREY, linestyle="--", linewidth=1.0)
        antenna.text(time_s[-1], ERRORS[name] + 0.09, f"true {axis}", ha="right")
    antenna.set(title="Finds the antenna", ylabel="offset and 2σ (m)", ylim=(-0.7, 0.6))
    wheels = [((ns - drive.start_ns) * 1e-9, m.linear[0]) for ns, m in drive.streams["wheels"]]
    speed.plot(*zip(*wheels), color=ORANGE, label="wheels")
    speed.plot(time_s, ours[2], color=BLUE, label="estimate")
    speed.set(title="Leaves out wheels that spin", ylabel="speed (m/s)", ylim=(-0.05, 1.7))
    error.plot(*plain[:2], color=GREY, label="textbook EKF")
    error.plot(*ours[:2], color=BLUE, label="kf_estimator")
    error.set(title="Keeps its position", ylabel="error (m)", ylim=(0.0, 0.85))
    for axes in (speed, error):
        axes.axvspan(*SPIN_S, color=ORANGE, alpha=0.1, linewidth=0)
        axes.legend(loc="upper left", frameon=False)
    for axes in figure.axes:
        axes.set(xlabel="time (s)", xlim=(0.0, time_s[-1]))
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(OUT)


if __name__ == "__main__":
    main()
