"""Finds the `.msg` file of a type that a bag does not define, as Humble's SQLite bags do not."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from kf_estimator.errors import DataError
from kf_estimator.system.text_file import read_text

VARIABLE = "KF_ESTIMATOR_MSG_PATH"
"""Lists `.msg` files, and folders that hold them at any depth, as `PATH` does."""
MOST_BYTES = 1_000_000


def find_msg(type_name: str) -> Path | None:
    """Among those that the user names, or else in the sourced workspace."""
    match = re.fullmatch(r"(\w+)/msg/(\w+)", type_name)
    if not match:
        return None
    package, name = match[1], f"{match[2]}.msg"
    packages = {file: _package_of(file) for file in _named(name)}
    installed = (
        prefix / "share" / package / "msg" / name for prefix in _listed("AMENT_PREFIX_PATH")
    )
    candidates = (
        *(file for file, own in packages.items() if (own or file.parent.parent.name) == package),
        *(file for file, own in packages.items() if not own),
        *installed,
    )
    return next((file for file in candidates if file.is_file()), None)


def _named(name: str) -> Iterator[Path]:
    for place in _listed(VARIABLE):
        if not place.exists():
            raise DataError(f"{VARIABLE} names {place}, which does not exist")
        # The types that a file's own fields have usually lie beside it.
        yield from sorted(place.rglob(name)) if place.is_dir() else place.parent.glob(name)


def _package_of(file: Path) -> str:
    """Empty for a file that has been copied out of its package."""
    with suppress(DataError):
        manifest = read_text(file.resolve().parent.parent / "package.xml", MOST_BYTES)
        if match := re.search(r"<name>\s*(\w+)", manifest):
            return match[1]
    return ""


def _listed(variable: str) -> list[Path]:
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]
