"""The motion models, by the name that the settings use."""

from kf_estimator.models.base import Model
from kf_estimator.models.grid import Grid
from kf_estimator.models.inertial import Inertial
from kf_estimator.models.linear import Linear
from kf_estimator.models.planar import Planar
from kf_estimator.models.point import Point
from kf_estimator.models.spatial import Spatial

MODELS: dict[str, type[Model]] = {
    "planar": Planar,
    "spatial": Spatial,
    "inertial": Inertial,
    "point": Point,
    "linear": Linear,
    "grid": Grid,
}
