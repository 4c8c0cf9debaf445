"""Small estimators from settings, and scenario runs with changed settings."""

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged
from kf_estimator.messages import records
from kf_estimator.simulation.judging import paired
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import FOLDER

TEXTBOOK = {"adapt": False, "soften": 1.0, "gate": 1.0}


def at(seconds):
    return round((1000 + seconds) * 1e9)


def point(seconds, x, y=0.0, frame="map"):
    return records.Point(at(seconds), frame, (x, y, 0.0))


def point_sensor(kind, topic, **settings):
    return {
        "type": kind,
        "topic": topic,
        "message": records.POINT,
        "fields": ["point.x"],
    } | settings


def built(*layers):
    """An estimator from layers of settings, and the list in which its outcomes collect."""
    parameters = {}
    for layer in layers:
        parameters = merged(parameters, layer)
    estimator = build_estimator(settings_from(parameters, FOLDER))
    return estimator, estimator.log.outcomes


def parameters_of(scenario, backend=None):
    return Run(scenario_named(scenario)).parameters(backend)


def played(scenario, *layers, seed=0, duration_s=None, period_s=0.0):
    """The estimator, and each truth with its estimate. A layer is a backend's name, or settings."""
    run = Run(scenario_named(scenario), seed, duration_s=duration_s)
    estimator, _ = built(*(run.parameters(x) if isinstance(x, str) else x for x in layers))
    return estimator, list(paired(run, estimator, period_s))
