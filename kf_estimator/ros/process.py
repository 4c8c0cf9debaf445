"""The life of a node's process: start, spin, and a clean exit however it is asked to stop.

Importing this loads neither ROS nor NumPy, so that Ctrl-C is handled from the first moment.
"""

import os
import re
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Any

from kf_estimator.errors import EstimatorError, SettingsError
from kf_estimator.system.extras import use_extras
from kf_estimator.system.garbage_collector import collect_seldom
from kf_estimator.system.threads import use_one_thread

USER_MISTAKE = 2
STOP_CHECK_S = 0.2
"""Python handles a signal only between waits, so no wait is longer than this."""
GRACE_S = 1.5
"""A callback that is still running this long after the signal is abandoned."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_node(program: str, make_node: Callable[[], Any], own_settings: bool = True) -> int:
    """Spin the node that `make_node` imports and builds, and return the exit status.

    It ends on Ctrl-C or SIGTERM, or once the node's optional attribute `finished` is true.
    A node whose callbacks may not keep up with their topic sets `needs_wait_set`.
    Without `own_settings`, its parameter files are another package's.
    """
    use_one_thread()
    collect_seldom()
    use_extras()
    stop = _Stop()
    try:
        _run(make_node, stop, own_settings)
    except KeyboardInterrupt:
        pass
    except EstimatorError as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return USER_MISTAKE
    except ModuleNotFoundError as error:
        advice = "`kf-estimator doctor` gives the command for it"
        print(f"{program}: error: {error.name} is not installed. {advice}.", file=sys.stderr)
        return USER_MISTAKE
    except Exception:
        if not stop.asked:  # An interrupted import or compilation may fail in any way.
            raise
    return 0


class _Stop:
    """The first signal asks to stop, and later ones are ignored: `ros2 launch` sends a second."""

    def __init__(self) -> None:
        self.asked = False
        self.at_once = True
        """While starting, which can take long. Later, the callback under way is let finish."""
        self.wake: Callable[[], object] = lambda: None
        self.spun = Event()
        for number in _SIGNALS:
            signal.signal(number, self._ask)

    def _ask(self, *_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        self.asked = True
        if self.at_once:
            raise KeyboardInterrupt
        Thread(target=self._see_through, daemon=True).start()

    def _see_through(self) -> None:
        """Apart from the handler, which may have interrupted the holder of a lock."""
        self.wake()
        if not self.spun.wait(GRACE_S):
            print(
                "Stopped in the middle of a step that took too long.", file=sys.stderr, flush=True
            )
            os._exit(0)


def _run(make_node: Callable[[], Any], stop: _Stop, own_settings: bool) -> None:
    rclpy = _started_ros(own_settings)
    node = None
    try:
        node = make_node()
        stop.at_once = False
        executor, spin = _executor(getattr(node, "needs_wait_set", False), stop)
        executor.add_node(node)
        while not (stop.asked or getattr(node, "finished", False)):
            spin()
        executor.remove_node(node)
    finally:
        stop.at_once = False
        stop.spun.set()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()


def _started_ros(own_settings: bool) -> Any:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ModuleNotFoundError as error:
        raise EstimatorError(
            f"{error}. Source a ROS 2 distribution, or install `kf_estimator[ros]`."
        ) from None
    start = partial(rclpy.init, signal_handler_options=SignalHandlerOptions.NO)
    try:
        start()
    except RuntimeError as error:
        refusal = SettingsError(_refused_arguments(str(error), own_settings))
        try:
            with TemporaryDirectory() as folder:
                start(args=_with_quoted_files(Path(folder)))
        except RuntimeError:
            raise refusal from None
    return rclpy


def _with_quoted_files(folder: Path) -> list[str]:
    """The command line, with copies of its parameter files in which the word y is in quotes.

    `ros2 param dump` writes that axis bare, and ROS then reads it as true.
    """
    copies = {path: folder / f"{count}.yaml" for count, path in enumerate(parameter_files())}
    for path, copy in copies.items():
        copy.write_bytes(re.sub(rb"(?m)^( *- )y$", rb'\1"y"', Path(path).read_bytes()))
    return [str(copies.get(word, word)) for word in sys.argv]


def _refused_arguments(cause: str, own_settings: bool) -> str:
    from kf_estimator.config.yaml_file import read_parameters

    files = parameter_files() if own_settings else []
    for path in files:
        read_parameters(path)  # Our loader names the line, and knows a file to migrate.
    if cause.startswith("["):  # rclpy gives the bare list of those that it does not know.
        return f"ROS does not know the arguments {cause}. A parameter is given as `-p NAME:=VALUE`."
    advice = " The estimator reads more files than ROS does: try `-p config:=FILE`."
    return f"ROS could not start: {cause.split(', at ')[0]}.{advice if files else ''}"


def parameter_files() -> list[str]:
    """The files that the command line gives with `--params-file`."""
    return [path for flag, path in zip(sys.argv, sys.argv[1:]) if flag == "--params-file"]


def _executor(needs_wait_set: bool, stop: _Stop) -> tuple[Any, Callable[[], None]]:
    """An executor, and a function that runs it for a moment.

    `EventsExecutor` costs a third as much, but queues an event for each message for ever.
    """
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.task import Future

    def spin_events() -> None:
        # Its `spin` runs no callback in some builds. A future keeps all who ever waited for it.
        stopped = Future()
        stop.wake = stopped.cancel  # The timeout waits for an idle moment, which may never come.
        executor.spin_until_future_complete(stopped, timeout_sec=STOP_CHECK_S)

    if not needs_wait_set:
        with suppress(ImportError):  # Humble has none.
            from rclpy.experimental import EventsExecutor

            executor = EventsExecutor()
            return executor, spin_events
    executor = SingleThreadedExecutor()
    return executor, partial(executor.spin_once, STOP_CHECK_S)
