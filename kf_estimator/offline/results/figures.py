"""A run's figures beside those of its smoothed and its compared track, for terminal and page."""

import math
from collections.abc import Callable
from typing import Any

from kf_estimator.health.findings import INFO
from kf_estimator.offline.results.summary import Summary
from kf_estimator.offline.results.verdict import OVERCONFIDENT
from kf_estimator.offline.results.wording import metres

_SCORES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rmse_m": ("horizontal RMSE", metres),
    "median_error_m": ("median error", metres),
    "worst_error_m": ("worst error", metres),
    "coverage": ("inside the 95% ellipse", "{:.0%}".format),
    "median_sigma_ratio": ("sigma ratio (1 is honest)", "{:.2f}".format),
    "heading_rmse_deg": ("heading RMSE", "{:.2f}°".format),
    "median_heading_error_deg": ("median heading error", "{:.2f}°".format),
    "speed_rmse_mps": ("speed RMSE", "{:.3f} m/s".format),
    "speed_lag_s": ("speed lag", "{:.2f} s".format),
    "yaw_rate_rmse_dps": ("yaw rate RMSE", lambda degrees: f"{math.radians(degrees):.3f} rad/s"),
    "yaw_rate_lag_s": ("yaw rate lag", "{:.2f} s".format),
    "scored_stamps": ("truth stamps scored", "{:,}".format),
}


def run_rows(summary: Summary) -> list[list[str]]:
    """A row of heads, then one for each figure that any of the tracks has."""
    other = summary["comparison"]
    runs = {"estimate": summary}
    if summary["smoothed_score"]:
        runs["smoothed"] = {"score": summary["smoothed_score"]}
    two_runs = bool(other and other["sensors"])
    heads, columns = ["", *runs], [_figures(run, two_runs) for run in runs.values()]
    if other:
        heads, columns = [*heads, other["name"]], [*columns, _figures(other, two_runs)]
    labels = dict.fromkeys(label for column in columns for label in column)
    return [heads, *([label, *(column.get(label, "-") for column in columns)] for label in labels)]


def distance_text(other: Summary) -> str:
    how = f", which is {other['alignment']}" if other["alignment"] else ""
    return (
        f"Against {other['name']}{how}: the two are {metres(other['rms_distance_m'])} apart (RMS), "
        f"and at most {metres(other['largest_distance_m'])}, "
        f"at {other['largest_distance_at_s']:.1f} s."
    )


def _figures(run: Summary, counted: bool) -> dict[str, str]:
    figures, score = {}, run["score"] or {}
    if counted and run.get("sensors"):
        rejected = sum(sensor["outcomes"]["rejected"] for sensor in run["sensors"].values())
        # Only the first run can have that finding, and coverage has a row of its own.
        troubles = sum(
            f["severity"] != INFO and f["code"] != OVERCONFIDENT for f in run["findings"]
        )
        figures = {
            "model, backend": f"{run['model']}, {run['backend']}",
            "rejected readings": f"{rejected:,}",
            "errors and warnings": f"{troubles:,}",
        }
    for key, (label, worded) in _SCORES.items():
        if score.get(key) is not None:
            figures[label] = worded(score[key])
    return figures
