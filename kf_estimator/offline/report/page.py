"""The report as one HTML page, which loads nothing and runs no script."""

from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

from matplotlib.figure import Figure

from kf_estimator.fusion.outcome import VERDICTS
from kf_estimator.offline.report import drawing, markup, time_plots
from kf_estimator.offline.report.findings import findings_html
from kf_estimator.offline.report.markup import Key, note, text
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.report.track_plot import track_figure

Summary = Mapping[str, Any]

MOST_CHANNELS, MOST_CALIBRATIONS, MOST_OWN_STATES = 24, 30, 12
"""Plots, so that drawing takes seconds whatever the number of sensors."""
CHANNEL_BYTES = 1_500_000
"""No channel is drawn once they have taken this. The rest of the page is at most about 3 MB."""
MOST_REASONS = 5

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def report_html(recorder: Recorder, summary: Summary) -> str:
    """`summary` is the content of `summary.json`."""
    with drawing.report_style():
        contents = {
            "Findings": findings_html(summary),
            "Track": "\n".join(_track(recorder)),
            "Accuracy": "\n".join(_accuracy(recorder, summary)),
            "Sensors": "\n".join(_sensors(recorder, summary)),
            "Calibration": "\n".join(_calibration(recorder, summary)),
            "Timeline": "\n".join(_timeline(recorder)),
        }
    sections = {title: content for title, content in contents.items() if content}
    links = "".join(f'<a href="#{title.lower()}">{title}</a>' for title in sections)
    body = "\n".join(
        f'<section id="{title.lower()}"><h2>{title}</h2>\n{content}</section>'
        for title, content in sections.items()
    )
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    about = f"kf_estimator replay · {summary['model']} model · {summary['backend']} backend"
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{text(summary["bag"])} · kf_estimator</title>
<style>{style}</style></head>
<body><header><p class="note">{text(about)}</p><h1>{text(summary["bag"])}</h1>
{markup.tiles(_headlines(recorder, summary))}<nav>{links}</nav></header>
<main>{body}</main></body></html>
"""


def _headlines(recorder: Recorder, summary: Summary) -> Iterator[tuple[str, str]]:
    minutes, seconds = divmod(round(recorder.duration_s), 60)
    yield f"{minutes} min {seconds} s" if minutes else f"{seconds} s", "duration"
    sensors = summary["sensors"].values()
    yield f"{sum(sensor['readings'] for sensor in sensors):,}", "readings"
    yield f"{sum(sensor['outcomes']['rejected'] for sensor in sensors):,}", "rejected"
    yield f"{summary['resets']['count'] + summary['restarts']['count']:,}", "resets and restarts"
    if score := summary["score"]:
        yield f"{score['rmse_m']:#.3g}".rstrip(".") + " m", "horizontal RMSE"
        yield f"{score['coverage']:.0%}", "inside the 95% ellipse"
    if score := summary["smoothed_score"]:
        yield f"{score['rmse_m']:#.3g}".rstrip(".") + " m", "RMSE, smoothed"


def _track(recorder: Recorder) -> Iterator[str]:
    axes = recorder.estimator.model.axes
    level = "x" in axes and "y" in axes
    if level and len(recorder.filtered.points.rows()):
        yield _figure(track_figure(recorder), "The track from above")
    elif level:
        yield note("No reading gave the robot's position, so there is no track.")
    # What the view from above leaves out: the height, and the states of a model of one's own.
    shown = {"x", "y", "yaw", *(axis for axis in axes if axis != "z")} if level else set()
    if names := [name for name in recorder.states if "." not in name and name not in shown]:
        yield from _states(recorder, names, "States over time", MOST_OWN_STATES)


def _accuracy(recorder: Recorder, summary: Summary) -> Iterator[str]:
    if len(recorder.filtered.errors.rows()):
        yield note("If the published uncertainty is honest, the error stays inside the band.")
        yield _figure(time_plots.error_figure(recorder), "Errors over time")
    elif "x" in recorder.estimator.model.axes and len(recorder.spread.rows()):
        yield note(
            "With no truth to compare, this is only the filter's own opinion of its error. "
            + ("" if summary["score_error"] else "Give `--truth` to check it.")
        )
        yield _figure(time_plots.spread_figure(recorder), "Uncertainty over time")


def _sensors(recorder: Recorder, summary: Summary) -> Iterator[str]:
    sensors = summary["sensors"]
    rows = (
        [name, each["type"], each["topic"], *(f"{each['outcomes'][v]:,}" for v in VERDICTS)]
        for name, each in sensors.items()
    )
    yield markup.table(["sensor", "type", "topic", *VERDICTS], rows, words=3)
    yield note(
        "An innovation is a reading minus what the filter expected. NIS is its square over its "
        "variance: if the noise is right, it averages 1 (solid line) and one reading in a hundred "
        "lies above the dashed line. Values off the scale are drawn at its edge. A long series "
        "is thinned to a regular sample and the largest values, but the mean is of all."
    )
    sizes: list[int] = []
    for name, log in recorder.sensors.items():
        yield f"<h3>{text(name)}</h3>"
        if reasons := list(sensors[name]["reasons"].items())[:MOST_REASONS]:
            yield note(" · ".join(f"{count:,} {reason}" for reason, count in reasons))
        channels = {
            key: channel for key, channel in log.channels.items() if channel.is_worth_a_plot
        }
        if not channels:
            yield note(_why_no_innovations(log.sensor, sensors[name]))
        for key, channel in channels.items():
            if len(sizes) >= MOST_CHANNELS or sum(sizes) > CHANNEL_BYTES:
                yield note(f"{key}: not drawn, to keep this page small.")
            else:
                plot = time_plots.channel_figure(channel, key, recorder.duration_s)
                html = _figure(plot, f"Innovations of {name}: {key}")
                sizes.append(len(html))
                yield html


def _why_no_innovations(sensor: Any, counts: Summary) -> str:
    if getattr(sensor, "drives", False):
        return "It drives the prediction, so its gyro and accelerometer have no innovations."
    return "It has no innovations to show." if counts["readings"] else "It sent nothing."


def _calibration(recorder: Recorder, summary: Summary) -> Iterator[str]:
    every = sorted(name for name in recorder.states if name in summary["calibration"])
    if names := [name for name in every if recorder.states[name].rows()[:, 1].any()]:
        yield note(
            "Biases, scale errors and correlated errors, as the filter learnt them. "
            "If a band never narrows, this recording does not reveal that one."
        )
        yield from _states(recorder, names, "Calibration over time", MOST_CALIBRATIONS)
    if idle := [name for name in every if name not in names]:
        yield note(f"No reading moved these from zero: {', '.join(idle)}.")


def _states(recorder: Recorder, names: list[str], description: str, most: int) -> Iterator[str]:
    yield _figure(time_plots.states_figure(recorder, names[:most]), description)
    if len(names) > most:
        yield note(f"{len(names) - most} more are not drawn, to keep this page small.")


def _timeline(recorder: Recorder) -> Iterator[str]:
    yield note(
        f"A break in a bar is a silence of over {time_plots.GAP_INTERVALS:g} times the sensor's "
        "usual interval. A reset re-initialises part of the state, and a restart forgets all of it."
    )
    yield _figure(time_plots.timeline_figure(recorder), "Gaps, troubled readings and resets")


def _figure(plot: tuple[Figure, list[Key]], description: str) -> str:
    return markup.figure(drawing.svg(plot[0]), plot[1], description)
