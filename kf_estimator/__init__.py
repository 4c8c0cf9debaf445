"""State estimation for ROS 2, and its filters for use on their own.

Names load when they are first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kf_estimator.errors import DataError, EstimatorError, SettingsError
    from kf_estimator.extension import Model, Sensor
    from kf_estimator.filters.describe import (
        discrete_motion,
        likelihood,
        linear_measurement,
        linear_motion,
        nonlinear_measurement,
        nonlinear_motion,
        region,
        state_space,
    )
    from kf_estimator.filters.histogram import HistogramSettings
    from kf_estimator.filters.interface import Gate, Gaussian
    from kf_estimator.filters.particle import ParticleSettings
    from kf_estimator.filters.public import (
        ExtendedKalmanFilter,
        HistogramFilter,
        KalmanFilter,
        ParticleFilter,
        UnscentedKalmanFilter,
        unscented_transform,
    )
    from kf_estimator.filters.smoother import smooth, smooth_fixed_lag
    from kf_estimator.filters.ukf import UkfSettings

__all__ = [
    "DataError",
    "EstimatorError",
    "ExtendedKalmanFilter",
    "Gate",
    "Gaussian",
    "HistogramFilter",
    "HistogramSettings",
    "KalmanFilter",
    "Model",
    "ParticleFilter",
    "ParticleSettings",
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
    "smooth",
    "smooth_fixed_lag",
    "state_space",
    "unscented_transform",
]

_HOMES = (
    "errors",
    "extension",
    "filters.describe",
    "filters.public",
    "filters.histogram",
    "filters.interface",
    "filters.particle",
    "filters.smoother",
    "filters.ukf",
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
