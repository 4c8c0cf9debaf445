"""`kf-estimator calibrate`: fit mounts, delays and scales to one drive, with no truth."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

from kf_estimator.cli.bag_arguments import add_msg_argument
from kf_estimator.cli.replay_text import table
from kf_estimator.config.editing import edited
from kf_estimator.config.load import load_settings
from kf_estimator.config.nesting import flatten
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.errors import SettingsError
from kf_estimator.models.layout import Effect
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.calibration.fit import Calibration, calibrate
from kf_estimator.offline.results.constants import Value
from kf_estimator.offline.tuning.knobs import moved_paths
from kf_estimator.sensors.parameters import LEVER_ARM
from kf_estimator.system.output import output_file
from kf_estimator.system.terminal import printable

_DRIVE_NEXT: dict[Effect | str, str] = {
    Effect.MOUNT: "turn both ways through a whole circle, with good positions",
    Effect.DELAY: "start, stop and turn briskly, several times",
    Effect.SCALE: "drive long straight legs and whole turns, with good positions",
    LEVER_ARM[2]: "drive over ground that tilts the base, or measure the height",
}
"""By a parameter's name, or else by its effect."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="a drive with turns both ways and changes of speed")
    add("--config", type=Path, metavar="FILE", required=True, help="the settings to start from")
    add("--out", type=Path, metavar="FILE", required=True, help="the settings file to write")
    add("--force", action="store_true", help="replace that file if it exists")
    add_msg_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    config, out = arguments.config, arguments.out
    settings, parameters = load_settings(config), read_parameters(config)
    with (
        Bag(arguments.bag) as bag,
        output_file(out, force=arguments.force, inputs=[config, bag.path]) as staged,
    ):
        found = calibrate(bag, parameters, config.parent.resolve(), progress=True)
        changes = found.changes | moved_paths(settings, parameters, out)
        staged.write_text(edited(config.read_text(encoding="utf-8"), changes), encoding="utf-8")
        if flatten(read_parameters(staged)) != flatten(parameters) | changes:
            raise SettingsError(
                f"{config} cannot be changed in place. Write out its aliases, and keep this "
                "node's parameters in one section."
            )
    if found.values:
        print(table([("sensor", "parameter", "value", "σ", "unit", ""), *map(_row, found.values)]))
    for line in (*_remarks(found, settings.frames.base), f"Wrote {out}"):
        print(printable(line))
    return 0


def _row(each: Value) -> tuple[str, ...]:
    factor, unit = {"rad": (math.degrees(1.0), "°"), "": (100.0, "%")}.get(
        each.unit, (1.0, each.unit)
    )
    value, sigma = f"{each.value * factor:+.3f}", f"{each.sigma * factor:.3f}"
    return each.sensor, each.name, value, sigma, unit, "" if each.seen else "not seen"


def _remarks(found: Calibration, base: str) -> Iterator[str]:
    if not found.values:
        yield "There is nothing to fit: that takes two sensors that see the same motion."
    for key, values in found.changes.items():
        if key.endswith(".mount"):
            name = key.split(".")[1]
            xyz, rpy = (" ".join(map(str, part)) for part in (values[:3], values[3:]))
            frame = found.frames.get(name, base)
            yield f"In a URDF, the joint from {base} to {name if frame == base else frame} has:"
            yield f'  <origin xyz="{xyz}" rpy="{rpy}"/>'
    for each in found.values:
        if each.drift:
            yield (
                f"{each.sensor}: its delay changed by {each.drift:+.2f} s in the second half of "
                "the drive, so none is written. Synchronise its clock, as with chrony."
            )
    missing = [each for each in found.values if not (each.seen or each.drift)]
    for advice in _DRIVE_NEXT.values():
        if unseen := [f"{e.sensor}.{e.name}" for e in missing if _advice(e) == advice]:
            yield f"To find {', '.join(unseen)}: {advice}."


def _advice(value: Value) -> str | None:
    return _DRIVE_NEXT.get(value.name) or _DRIVE_NEXT.get(value.effect)
