"""The scenarios by name."""

import importlib

from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.simulation.scenario import Scenario

SCENARIOS = (
    "line_gps", "constant_velocity", "cannonball", "spring_mass", "nonlinear_spring", "radar",
    "corridor", "grid_world", "floor_plan", "landmarks",
    "dubins",
    "quadrotor",
    "mower",
)  # fmt: skip
"""Each is a module in `scenarios/` that defines `SCENARIO`."""
DEFAULT_SCENARIO = "dubins"


def scenario_named(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise SettingsError(
            f"There is no scenario {name!r}.{suggestion(name, SCENARIOS)} "
            f"The scenarios are {', '.join(SCENARIOS)}."
        )
    scenario: Scenario = importlib.import_module(f"{__package__}.scenarios.{name}").SCENARIO
    return scenario
