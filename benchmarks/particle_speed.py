"""A particle filter's predict and update, compiled, beside the same code under NumPy alone.

The `planar` model follows a robot round a circle by its ranges to four beacons. The time of a step
is the mean over a run, so it includes its share of drawing and resampling.

Run it alone with `python benchmarks/performance.py particles`.
"""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from table import CannotRunError, Row

from kf_estimator.compiled import COMPILED
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.filters.interface import Gaussian
from kf_estimator.fusion.filtering.scene import LoneScene
from kf_estimator.messages import records
from kf_estimator.models.base import usual_conditions

COUNT, MOST_COUNT = 5_000, 100_000
GOAL = 2.0
LINEAR = 1.5
"""The cost of a particle may grow by this factor, as the cloud outgrows the processor's caches."""
ROUNDS = 10
"""Three processes take turns and the best of each counts, so that other load cancels."""

STEPS, DT = 40, 0.05
SPEED, TURN_RATE, RANGE_SIGMA_M = 1.0, 0.2, 0.3
BEACONS = {"a": [20, 20, 0], "b": [-20, 20, 0], "c": [-20, -20, 0], "d": [20, -20, 0]}
START_SIGMAS = {"x": 0.3, "y": 0.3, "yaw": 0.1, "vx": 0.2, "vy": 0.05, "vyaw": 0.1}
MOST_ERROR_M = 1.0
"""A filter that ends further than this from the robot has not done the work."""


def rows() -> list[Row]:
    """The gain from compiling, and how the cost grows with the count."""
    if not COMPILED:
        raise CannotRunError("Numba is missing or switched off")
    kinds = ((COUNT, True), (COUNT, False), (MOST_COUNT, True))
    with ExitStack() as stack:
        timers = [stack.enter_context(_child(*kind)) for kind in kinds]
        times = [[step_us() for step_us in timers] for _ in range(ROUNDS)]
    ours, numpy_only, most = map(min, zip(*times))
    step = f"Particle predict and update, {COUNT:,} particles"
    growth = f"The same for each particle, of {MOST_COUNT:,}"
    return [
        Row(step, "µs", ours, GOAL, numpy_only, "our NumPy path", speed_up=True),
        Row(growth, "ns", 1e3 * most / MOST_COUNT, LINEAR, 1e3 * ours / COUNT, f"of {COUNT:,}"),
    ]


@contextmanager
def _child(count: int, compiled: bool) -> Iterator[Callable[[], float]]:
    """A function that times a step in another process, since a process compiles all or nothing."""
    variables = {"NUMBA_DISABLE_JIT": "0" if compiled else "1", "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, __file__, str(count)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | variables) as child:

        def step_us() -> float:
            child.stdin.write(b"\n")
            child.stdin.flush()
            if not (answer := child.stdout.readline()):
                raise RuntimeError("the timing process failed")
            return float(answer)

        yield step_us


def _serve(count: int) -> None:
    """Answer each line of input with the microseconds of a step."""
    run = _timed_run(count)
    for _ in sys.stdin:
        print(run() / STEPS * 1e6, flush=True)


def _timed_run(count: int) -> Callable[[], float]:
    """A function that filters all the ranges from the same start, and gives its CPU seconds."""
    sensors = {"uwb": {"type": "range", "topic": "/range", "beacons": BEACONS}}
    settings = {"backend": "particle", "particle": {"count": count}, "sensors": sensors}
    estimator = build_estimator(settings_from({"model": "planar", **settings}))
    model, backend, control = estimator.model, estimator.backend, estimator.model.control()
    sensor, scene = estimator.sensors["uwb"], LoneScene(estimator.starter(1))
    observations = [sensor.observe(sensor.read(each).detail, scene)[0] for each in _ranges()]
    measurements = [each.channel.measurement(each, control, 1.0) for each in observations]
    mean, covariance = model.prior()
    mean[model.layout.indices(("vx", "vyaw"))] = SPEED, TURN_RATE
    uncertain = model.layout.indices(START_SIGMAS)
    covariance[uncertain, uncertain] = np.square([*START_SIGMAS.values()])
    motion = model.motion(usual_conditions(START_SIGMAS), control, mean)
    start = backend.start(Gaussian(mean, covariance))

    def run() -> float:
        belief, began_s = start, time.thread_time()
        for measurement in measurements:
            belief, _ = backend.update(backend.predict(belief, motion, DT), measurement)
        took_s = time.thread_time() - began_s
        if not math.dist(belief.mean[:3] * (1, 1, 0), _position(STEPS * DT)) < MOST_ERROR_M:
            raise RuntimeError("the filter lost the robot")
        return took_s

    return run


def _position(t: float) -> tuple[float, float, float]:
    radius, heading = SPEED / TURN_RATE, TURN_RATE * t
    return radius * math.sin(heading), radius * (1.0 - math.cos(heading)), 0.0


def _ranges() -> Iterator[records.Range]:
    errors = np.random.default_rng(0).normal(0.0, RANGE_SIGMA_M, STEPS)
    for step, error in enumerate(errors, start=1):
        name = list(BEACONS)[step % len(BEACONS)]
        distance = math.dist(_position(step * DT), BEACONS[name]) + error
        yield records.Range(0, name, distance, variance=RANGE_SIGMA_M**2)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
