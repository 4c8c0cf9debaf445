"""Runs nodes as processes on loopback DDS, and feeds them a robot that drives in a circle."""

import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pymap3d
import rclpy
import yaml

from kf_estimator.geometry.vectors import STANDARD_GRAVITY, from_euler
from kf_estimator.health import diagnostics
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.demo.loopback import loopback_environment
from kf_estimator.ros.endpoints import Endpoints, Queue, qos_profile

OURS = (sys.executable, "-m", "kf_estimator.ros.estimator_node")
WHEELS_HZ, GPS_HZ = 50, 10
SPEED, TURN_RATE = 1.0, 0.1
SIGMA, MAP_SIGMA = 0.01, 0.03
DATUM = (42.0, -83.0, 270.0)
PATIENCE_S = 300.0
SLIPPING, MAP_POSE, LATE_FIX = "/slipping_wheels", "/map_pose", "/late_fix"
TOPICS = {"/imu": records.IMU, "/wheels": records.ODOMETRY, "/fix": records.NAV_SAT_FIX}
TOPICS |= {SLIPPING: records.ODOMETRY, MAP_POSE: records.POSE_WITH_COVARIANCE}
TOPICS |= {LATE_FIX: records.NAV_SAT_FIX}


class Node:
    """A process under test. What it publishes is subscribed to, so that it has to be sent."""

    def __init__(self, process: subprocess.Popen, odometry: Queue, log: Path) -> None:
        self.process, self.odometry, self.log = process, odometry, log
        self.outputs: list[tuple[bytes, dict[str, Any]]] = []
        self.ending = False
        """It has been asked to."""

    def cpu_s(self) -> float:
        """Of all its threads, in user and system mode."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self, field: str = "VmRSS") -> float:
        """Resident now, or with `VmHWM` at its peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

    def end(self) -> None:
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(10.0)
        except subprocess.TimeoutExpired:
            self.process.kill()


class Bench(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        os.environ.update(loopback_environment())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        context = rclpy.Context()
        context.init(args=[])
        self.callback(context.try_shutdown)
        node = rclpy.create_node("bench", context=context)
        self.callback(node.destroy_node)
        self.endpoints = self.enter_context(Endpoints(node))
        self._outlets = {
            topic: self.endpoints.outlet(kind, topic) for topic, kind in TOPICS.items()
        }
        self._nodes: list[Node] = []
        self._random = random.Random(0)
        self._began_ns = time.time_ns()
        self.imu_sent = 0
        self.slip = 1.0
        """The factor on the speed on `SLIPPING`, which otherwise repeats the wheels."""
        self.map_shift_m: float | None = None
        """If set, a pose that is this far to the east comes on `MAP_POSE`, as often as a fix."""

    def start(self, name: str, command: Any, parameters: dict[str, Any], **variables: str) -> Node:
        """In the namespace `name`, with a TF topic of its own."""
        file, log = self.folder / f"{name}.yaml", self.folder / f"{name}.log"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        remaps = ["-r", f"__ns:=/{name}", "-r", "/tf:=tf"]
        odometry = self.endpoints.queue(
            records.ODOMETRY, f"/{name}/odometry/filtered", qos_profile(5000)
        )
        self.endpoints.queue(diagnostics.TYPE, diagnostics.TOPIC, qos_profile(1))
        self.endpoints.queue(records.TF, f"/{name}/tf", qos_profile(1))
        with log.open("w") as stream:
            process = subprocess.Popen(
                [*command, "--ros-args", "--params-file", str(file), *remaps],
                env=os.environ | {"ROS_LOG_DIR": str(self.folder)} | variables,
                stdout=stream,
                stderr=stream,
            )
        self._nodes.append(node := Node(process, odometry, log))
        self.callback(node.end)
        return node

    def feed_until(
        self, done: Callable[[], object], imu_hz: int, gps_late_s: float | None = None
    ) -> None:
        """In real time. `done` is asked each time that the wheels speak.

        With `gps_late_s`, fixes come on time on /fix, and so much later on `LATE_FIX`.
        """
        began_s, count = time.monotonic(), 0
        while time.monotonic() - began_s < PATIENCE_S:
            time.sleep(max(began_s + count / imu_hz - time.monotonic(), 0.0))
            self._send("/imu", self._imu(time.time_ns()))
            self.imu_sent += 1
            if gps_late_s is not None and count % (imu_hz // GPS_HZ) == 0:
                self._send("/fix", self._fix(time.time_ns()))
                self._send(LATE_FIX, self._fix(time.time_ns() - round(gps_late_s * 1e9)))
            if self.map_shift_m is not None and count % (imu_hz // GPS_HZ) == 0:
                self._send(MAP_POSE, self._map_pose(time.time_ns(), self.map_shift_m))
            if count % (imu_hz // WHEELS_HZ) == 0:
                self._send("/wheels", wheels := self._wheels(time.time_ns()))
                speed, *others = wheels.linear
                self._send(SLIPPING, wheels._replace(linear=(self.slip * speed, *others)))
                self._collect()
                if done():
                    return
            count += 1
        raise TimeoutError("a node under test gave no output")

    def feed(self, seconds: float, imu_hz: int, gps_late_s: float | None = None) -> None:
        end_s = time.monotonic() + seconds
        self.feed_until(lambda: time.monotonic() >= end_s, imu_hz, gps_late_s)

    def settle(self, imu_hz: int, gps_late_s: float | None = None) -> None:
        """Feed until every node has been publishing for a second."""
        self.feed_until(lambda: all(node.outputs for node in self._nodes), imu_hz, gps_late_s)
        self.feed(1.0, imu_hz, gps_late_s)
        for node in self._nodes:
            node.outputs.clear()

    def _collect(self) -> None:
        for node in self._nodes:
            node.outputs += node.odometry.take()
            if node.process.poll() is not None and not node.ending:
                raise RuntimeError(f"a node under test has ended:\n{node.log.read_text()}")

    def _send(self, topic: str, record: Any) -> None:
        self._outlets[topic].send(encoder(TOPICS[topic])(record))

    def _noisy(self, *values: float) -> list[float]:
        return [self._random.gauss(value, SIGMA) for value in values]

    def _imu(self, stamp_ns: int) -> records.Imu:
        """All nine values, as a typical IMU gives them."""
        roll, pitch, yaw = self._noisy(0.0, 0.0, self._heading(stamp_ns))
        rate = self._noisy(0.0, 0.0, TURN_RATE)
        force = self._noisy(0.0, SPEED * TURN_RATE, STANDARD_GRAVITY)
        spread = _diagonal(3, SIGMA)
        attitude = from_euler(roll, pitch, yaw)
        return records.Imu(stamp_ns, "base_link", attitude, spread, rate, spread, force, spread)

    def _wheels(self, stamp_ns: int) -> records.Odometry:
        twist = self._noisy(SPEED, 0.0, 0.0), self._noisy(0.0, 0.0, TURN_RATE), _diagonal(6, SIGMA)
        return records.Odometry(stamp_ns, "odom", "base_link")._replace(
            linear=twist[0], angular=twist[1], twist_covariance=twist[2]
        )

    def _fix(self, stamp_ns: int) -> records.NavSatFix:
        fix = map(float, pymap3d.enu2geodetic(*self._place(stamp_ns), *DATUM))
        return records.NavSatFix(stamp_ns, "base_link", *fix, _diagonal(3, 1.0), 2)

    def _map_pose(self, stamp_ns: int, shift_m: float) -> records.Pose:
        x, y, z = self._place(stamp_ns)
        attitude = from_euler(*self._noisy(0.0, 0.0, self._heading(stamp_ns)))
        return records.Pose(stamp_ns, "map", (x + shift_m, y, z), attitude, _diagonal(6, MAP_SIGMA))

    def _place(self, stamp_ns: int) -> list[float]:
        heading, radius = self._heading(stamp_ns), SPEED / TURN_RATE
        return self._noisy(radius * math.sin(heading), radius * (1.0 - math.cos(heading)), 0.0)

    def _heading(self, stamp_ns: int) -> float:
        return TURN_RATE * (stamp_ns - self._began_ns) * 1e-9


def _diagonal(size: int, sigma: float) -> list[float]:
    return [0.0 if k % (size + 1) else sigma**2 for k in range(size * size)]
