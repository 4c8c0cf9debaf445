"""Trajectories in TUM format: a line `time x y z qx qy qz qw` for each pose."""

from pathlib import Path

from kf_estimator.messages.records import Floats

_LINE = "%s %.6f %.6f %.6f %.9f %.9f %.9f %.9f\n"


def seconds_text(stamp_ns: int) -> str:
    """Printed from integers, because a float cannot hold today's date to the nanosecond."""
    digits = str(abs(stamp_ns)).zfill(10)
    return f"{'-' if stamp_ns < 0 else ''}{digits[:-9]}.{digits[-9:]}"


class TrajectoryWriter:
    """Writes poses as they come. Use it in a `with` statement."""

    def __init__(self, path: str | Path) -> None:
        self._file = Path(path).open("w", encoding="ascii", newline="\n")  # noqa: SIM115

    def __enter__(self) -> "TrajectoryWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, stamp_ns: int, position: Floats, orientation: Floats = (0, 0, 0, 1)) -> None:
        self._file.write(_LINE % (seconds_text(stamp_ns), *position, *orientation))
