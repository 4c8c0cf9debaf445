"""The score and the picture of a run that was steered on the estimate."""

import math

import numpy as np
from matplotlib.figure import Figure

from kf_estimator.offline.evaluation.lane_keeping import Drive

STEERED, IDEAL = "steering on the estimate", "steering on the truth"


def lane_table(steered: Drive, ideal: Drive) -> str:
    lines = [f"{'Cross-track error, RMS':<30}{'with GPS':>10}{'in outages':>12}"]
    for name, drive in (STEERED, steered), (IDEAL, ideal):
        usual, without = (_centimetres(drive.rms_m(in_outage)) for in_outage in (False, True))
        lines.append(f"  {name:<28}{usual:>10}{without:>12}")
    for first_s, last_s in steered.lost_spans_s():
        lines.append(f"Told to stop by localization_lost from {first_s:.1f} s to {last_s:.1f} s.")
    return "\n".join(lines)


def lane_figure(steered: Drive, ideal: Drive, title: str) -> Figure:
    """On the left the path and the true track; on the right the error and the speed."""
    figure = Figure(figsize=(11.0, 5.0), constrained_layout=True)
    figure.suptitle(title)
    grid, course, times_s = figure.add_gridspec(2, 2), steered.course, steered.times_s
    lawn, error, speed = (figure.add_subplot(cell) for cell in (grid[:, 0], grid[0, 1], grid[1, 1]))
    outage = np.array([course.is_in_outage(time_s) for time_s in times_s])
    lawn.plot(*np.transpose(course.path), color="0.8", linewidth=5.0, label="lanes")
    lawn.plot(*steered.places.T, color="C0", label="driven")
    lawn.plot(*np.where(outage, steered.places.T, np.nan), color="C1", label="with no GPS")
    stops = np.searchsorted(times_s, [last_s for _, last_s in steered.lost_spans_s()])
    lawn.plot(*steered.places[stops].T, "s", color="C3", label="stopped")
    lawn.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    lawn.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=4, frameon=False)
    error.plot(ideal.times_s, 100.0 * ideal.cross_track_m, color="0.5", linewidth=1.0, label=IDEAL)
    error.plot(times_s, 100.0 * steered.cross_track_m, color="C0", label=STEERED)
    error.set(ylabel="cross-track error (cm)")
    speed.plot(times_s, steered.speeds, color="C0")
    speed.set(xlabel="time (s)", ylabel="speed (m/s)")
    for shown, colour, label in (outage, "C1", "no GPS"), (steered.lost, "C3", "localization_lost"):
        for panel in error, speed:
            panel.fill_between(
                times_s, 0.0, 1.0, where=shown, transform=panel.get_xaxis_transform(),
                color=colour, alpha=0.2, linewidth=0.0, label=label if panel is speed else None,
            )  # fmt: skip
    for panel in error, speed:
        panel.margins(x=0.0)
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=2, frameon=False)
    return figure


def _centimetres(metres: float) -> str:
    return "-" if math.isnan(metres) else f"{100.0 * metres:.1f} cm"
