"""Compiles what many tests need, so that their processes do not each compile it."""

from concurrent.futures import ProcessPoolExecutor

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from

SENSORS = {kind: {"type": kind, "topic": kind} for kind in ("odometry", "imu", "gps")}
OTHERS = ("ukf", "planar"), ("particle", "spatial"), ("ekf", "inertial"), ("kf", "point")


def warm_up(backend: str, model: str) -> None:
    settings = settings_from({"backend": backend, "model": model, "sensors": SENSORS})
    build_estimator(settings).warm_up()


if __name__ == "__main__":
    warm_up("ekf", "planar")  # The others share its loop.
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(warm_up, *zip(*OTHERS)))
