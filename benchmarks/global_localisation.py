"""How often `corridor` and `floor_plan` end near the truth from an unknown start."""

import argparse
import math
from dataclasses import replace

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.simulation.judging import paired
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run

FOUND_M = 0.5


def final_error_m(run, backend, count):
    """The particles' seed follows the run's, so that each run starts from other particles."""
    settings = run.settings(backend)
    particle = replace(settings.particle, seed=run.seed, count=count or settings.particle.count)
    estimator = build_estimator(replace(settings, particle=particle))
    *_, (truth, estimate) = paired(run, estimator, run.scenario.duration_s)
    return math.dist(truth.position, estimate.position)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--particles", type=int, help="for floor_plan (default: its own)")
    arguments = parser.parse_args()
    runs = arguments.runs
    for scenario in map(scenario_named, ("corridor", "floor_plan")):
        count = arguments.particles if scenario.name == "floor_plan" else None
        for backend in scenario.backends:
            errors = np.array(
                [final_error_m(Run(scenario, seed), backend, count) for seed in range(runs)]
            )
            print(
                f"{scenario.name}, {backend}: {(errors < FOUND_M).sum()} of {runs} within "
                f"{FOUND_M} m; median {np.median(errors):.2f} m, worst {errors.max():.2f} m; "
                f"missed seeds {np.flatnonzero(errors >= FOUND_M).tolist()}",
                flush=True,
            )


if __name__ == "__main__":
    main()
