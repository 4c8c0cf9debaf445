"""The backends, by the name that the settings use."""

from typing import Any

from kf_estimator.compiled import Indices
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.gaussian.kalman import KalmanFilter
from kf_estimator.filters.gaussian.ukf import UnscentedKalmanFilter
from kf_estimator.filters.interface import Filter
from kf_estimator.filters.sampled.histogram import HistogramFilter
from kf_estimator.filters.sampled.particle import ParticleFilter

BACKENDS: dict[str, Any] = {
    "kf": KalmanFilter,
    "ekf": ExtendedKalmanFilter,
    "ukf": UnscentedKalmanFilter,
    "particle": ParticleFilter,
    "histogram": HistogramFilter,
}


def make_backend(name: str, space: Indices, sampled: Indices, sections: Any) -> Filter[Any]:
    """`sections` has each backend's settings, if it takes any, as an attribute of its name."""
    if name == "particle":
        return ParticleFilter(space, sections.particle, sampled)
    own = [getattr(sections, name)] if hasattr(sections, name) else []
    backend: Filter[Any] = BACKENDS[name](space, *own)
    return backend
