"""The life of a node's process: start, spin, and a clean exit however it is asked to stop.

Importing this loads neither ROS nor NumPy, so that Ctrl-C is handled from the first moment.
"""

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from kf_estimator.errors import EstimatorError, SettingsError
from kf_estimator.system.threads import use_one_thread

USER_MISTAKE = 2
STOP_CHECK_S = 0.2
"""Python handles a signal only between waits, so no wait is longer than this."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_node(program: str, make_node: Callable[[], Any], own_settings: bool = True) -> int:
    """Spin the node that `make_node` imports and builds, and return the exit status.

    It ends on Ctrl-C or SIGTERM, or once the node's optional attribute `finished` is true.
    A node whose callbacks may not keep up with their topic sets `needs_wait_set`.
    Without `own_settings`, its parameter files are another package's.
    """
    use_one_thread()
    stop = _Stop()
    try:
        _run(make_node, stop, own_settings)
    except KeyboardInterrupt:
        pass
    except EstimatorError as error:
        print(f"{program}: error: {error}", file=sys.stderr)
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
        for number in _SIGNALS:
            signal.signal(number, self._ask)

    def _ask(self, *_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        self.asked = True
        if self.at_once:
            raise KeyboardInterrupt


def _run(make_node: Callable[[], Any], stop: _Stop, own_settings: bool) -> None:
    rclpy = _started_ros(own_settings)
    node = None
    try:
        node = make_node()
        stop.at_once = False
        executor = _executor(getattr(node, "needs_wait_set", False))
        executor.add_node(node)
        # `EventsExecutor.spin` runs no callback in some builds; waiting for a future does.
        never = rclpy.task.Future()
        while not (stop.asked or getattr(node, "finished", False)):
            executor.spin_until_future_complete(never, timeout_sec=STOP_CHECK_S)
        executor.remove_node(node)
    finally:
        stop.at_once = False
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
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SettingsError(_refused_arguments(str(error), own_settings)) from None
    return rclpy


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


def _executor(needs_wait_set: bool) -> Any:
    """`EventsExecutor` costs a third as much, but queues an event for each message for ever."""
    from rclpy.executors import SingleThreadedExecutor

    if not needs_wait_set:
        with suppress(ImportError):  # Humble has none.
            from rclpy.experimental import EventsExecutor

            return EventsExecutor()
    return SingleThreadedExecutor()
