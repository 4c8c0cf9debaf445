"""Runs `simulator_node` and `estimator_node` as processes, on a private network on this machine.

A scenario with a course also gets its follower.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import kf_estimator
from kf_estimator.config.outputs import ODOMETRY_TOPIC
from kf_estimator.config.writing import value_text
from kf_estimator.errors import EstimatorError
from kf_estimator.ros.demo.loopback import loopback_environment
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.settings_file import write_settings

POLL_S = 0.05
PATIENCE_S = 180.0
"""The longest wait for an estimate. The first may have to wait for the compiler."""
STOP_S = 30.0
"""How long a node has to exit before it is killed."""
LOG_LINES = 15

Received = tuple[str, Any]


def run_nodes(
    run: Run, backend: str | None, speed: float, topics: Sequence[str] = (ODOMETRY_TOPIC,)
) -> Iterator[Received]:
    """What a `Listener` hears on some topics, as it comes. The nodes end with the iterator."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="kf_estimator_")))
        config = write_settings(run, backend, folder).name
        stack.enter_context(_environment(loopback_environment() | {"ROS_LOG_DIR": str(folder)}))
        from kf_estimator.ros.demo.listener import (
            Listener,  # ROS reads the environment as it loads.
        )

        listener = stack.enter_context(Listener(topics))
        played = {
            "scenario": run.scenario.name, "seed": run.seed, "noise": run.noise,
            "duration": run.duration_s or 0.0, "speed": speed, "lockstep": True,
        }  # fmt: skip

        def start(program: str, parameters: Mapping[str, object]) -> _Process:
            process = _Process(program, parameters, folder)
            stack.callback(process.stop)
            return process

        others = [start("estimator_node", {"config": config, "use_sim_time": True})]
        if run.scenario.course:
            others.append(start("follower_node", {"scenario": run.scenario.name}))
        simulator = start("simulator_node", played)
        for received in received_until_the_end(listener.take, run, run.settings(backend).rate):
            for node in others:
                node.check(may_have_ended=False)
            simulator.check(may_have_ended=True)
            yield from received
        simulator.wait()  # It is ending by itself, and a signal now could catch it halfway.
        for node in (simulator, *others):
            node.stop()
            node.check(may_have_ended=True)


def received_until_the_end(
    take: Callable[[], list[Received]], run: Run, rate_hz: float
) -> Iterator[list[Received]]:
    """What each poll brings, until the estimate that is the last of the run."""
    last_ns, deadline_s = run.end_ns - 1e9 / rate_hz, time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        time.sleep(POLL_S)
        received = take()
        yield received
        stamps_ns = [message.stamp_ns for topic, message in received if topic == ODOMETRY_TOPIC]
        if stamps_ns and stamps_ns[-1] >= last_ns:
            return
        if stamps_ns:
            deadline_s = time.monotonic() + PATIENCE_S
    raise EstimatorError(f"estimator_node has published nothing for {PATIENCE_S:g} s.")


class _Process:
    def __init__(self, program: str, parameters: Mapping[str, object], folder: Path) -> None:
        self._program, self._log = program, folder / f"{program}.txt"
        command = [sys.executable, "-m", f"kf_estimator.ros.{program}", "--ros-args"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={value_text(value)}"]
        # The same copy of the package as ours, even if that is a checkout and not installed.
        paths = (str(Path(kf_estimator.__file__).parents[1]), os.environ.get("PYTHONPATH"))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                command, cwd=folder, env=environment,
                stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT,
            )  # fmt: skip

    def check(self, may_have_ended: bool) -> None:
        status = self._process.poll()
        if status is not None and not (status == 0 and may_have_ended):
            lines = self._log.read_text(encoding="utf-8", errors="replace").splitlines()
            said = "\n".join(lines[-LOG_LINES:])
            raise EstimatorError(f"{self._program} ended with status {status}:\n{said}")

    def stop(self) -> None:
        self._process.terminate()
        self.wait()

    def wait(self) -> None:
        try:
            self._process.wait(STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
