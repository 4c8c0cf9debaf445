"""A robot_localization file to one commented settings file, and a report on what changed."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import nest
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.errors import SettingsError
from kf_estimator.migration import general, navsat
from kf_estimator.migration.draft import Draft
from kf_estimator.migration.inputs import joined_inputs
from kf_estimator.migration.leftovers import not_carried_over
from kf_estimator.migration.sensors import put_sensors
from kf_estimator.migration.source import Source, read_source

_WIDTH = 98


class Migration(NamedTuple):
    parameters: dict[str, Any]
    to_supply: list[str]
    to_check: list[str]
    left: dict[str, list[str]]
    """For each reason, the keys that are not carried over, or only in part."""
    comments: dict[str, str]

    def report(self) -> str:
        return "\n\n".join(self._paragraphs())

    def file_text(self) -> str:
        """The settings, and below them the report as a comment."""
        header = "Migrated from robot_localization. The notes at the end say what is left to do."
        settings = parameter_file_text(self.parameters, header, self.comments)
        notes = "".join(f"# {line}".rstrip() + "\n" for line in self.report().splitlines())
        return f"{settings}\n{notes}"

    def _paragraphs(self) -> Iterator[str]:
        left = [f"{', '.join(keys)}: {reason}" for reason, keys in self.left.items()]
        for title, items in (
            ("You must supply:", self.to_supply),
            ("Warnings:", self.to_check),
            ("Not carried over:", left),
        ):
            if items:
                yield "\n".join([title, *map(_bullet, items)])


def migrate(path: Path) -> Migration:
    """Raises a `SettingsError` unless the result is settings from which an estimator builds."""
    source = read_source(path)
    try:
        draft = _draft(source)
        parameters = nest(draft.values)
        build_estimator(settings_from(parameters))
    except SettingsError as error:
        raise SettingsError(f"{path} cannot be migrated: {error}") from None
    left = not_carried_over(source)
    return Migration(parameters, draft.to_supply, draft.to_check, left, draft.comments)


def _draft(source: Source) -> Draft:
    draft, inputs = Draft(), joined_inputs(source)
    has_gps = any(each.type == "gps" for each in inputs)
    general.put_filter(draft, source.main)
    turn = 0.0
    if source.navsat:
        turn = navsat.put_datum(draft, source.navsat)
        navsat.drop_zeroed_altitude(source.navsat, inputs)
    general.put_frames(draft, source.main)
    general.put_outputs(draft, source)
    general.put_start(draft, source.main, has_gps)
    sections = put_sensors(draft, inputs, planar=draft.values["model"] == "planar")
    if not sections:
        raise SettingsError("no input has an axis to fuse. Check the `_config` lists.")
    if source.navsat:
        navsat.put_heading(draft, source.navsat, sections, turn)
    _add_reminders(draft, source, has_gps)
    return draft


def _add_reminders(draft: Draft, source: Source, has_gps: bool) -> None:
    if has_gps and not source.navsat:
        draft.to_supply.append(
            "navsat_transform_node's datum, declination and yaw_offset, if you set any: append "
            "its section to the old file, and migrate again."
        )
    if source.navsat and not has_gps:
        draft.to_supply.append(
            "A sensor of `type: gps` on the receiver's NavSatFix topic, if fixes are to be fused: "
            "no input looks like navsat_transform_node's output."
        )
    draft.to_supply.append(
        "The `mount` of any sensor that is moved or turned on the base and is not in /tf_static."
    )
    if source.local:
        draft.to_check.append(
            "There is one odometry/filtered now, in the map frame. The continuous estimate is the "
            "transform from odom to base."
        )


def _bullet(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(
        printable,
        _WIDTH,
        initial_indent="- ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
