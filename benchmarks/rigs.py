"""Random rigs, none of which may crash it or give a value that is not finite.

Each has a random model, backend, set of sensors, mounts, rates and faults. Run
`python -m benchmarks.rigs [FIRST-LAST]`. The exit status is 1 if any fails.
"""

import argparse
import logging
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from kf_estimator.errors import SettingsError
from test import synthetic

from .campaign.__main__ import seed_range

DURATION_S = 9.0
MODELS = {"ekf": ("planar", "spatial", "inertial", "point"), "kf": ("point",)}
BACKENDS, BACKEND_SHARES = ("ekf", "ukf", "kf", "particle"), (0.6, 0.2, 0.1, 0.1)
SENSORS = {
    "wheels": (synthetic.WHEELS, "odometry", (2.0, 10.0, 25.0), ("linear", "angular")),
    "imu": (synthetic.IMU, "imu", (5.0, 25.0, 70.0), ("angular_velocity", "linear_acceleration")),
    "gps": (synthetic.GPS, "gps", (0.5, 2.0, 10.0), ("latitude",)),
    "pose": (synthetic.POSE, "poses", (1.0, 10.0), ("position",)),
    "ranges": (synthetic.RANGES, "ranges", (4.0, 12.0), ("range",)),
}
"""The settings, the robot's method that sends its messages, their rates, and what may fail."""
FACTORS = (0.0, -1.0, 1.000002, 4.0, 57.3, 1e9, np.nan)


def random_rig(seed: int) -> tuple[dict[str, Any], list[Any]]:
    """The settings and the streams."""
    random = np.random.default_rng(seed)
    robot = synthetic.Robot(
        DURATION_S, random.choice((0.0, 0.5, 8.0)), heading=random.uniform(-3, 3), seed=seed
    )
    backend = str(random.choice(BACKENDS, p=BACKEND_SHARES))
    model = str(random.choice(MODELS.get(backend, MODELS["ekf"])))
    names = [name for name in SENSORS if random.random() < 0.55] or ["wheels"]
    names = [name for name in names if (name, backend) != ("ranges", "kf")] or ["gps"]
    sensors, streams = {}, []
    for name in dict.fromkeys(names + ["imu"] * (model == "inertial")):
        section, method, rates, fields = SENSORS[name]
        sensors[name] = section | _options(name, random)
        stream = getattr(robot, method)(rate=float(random.choice(rates)))
        streams.append(_with_fault(stream, str(random.choice(fields)), random))
    settings = {"backend": backend, "model": model, "sensors": sensors, "datum": synthetic.DATUM}
    settings["vehicle"] = {"no_side_slip": bool(random.random() < 0.2)}
    settings["plain_filter"] = bool(random.random() < 0.05)
    return settings | ({"particle": {"count": 50}} if backend == "particle" else {}), streams


def _options(name: str, random: np.random.Generator) -> dict[str, Any]:
    mount = random.uniform(-1.5, 1.5, 6) * np.repeat((1.0, random.choice((0.0, 2.0))), 3)
    options = {"mount": mount.tolist(), "latency": 0.0, "essential": True, "calibrate": False}
    options |= {"drive": "skid"} if name == "wheels" else {}
    return {k: v for k, v in options.items() if random.random() < (0.5 if k == "mount" else 0.12)}


def _with_fault(stream: list[Any], field: str, random: np.random.Generator) -> list[Any]:
    start = random.choice((0.0, random.uniform(0.0, DURATION_S)))
    end, factor = start + random.uniform(0.2, DURATION_S), random.choice(FACTORS)

    def scaled(message: Any) -> Any:
        value = (np.array(getattr(message, field)) * factor).tolist()
        return tuple(value) if isinstance(value, list) else value

    return (
        stream,
        stream,
        synthetic.changed(stream, start, end, **{field: scaled}),
        synthetic.changed(stream, start, end, **{field: scaled}),
        synthetic.without(stream, start, end),
        synthetic.delayed(stream, random.uniform(0.0, 2.0)),
    )[random.integers(6)]


def failure(seed: int) -> str:
    """What went wrong with that rig. Empty if nothing did."""
    settings, streams = random_rig(seed)
    try:
        result = synthetic.run(settings, *streams)
        result.monitor.findings()
        for each in result.estimates:
            values = (*each.position, *each.orientation, *each.velocity, *each.covariance.flat)
            if not np.isfinite(values).all():
                return f"The estimate at {synthetic.seconds(each.stamp_ns):.1f} s is not finite."
    except SettingsError as error:
        return f"Its settings were refused: {error}"
    except Exception:
        return traceback.format_exc()
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=seed_range, default=range(2000))
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="processes at once")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # Many of the rigs have settings with no effect.
    failed = 0
    with ProcessPoolExecutor(options.jobs) as pool:
        for seed, text in zip(options.seeds, pool.map(failure, options.seeds, chunksize=10)):
            if text:
                failed += 1
                print(f"{seed}: {text}", flush=True)
    print(f"{failed} of {len(options.seeds)} rigs failed.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
