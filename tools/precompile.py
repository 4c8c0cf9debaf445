"""Compiles what nearly every test needs, for both of the compiled loop's backends."""

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from

SENSORS = {kind: {"type": kind, "topic": kind} for kind in ("odometry", "imu", "gps")}

if __name__ == "__main__":
    for backend in ("ekf", "ukf"):
        build_estimator(settings_from({"backend": backend, "sensors": SENSORS})).warm_up()
