"""The arguments that `simulate`, `demo` and `compare` share."""

import argparse

from kf_estimator.simulation.registry import DEFAULT_SCENARIO, SCENARIOS, scenario_named
from kf_estimator.simulation.run import Run


def add_run_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """`optional` if the scenario may be left out."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?" if optional else None,
        default=DEFAULT_SCENARIO,
        help=", ".join(SCENARIOS) + (f" (default: {DEFAULT_SCENARIO})" if optional else ""),
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seed of the random errors (default: 0)"
    )
    parser.add_argument(
        "--noise",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="multiplies the standard deviation of the sensors' noise (default: 1)",
    )
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="simulated time (default: the scenario's)"
    )


def run_from(arguments: argparse.Namespace) -> Run:
    scenario = scenario_named(arguments.scenario)
    return Run(scenario, arguments.seed, arguments.noise, arguments.duration)
