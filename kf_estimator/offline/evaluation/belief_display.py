"""The whole belief over time, for scenarios in which a mean and a band say too little."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from kf_estimator.compiled import Array
from kf_estimator.config.build import build_estimator
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.sensors.types.detector import Detector
from kf_estimator.sensors.types.scan import Scan
from kf_estimator.simulation.judging import paired
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import START_NS, seconds_since_start

MOST_MOMENTS = 200
BINS = 200
PANEL_SHARES = (0.0, 0.025, 0.1, 0.2, 0.35, 0.5, 1.0)
"""When the maps are drawn after an unknown start. Most happens early."""
_SHADES: dict[str, Any] = {"cmap": "Blues", "rasterized": True}
_TRUTH = "C3"


class _Moment(NamedTuple):
    title: str
    time_s: float
    places: Array
    """x and y of each particle or cell."""
    weights: Array
    truth: tuple[float, ...]


def belief_figure(run: Run, backend: str, title: str) -> Figure | None:
    """Estimates the run again, in this process. None if all its sensors are Gaussian."""
    settings = run.settings(backend)
    estimator = build_estimator(settings)
    if not any(isinstance(sensor, Detector | Scan) for sensor in estimator.sensors.values()):
        return None
    on_line = "y" not in estimator.model.axes
    figure = Figure(figsize=(11.0, 4.0 if on_line else 4.6), constrained_layout=True)
    figure.suptitle(f"{title}: the belief in blue, and the truth in red")
    start, *moments = _moments(run, estimator)
    if on_line:
        _draw_line(figure.subplots(), moments, estimator)
        return figure
    if estimator.starter.region is None:
        chosen = _about_the_collapse(moments)
    else:
        chosen = [start, *(moments[round(share * (len(moments) - 1))] for share in PANEL_SHARES)]
    for panel, moment in zip(figure.subplots(2, 4, sharex=True, sharey=True).flat, chosen):
        _draw_map(panel, moment, estimator, settings)
    return figure


def _moments(run: Run, estimator: Estimator) -> list[_Moment]:
    """The start, and then the belief at even intervals."""
    model, backend = estimator.model, estimator.backend

    def places_and_weights(belief: Any) -> tuple[Array, Array]:
        states, weights = backend.support(belief)  # type: ignore[attr-defined]
        x, y, _ = model.kinematics(states.T, model.control()).position
        return np.column_stack(np.broadcast_arrays(x, y)), weights

    moments = []
    for truth, estimate in paired(run, estimator, seconds_since_start(run.end_ns) / MOST_MOMENTS):
        time_s = seconds_since_start(truth.stamp_ns)
        held = places_and_weights(estimate.hypotheses[0].belief)
        moments.append(_Moment(f"{time_s:g} s", time_s, *held, truth.position[:2]))
    before = places_and_weights(estimator.starter(START_NS).hypotheses[0].belief)
    return [_Moment("before any reading", 0.0, *before, moments[0].truth), *moments]


def _about_the_collapse(moments: list[_Moment]) -> list[_Moment]:
    """From a known start to the first reading that narrows the belief sharply, and past it."""
    gains = np.diff([moment.weights.max() for moment in moments], prepend=1.0)
    last = min(max(int((gains >= 0.5 * gains.max()).argmax()), 6), len(moments) - 1)
    steps = [*np.linspace(0, max(last - 1, 0), 6).astype(int), last, last + 2]
    return [moments[min(step, len(moments) - 1)] for step in steps]


def _draw_line(panel: Any, moments: list[_Moment], estimator: Estimator) -> None:
    low, high = moments[0].places[:, 0].min(), moments[0].places[:, 0].max()
    centres, half = np.linspace(low, high, BINS), 0.5 * (high - low) / (BINS - 1)
    edges = np.append(centres - half, high + half)
    chances = np.array([np.histogram(m.places[:, 0], edges, weights=m.weights)[0] for m in moments])
    times_s = [moment.time_s for moment in moments]
    panel.pcolormesh(times_s, centres, chances.T, shading="nearest", norm=PowerNorm(0.5), **_SHADES)
    panel.plot(times_s, [moment.truth[0] for moment in moments], color=_TRUTH, linewidth=0.8)
    for x, _ in _places(estimator):
        panel.axhline(x, color="0.4", linewidth=0.6, linestyle="--")
    panel.set(xlabel="time (s)", ylabel="x (m), with the detector's places dashed")


def _draw_map(panel: Any, moment: _Moment, estimator: Estimator, settings: Settings) -> None:
    x, y = moment.places.T
    if settings.backend == "histogram":
        grid = [values.reshape(settings.histogram.cells) for values in (x, y, moment.weights)]
        panel.pcolormesh(*grid, shading="nearest", norm=PowerNorm(0.5, 0.0, 1.0), **_SHADES)
    else:
        alive = moment.weights > 1e-3 / len(x)
        panel.plot(x[alive], y[alive], ".", color="C0", markersize=1.5, markeredgewidth=0.0)
    for sensor in estimator.sensors.values():
        if isinstance(sensor, Scan):
            walls = sensor.map.positions_of(np.argwhere(sensor.map.occupied))
            panel.plot(*walls.T, "s", color="0.2", markersize=0.8)
    for place in _places(estimator):
        panel.plot(*place, "x", color="C1")
    panel.plot(*moment.truth, "o", color=_TRUTH, markerfacecolor="none", markersize=9)
    panel.set_title(moment.title, fontsize="medium")
    panel.set_aspect("equal")


def _places(estimator: Estimator) -> list[tuple[float, ...]]:
    detectors = (sensor for sensor in estimator.sensors.values() if isinstance(sensor, Detector))
    return [place for sensor in detectors for place in sensor.settings.places.values()]
