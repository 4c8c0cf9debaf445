"""Writes robot_localization files, and migrates them."""

import yaml

from kf_estimator.config.load import load_settings
from kf_estimator.migration.convert import migrate
from kf_estimator.models.layout import AXES


def an_input(key, topic, axes, **options):
    """The parameters of one input. `axes` are the names of its true booleans."""
    chosen = axes.split()
    assert set(chosen) <= set(AXES)
    options["config"] = [axis in chosen for axis in AXES]
    return {key: topic} | {f"{key}_{suffix}": value for suffix, value in options.items()}


def old_file(folder, **nodes):
    path = folder / "old.yaml"
    sections = {name: {"ros__parameters": values} for name, values in nodes.items()}
    path.write_text(yaml.safe_dump(sections, sort_keys=False), encoding="utf-8")
    return path


def migrated(source, folder, overrides=None, more=()):
    """The migration, and the settings that the file which it writes loads as."""
    migration, path = migrate(source, *more), folder / "new.yaml"
    path.write_text(migration.file_text(), encoding="utf-8")
    return migration, load_settings(path, overrides)
