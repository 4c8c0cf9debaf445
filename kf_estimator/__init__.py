"""State estimation for ROS 2, and its filters for use on their own.

Names load when they are first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kf_estimator.errors import DataError, EstimatorError, SettingsError
    from kf_estimator.extension import Model, Sensor
    from kf_estimator.filters.builders import (
        discrete_motion,
        likelihood,
        linear_measurement,
        linear_motion,
        nonlinear_measurement,
        nonlinear_motion,
        region,
        state_space,
    )
    from kf_estimator.filters.gaussian.smoother import smooth, smooth_fixed_lag
    from kf_estimator.filters.gaussian.ukf import UkfSettings
    from kf_estimator.filters.interface import Gate, Gaussian
    from kf_estimator.filters.public import (
        ExtendedKalmanFilter,
        HistogramFilter,
        KalmanFilter,
        ParticleFilter,
        UnscentedKalmanFilter,
        unscented_transform,
    )
    from kf_estimator.filters.sampled.histogram import HistogramSettings
    from kf_estimator.filters.sampled.particle import ParticleSettings
    from kf_estimator.offline.replay.arrays import Replay, replay
    from kf_estimator.offline.results.innovations import Innovations

__all__ = [
    "DataError",
    "EstimatorError",
    "ExtendedKalmanFilter",
    "Gate",
    "Gaussian",
    "HistogramFilter",
    "HistogramSettings",
    "Innovations",
    "KalmanFilter",
    "Model",
    "ParticleFilter",
    "ParticleSettings",
    "Replay",
    "Sensor",
    "SettingsError",
    "UkfSettings",
    "UnscentedKalmanFilter",
    "discrete_motion",
    "likelihood",
    "linear_measurement",
    "linear_motion",
    "nonlinear_measurement",
    "nonlinear_motion",
    "region",
    "replay",
    "smooth",
    "smooth_fixed_lag",
    "state_space",
    "unscented_transform",
]

_HOMES = (
    "errors",
    "extension",
    "filters.builders",
    "filters.public",
    "filters.sampled.histogram",
    "filters.interface",
    "filters.sampled.particle",
    "filters.gaussian.smoother",
    "filters.gaussian.ukf",
    "offline.results.innovations",
    "offline.replay.arrays",
)
"""The modules that define those names. The first to define a name provides it."""


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            names = vars(import_module(f"{__name__}.{home}"))
            if name in names and names[name].__module__ == names["__name__"]:
                globals()[name] = names[name]
                return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
