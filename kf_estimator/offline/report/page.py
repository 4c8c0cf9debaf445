"""The report as one HTML page, which loads nothing."""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from kf_estimator.offline.report import tables
from kf_estimator.offline.report.calibration import calibration_table, lines_to_paste
from kf_estimator.offline.report.findings import findings_data, findings_html
from kf_estimator.offline.report.lines import Plot, column_data, line_data, plot_data, spans_data
from kf_estimator.offline.report.markup import note, path, text
from kf_estimator.offline.report.plots import Plots
from kf_estimator.offline.report.readings import STATES
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.report.series import FEW_BUCKETS, thinned
from kf_estimator.offline.report.trace import Trace
from kf_estimator.offline.results.figures import distance_text
from kf_estimator.offline.results.summary import Summary
from kf_estimator.offline.results.uncertainty import SETTLING_S

MOST_CHANNELS, MOST_STATES, MOST_BEACONS, MOST_PLOTTED_BEACONS = 24, 40, 200, 30
MOST_DATA_BYTES = 2_500_000
"""Lines are thinned until they fit. plotly.js adds about 5 MB."""
MOST_DETAIL, LEAST_DETAIL = 8.0, 0.01
"""With the most, a line has all that was recorded of it."""
NO_PLOTLY = "report.html has no plots, because plotly is not installed: `pip install plotly`"


def plotly_bundle() -> Path | None:
    """plotly.js, as the Python package ships it. Importing the package would only cost time."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data/plotly.min.js" if spec and spec.origin else None
    return path if path and path.is_file() else None


def report_html(recorder: Recorder, summary: Summary) -> str:
    """`summary` is the content of `summary.json`."""
    recorder.finish()
    page, bundle = _Page(recorder, summary), plotly_bundle()
    sections = {title: "\n".join(filter(None, parts)) for title, parts in page.sections().items()}
    sections = {title: content for title, content in sections.items() if content}
    links = "".join(f'<a href="#{title.lower()}">{title}</a>' for title in sections)
    body = "\n".join(
        f'<section id="{title.lower()}"><h2>{title}</h2>\n{content}</section>'
        for title, content in sections.items()
    )
    own = [_resource(name) for name in ("draw.js", "track.js", "readout.js", "report.js")]
    scripts = [bundle.read_text(encoding="utf-8"), *own] if bundle else []
    allowed = " ".join(map(_digest, scripts)) or "'none'"
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {allowed}"
    about = f"kf_estimator replay · {summary['model']} model · {summary['backend']} backend"
    findings = "\n".join(findings_html(summary))
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{text(summary["bag"])} · kf_estimator</title>
<style>{_resource("style.css")}</style></head>
<body class="{"" if bundle else "unplotted"}">
<header><div><p class="note">{text(about)}</p><h1>{path(summary["bag"])}</h1></div>
{tables.tiles(summary)}</header>
<section id="findings">{findings}</section>
<div id="bar"><nav>{links}</nav><div id="zoom"><span id="chosen"></span>
<span id="window"></span><button id="whole">Whole run</button></div></div>
<div id="columns"><aside>{page.track()}</aside><main>{body}</main></div>
<script type="application/json" id="data">{page.data()}</script>
{"".join(f"<script>{script}</script>" for script in scripts)}</body></html>
"""


class _Page:
    def __init__(self, recorder: Recorder, summary: Summary) -> None:
        self._recorder, self._summary = recorder, summary
        self._plots = Plots(recorder, (summary["comparison"] or {}).get("name", ""))
        self._track = self._plots.track()
        self._placed: dict[str, Plot] = {}

    def sections(self) -> dict[str, Iterator[str]]:
        return {
            "Sensors": self._strips(),
            "Comparison": self._comparison(),
            "Motion": self._motion(),
            "Accuracy": self._accuracy(),
            "Innovations": self._innovations(),
            "Beacons": self._each_beacon(),
            "Calibration": self._calibration(),
        }

    def track(self) -> str:
        if not self._track:
            return ""
        hint = note("Point at a plot to move the robot, with its 95% ellipse.")
        return f'<section><h2>Track</h2><div id="track"></div>{hint}</section>'

    def data(self) -> str:
        """Of the plots that the sections hold, as JSON that cannot end its element."""
        detail = MOST_DETAIL
        while len(encoded := self._encoded(detail)) > MOST_DATA_BYTES and detail > LEAST_DETAIL:
            detail *= 0.8 * MOST_DATA_BYTES / len(encoded)
        return encoded.replace("<", "\\u003c")

    def _encoded(self, detail: float) -> str:
        recorder, summary = self._recorder, self._summary
        spread = thinned(recorder.spread.rows(), (1,), FEW_BUCKETS)[:, :4]
        data: dict[str, Any] = {
            "duration": summary["duration_s"],
            "findings": findings_data(summary),
            "states": STATES,
            "strips": [
                {"name": name, "spans": {s: spans_data(rows, detail) for s, rows in spans.items()}}
                for name, log in recorder.sensors.items()
                for spans in [log.states(summary["duration_s"])]
            ],
            "events": {kind: self._events_s(kind) for kind in ("reset", "restart")},
            "track": {
                "titles": self._plots.track_titles(),
                "lines": [line_data(line, detail) for line in self._track],
                "spread": [column_data(column) for column in spread.T],
                "beacons": self._beacons()[:MOST_BEACONS],
            },
            "plots": {key: plot_data(plot, detail) for key, plot in self._placed.items()},
        }
        return json.dumps(data, separators=(",", ":"), allow_nan=False)

    def _events_s(self, kind: str) -> list[float]:
        return [event["time_s"] for event in self._summary[f"{kind}s"]["events"]]

    def _beacons(self) -> list[tuple[str, float, float]]:
        return [
            (name, place[0], place[1])
            for log in self._recorder.sensors.values()
            for key in ("beacons", "landmarks")
            for name, place in (getattr(log.sensor.settings, key, None) or {}).items()
        ]

    def _figures(self, plots: Iterable[Plot], kind: str = "") -> str:
        """`small` ones stand two abreast, and are only drawn once they come into view."""
        figures = []
        for plot in plots:
            self._placed[plot.key] = plot
            figures.append(
                f"<figure><figcaption><b>{text(plot.title)}</b></figcaption>"
                f'<div class="plot" data-plot="{text(plot.key)}"></div></figure>'
            )
        return f'<div class="figures {kind}">{"".join(figures)}</div>' if figures else ""

    def _strips(self) -> Iterator[str]:
        yield '<figure><figcaption></figcaption><div class="plot" id="strips"></div></figure>'
        yield note(
            "Click a finding, or drag across a plot, to zoom them all. “Whole run” goes back."
        )
        yield _faulty_channels(self._recorder)

    def _comparison(self) -> Iterator[str]:
        if other := self._summary["comparison"]:
            yield note(distance_text(other))
            yield tables.runs(self._summary)
            yield _unknown_heading(self._recorder.filtered)
            yield self._figures([self._plots.distance()])

    def _motion(self) -> Iterator[str]:
        plots = list(self._plots.motion())
        if plots:
            yield note(
                "Each sensor's readings are moved from its mount to the base, and have no bias or "
                "scale taken off. So a reading's innovation, which findings quote, may differ from "
                "its distance to the estimate: point at it for both. Click a name to hide its line."
            )
        yield self._figures(plots)
        axes = self._recorder.estimator.model.axes
        own = [name for name in self._recorder.states if "." not in name and name not in axes]
        yield from self._states(own)

    def _accuracy(self) -> Iterator[str]:
        if not self._summary["comparison"]:
            yield tables.runs(self._summary)
            yield _unknown_heading(self._recorder.filtered)
        if plots := list(self._plots.errors()):
            yield note(
                "Estimate minus truth. If the covariance is honest, it stays in the band. The "
                f"first {SETTLING_S:g} s, in which the filter settles, are drawn but not scored."
            )
        spread = list(self._plots.uncertainty())
        if spread and not plots:
            hint = "" if self._recorder.truth else " Give `--truth` to check it."
            yield note(f"With no truth, this is only the filter's own opinion of its error.{hint}")
        yield self._figures([*plots, *spread])

    def _innovations(self) -> Iterator[str]:
        yield from tables.outcomes(self._summary)
        channels = [
            (name, log)
            for name, sensor in self._recorder.sensors.items()
            for log in sensor.channels.values()
            if log.count > 1  # A channel's first reading may only have initialised the state.
        ]
        if channels:
            yield note(
                "An innovation is a reading minus its prediction. NIS is its square over its "
                "variance, here for each value, so that it averages 1 if the noise is right."
            )
        yield tables.nis(self._recorder)
        plots = (
            plot for each in channels[:MOST_CHANNELS] for plot in self._plots.innovations(*each)
        )
        yield self._figures(plots, "small")
        yield _left_out(len(channels) - MOST_CHANNELS)

    def _each_beacon(self) -> Iterator[str]:
        sensors = self._recorder.sensors.items()
        ranked = [(name, log.beacons.ranked()) for name, log in sensors if log.beacons]
        logs = [(name, log) for name, own in ranked for log in own]
        if not logs:
            return
        yield note(
            "The worst first, by RMS innovation plus the size of the bias. A beacon's bias is what "
            "the filter has learned of its own constant error, and is taken off its innovations."
        )
        yield tables.beacons(logs[:MOST_BEACONS])
        yield _left_out(len(logs) - MOST_BEACONS, "listed")
        plots = (p for each in logs[:MOST_PLOTTED_BEACONS] for p in self._plots.beacon(*each))
        yield self._figures(plots, "small")
        yield _left_out(len(logs) - MOST_PLOTTED_BEACONS)

    def _calibration(self) -> Iterator[str]:
        states = self._recorder.states
        every = sorted(name for name in states if name in self._summary["calibration"])
        yield calibration_table(self._summary, self._recorder)
        yield lines_to_paste(self._summary, self._recorder)
        if names := [name for name in every if states[name].rows()[:, 1].any()]:
            yield note(
                "Biases, scale errors and correlated errors, as the filter learned them. "
                "If a band never narrows, this recording does not reveal that one."
            )
        yield from self._states(names)
        if idle := [name for name in every if name not in names]:
            yield note(f"No reading moved these from zero: {', '.join(idle)}.")

    def _states(self, names: list[str]) -> Iterator[str]:
        yield self._figures(self._plots.states(names[:MOST_STATES]), "small")
        yield _left_out(len(names) - MOST_STATES)


def _faulty_channels(recorder: Recorder) -> str:
    """A strip stands for a whole sensor, and a finding is dated with hindsight."""
    named = [
        f"the {' and '.join(sorted(log.faulty))} of {name}"
        for name, log in recorder.sensors.items()
        if log.faulty
    ]
    if not named:
        return ""
    return note(
        f"Left out as faulty: {'; '.join(named)}. Readings are shown as they were judged on "
        "arrival, so a finding, which looks back, may give other times."
    )


def _unknown_heading(estimate: Trace) -> str:
    """An arbitrary heading is scored too, and a few seconds of it swamp the RMSE."""
    if (end_s := estimate.heading_unknown_until_s) <= SETTLING_S:
        return ""
    return note(f"The heading's RMSE includes times when it was unknown, up to {end_s:.0f} s.")


def _left_out(count: int, how: str = "drawn") -> str:
    return note(f"{count} more are not {how}, to keep this page small.") if count > 0 else ""


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _digest(script: str) -> str:
    """By which the page's policy lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
