"""A robot_localization file to one commented settings file, and a report on what changed."""

import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import nest
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.errors import SettingsError
from kf_estimator.migration import general, navsat
from kf_estimator.migration.draft import Draft
from kf_estimator.migration.inputs import Input, joined_inputs
from kf_estimator.migration.leftovers import not_carried_over
from kf_estimator.migration.sensors import put_sensors
from kf_estimator.migration.source import Source, read_source

_WIDTH = 98


class Migration(NamedTuple):
    parameters: dict[str, Any]
    to_supply: list[str]
    to_check: list[str]
    """Every change of meaning."""
    left: dict[str, list[str]]
    """For each reason, the keys that are not carried over, and had no effect that is missed."""
    comments: dict[str, str]

    def report(self) -> str:
        """The warnings come first."""
        return "\n\n".join([*self._urgent(), *self._rest()])

    def file_text(self) -> str:
        """The settings, between the two parts of the report."""
        header = "\n\n".join(["Migrated from robot_localization.", *self._urgent()])
        settings = parameter_file_text(self.parameters, "", self.comments)
        return "\n".join([_commented(header), settings, *map(_commented, self._rest())])

    def _urgent(self) -> list[str]:
        return _paragraph("Warnings:", self.to_check) + _paragraph(
            "You must supply:", self.to_supply
        )

    def _rest(self) -> list[str]:
        return _paragraph("Not carried over:", listed(self.left))


def migrate(*paths: Path) -> Migration:
    """Raises a `SettingsError` unless the result is settings from which an estimator builds."""
    source = read_source(paths)
    try:
        draft = draft_of(source, joined_inputs(source))
        _add_reminders(draft, source)
        parameters = nest(draft.values)
        build_estimator(settings_from(parameters))
    except SettingsError as error:
        raise SettingsError(
            f"{' with '.join(map(str, paths))} cannot be migrated: {error}"
        ) from None
    repeats = [f"{each} The last value is used, as in ROS." for each in source.repeats]
    warnings = draft.to_check + listed(not_carried_over(source, changed=True)) + repeats
    left = not_carried_over(source, changed=False)
    return Migration(parameters, draft.to_supply, warnings, left, draft.comments)


def draft_of(source: Source, inputs: list[Input]) -> Draft:
    draft = Draft()
    general.put_filter(draft, source.main)
    turn = 0.0
    if source.navsat:
        turn = navsat.put_datum(draft, source.navsat)
        navsat.drop_zeroed_altitude(source.navsat, inputs)
    general.put_frames(draft, source)
    general.put_outputs(draft, source)
    general.put_start(draft, source.main, has_gps=any(each.type == "gps" for each in inputs))
    sections = put_sensors(draft, inputs, planar=draft.values["model"] == "planar")
    if not sections:
        raise SettingsError("no input has an axis to fuse. Check the `_config` lists.")
    general.put_command(draft, source.main)
    if source.navsat:
        navsat.put_heading(draft, source.navsat, sections, turn)
    return draft


def listed(keys_by_reason: dict[str, list[str]]) -> list[str]:
    return [f"{', '.join(keys)}: {reason}" for reason, keys in keys_by_reason.items()]


def _add_reminders(draft: Draft, source: Source) -> None:
    has_gps = "sensors.gps.type" in draft.values
    if has_gps and not source.navsat:
        draft.to_check.append(navsat.NEW_MAP)
        draft.to_supply.append(
            "navsat_transform_node's datum, declination and yaw_offset, if you set any: migrate "
            "again, and give its file too."
        )
    if source.navsat and not has_gps:
        draft.to_check.append("Nothing takes navsat_transform_node's place.")
        draft.to_supply.append(
            "A sensor of `type: gps` on the receiver's NavSatFix topic, if fixes are to be fused: "
            "no input looks like navsat_transform_node's output."
        )
    draft.to_supply.append(
        "The `mount` of any sensor that is moved or turned on the base and is not in /tf_static."
    )
    if source.local:
        draft.to_check.append(
            "One estimator replaces both filters. odometry/filtered is in the map frame, and "
            "odometry/local in the odom frame, where it follows the estimated twist alone."
        )


def _paragraph(title: str, items: list[str]) -> list[str]:
    return ["\n".join([title, *map(_bullet, items)])] if items else []


def _commented(text: str) -> str:
    return "".join(f"# {line}".rstrip() + "\n" for line in text.splitlines())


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
