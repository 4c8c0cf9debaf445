"""The `kf-estimator` command: chooses a subcommand, and turns mistakes into one line."""

import argparse
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from kf_estimator.errors import EstimatorError
from kf_estimator.offline.bags import msg_files
from kf_estimator.system import extras
from kf_estimator.system.full_disk import is_out_of_room, out_of_room
from kf_estimator.system.interruption import Terminated, termination_raises
from kf_estimator.system.terminal import printable
from kf_estimator.system.threads import use_one_thread

PROGRAM = "kf-estimator"

COMMANDS: dict[str, str] = {
    "demo": "Run the simulator and the estimator, print the score and save a picture.",
    "simulate": "Write a scenario as a bag, with its settings and its truth.",
    "compare": "Compare the backends over many runs of a scenario.",
    "init": "Write the settings that suit a bag, and check its sensors.",
    "calibrate": "Fit the sensors' mounts, delays and scales to one drive, with no truth.",
    "replay": "Run the estimator over recorded bags.",
    "tune": "Fit the noise settings to a true track.",
    "migrate": "Convert a robot_localization parameter file.",
    "doctor": "Say what works on this machine, install what does not, and compile ahead of time.",
}
"""Name and help. Each is a module here with `add_arguments(parser)` and `run(arguments) -> int`."""
EXTRAS = {
    "simulate": ("rosbags",),
    "compare": ("joblib",),
    "init": ("rosbags",),
    "calibrate": ("rosbags",),
    "replay": ("rosbags", "joblib"),
    "tune": ("rosbags", "joblib"),
}
"""What each needs that `rosdep install` may not have given."""

_USER_MISTAKE = 2
_INTERRUPTED, _BROKEN_PIPE, _TERMINATED = 130, 141, 143  # as shells do: 128 plus the signal


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    extras.use_extras()
    try:
        with termination_raises():
            status = _run(sys.argv[1:] if argv is None else list(argv))
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        _discard_unwritten_output()  # The reader has left, as `head` does.
        return _BROKEN_PIPE
    except (EstimatorError, OSError, ModuleNotFoundError) as error:
        lines = map(printable, f"{PROGRAM}: error: {_describe(error)}".split("\n"))
        print(*lines, sep="\n", file=sys.stderr)
        if is_out_of_room(error):
            _discard_unwritten_output()
        return _USER_MISTAKE
    except KeyboardInterrupt as interruption:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return _TERMINATED if isinstance(interruption, Terminated) else _INTERRUPTED


def _discard_unwritten_output() -> None:
    """Python's last flush would complain again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run(argv: list[str]) -> int:
    parser = _Parser(prog=PROGRAM, description="State estimation for ROS 2.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:  # only this one is imported, to start quickly
            extras.require(EXTRAS.get(name, ()), name)
            module = importlib.import_module(f"kf_estimator.cli.{name}")
            module.add_arguments(command)
    if not argv:
        parser.print_help(sys.stderr)
        return _USER_MISTAKE
    arguments = parser.parse_args(argv)
    with _finding_types_in(getattr(arguments, "msg", None) or ()):
        return module.run(arguments)


@contextmanager
def _finding_types_in(places: Sequence[Path]) -> Iterator[None]:
    """Through the environment, which the worker processes inherit."""
    earlier = os.environ.get(msg_files.VARIABLE, "")
    os.environ[msg_files.VARIABLE] = os.pathsep.join([*map(str, places), earlier])
    try:
        yield
    finally:
        os.environ[msg_files.VARIABLE] = earlier


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, as for every other mistake: the usage would bury it."""
        self.exit(
            _USER_MISTAKE, f"{PROGRAM}: error: {printable(message)}; see `{self.prog} --help`\n"
        )


class _Version(argparse.Action):
    """Looks the version up only when asked, because that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata

        try:
            version = metadata.version("kf_estimator")
        except metadata.PackageNotFoundError:
            version = "(not installed)"
        print(PROGRAM, version)
        parser.exit()


def _describe(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"{error.name} is not installed. `{PROGRAM} doctor` gives the command for it."
    if isinstance(error, OSError) and is_out_of_room(error):
        return out_of_room(error, error.filename or "the standard output")
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
