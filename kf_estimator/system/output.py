"""Outputs that appear whole or not at all, and never over a user's own files.

An output folder holds a hidden list of the files written there, with their checksums. A file is
ours only while it matches that list, so one that the user has edited is theirs.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kf_estimator.errors import DataError
from kf_estimator.system.interruption import uninterrupted
from kf_estimator.system.staging import staging_folder
from kf_estimator.system.staging import swept as swept

MANIFEST = ".kf_estimator.json"
_MANIFEST_FORMAT = 1
_RECORDING_OPENINGS = (
    b"\x89MCAP",
    b"SQLite format 3",
    b"\x37\x7f\x06",  # SQLite's write-ahead log
    b"#ROSBAG",
    b"\x28\xb5\x2f\xfd",  # Zstandard
    b"rosbag2_bagfile_information",
)

_Entries = dict[str, dict]
"""For each file or folder at the top of an output folder: its `command` and its `checksums`."""


@contextmanager
def output_file(
    path: str | Path, *, force: bool = False, inputs: Iterable[str | Path] = ()
) -> Iterator[Path]:
    """Yields a path to write to, which becomes `path` if the block succeeds.

    A file with content is refused on entry unless `force` is set. One of `inputs`, a file inside
    one of them, and any part of a recording are always refused.
    """
    path = Path(path)
    if path.exists() and not path.is_file():
        raise DataError(f"cannot write {path}: it is a folder or a device; name a file")
    inputs = list(inputs)
    _refuse_inputs(path, inputs)
    _refuse_recorded(path, inputs)
    _refuse_existing(path, force)
    target = path.resolve()  # a link is written through, not replaced
    with staging_folder(target.parent) as staging:
        yield staging / target.name
        _refuse_existing(path, force)
        if target.exists():
            shutil.copymode(target, staging / target.name)
        _flush(staging / target.name)
        (staging / target.name).replace(target)


def write_text(path: str | Path, text: str, *, force: bool = False) -> None:
    """Writes a whole text file, as `output_file` does."""
    with output_file(path, force=force) as staged:
        staged.write_text(text, encoding="utf-8")


@contextmanager
def output_folder(
    path: str | Path, command: str, names: Collection[str], *, inputs: Iterable[str | Path] = ()
) -> Iterator[Path]:
    """Yields an empty folder to write in, whose content moves into `path` if the block succeeds.

    `names` are the files and folders that the block may write. On entry, each is refused if it
    would replace one of `inputs` or anything that is not ours. What an earlier run of the same
    `command` wrote and this one does not is removed.
    """
    folder, inputs = Path(path), list(inputs)
    if folder.exists() and not folder.is_dir():
        raise DataError(f"cannot write into {folder}: it is not a folder")
    _refuse_foreign(folder, names, inputs)
    with staging_folder(folder) as staging:
        new, old = staging / "new", staging / "old"
        new.mkdir()
        old.mkdir()
        yield new
        written = sorted(entry.name for entry in new.iterdir())
        entries = _refuse_foreign(folder, written, inputs)
        stale = _stale(folder, entries, command, written, inputs)
        entries = {name: entry for name, entry in entries.items() if name not in stale}
        for name in written:
            entries[name] = {"command": command, "checksums": _checksums(new / name)}
        manifest = {"format": _MANIFEST_FORMAT, "entries": entries}
        (new / MANIFEST).write_text(json.dumps(manifest, indent=1, sort_keys=True) + "\n")
        leaving = [name for name in (*stale, *written, MANIFEST) if (folder / name).exists()]
        _move_all(
            [(folder / name, old / name) for name in leaving]
            + [(new / name, folder / name) for name in (*written, MANIFEST)]
        )


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    with uninterrupted():
        try:
            for source, target in moves:
                source.rename(target)
                done.append((source, target))
        except OSError:
            for source, target in reversed(done):
                target.rename(source)
            raise


def _flush(path: Path) -> None:
    """Without this, a power cut just after the rename can leave an empty file."""
    with path.open("rb") as file:
        os.fsync(file.fileno())


def _refuse_existing(path: Path, force: bool) -> None:
    """An empty file, as `mktemp` leaves, has nothing to lose."""
    if not force and os.path.lexists(path) and not (path.is_file() and path.stat().st_size == 0):
        raise DataError(f"{path} already exists; choose another name, or replace it with --force")


def _holds_input(path: Path, inputs: list[str | Path]) -> bool:
    return any(Path(each).resolve().is_relative_to(path.resolve()) for each in inputs)


def _refuse_inputs(path: Path, inputs: list[str | Path]) -> None:
    if _holds_input(path, inputs):
        raise DataError(f"writing {path} would replace this command's input; choose another --out")


def _refuse_recorded(path: Path, inputs: list[str | Path]) -> None:
    if not path.is_file():
        return
    places = path.resolve(), path.parent.resolve()  # these differ if it is a link
    for each in inputs:
        if any(place.is_relative_to(Path(each).resolve()) for place in places):
            raise DataError(f"{path} is part of this command's input {each}; choose another --out")
    with suppress(OSError), path.open("rb") as file:
        if file.read(32).startswith(_RECORDING_OPENINGS):
            raise DataError(f"{path} is part of a recording; choose another --out")


def _refuse_foreign(folder: Path, names: Collection[str], inputs: list[str | Path]) -> _Entries:
    """Returns the folder's list of our files, if all of `names` are free or ours."""
    entries = _read_manifest(folder / MANIFEST)
    for name in names:
        _refuse_inputs(folder / name, inputs)
        if os.path.lexists(folder / name) and not _is_ours(folder / name, entries):
            cause = "has changed since kf-estimator wrote it"
            if name not in entries:
                cause = "exists and was not written by kf-estimator"
            raise DataError(f"{folder / name} {cause}; move it away or choose another --out")
    return entries


def _stale(
    folder: Path, entries: _Entries, command: str, written: list[str], inputs: list[str | Path]
) -> list[str]:
    return [
        path.name
        for path in folder.iterdir()
        if path.name not in written
        and entries.get(path.name, {}).get("command") == command
        and not _holds_input(path, inputs)
        and _is_ours(path, entries)
    ]


def _is_ours(path: Path, entries: _Entries) -> bool:
    if path.name not in entries or path.is_symlink():
        return False
    return _checksums(path).items() <= entries[path.name]["checksums"].items()


def _checksums(path: Path) -> dict[str, str]:
    """Of a file, or of everything under a folder."""
    checksums = {}
    for file in path.rglob("*") if path.is_dir() else [path]:
        digest = hashlib.sha256()
        if file.is_file():
            with file.open("rb") as stream:
                while block := stream.read(2**20):
                    digest.update(block)
        checksums[file.relative_to(path.parent).as_posix()] = digest.hexdigest()
    return checksums


def _read_manifest(path: Path) -> _Entries:
    if not path.exists():
        return {}
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == _MANIFEST_FORMAT:
            return {
                name: {"command": entry["command"], "checksums": dict(entry["checksums"])}
                for name, entry in manifest["entries"].items()
            }
    raise DataError(f"{path} is damaged or from a newer version; choose another --out")
