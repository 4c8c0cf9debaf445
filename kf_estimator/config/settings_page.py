"""Brings the reference in docs/settings.md up to date with the declarations.

python -m kf_estimator.config.settings_page docs/settings.md
"""

import argparse
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from kf_estimator.config.checking import bounds_in_words
from kf_estimator.config.reference import Row, markdown_table, rows
from kf_estimator.config.settings import Settings
from kf_estimator.declare import declaration, noise_setting
from kf_estimator.models.registry import MODELS
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.registry import SENSORS
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.system.output import write_text

MARK = (
    "<!-- The rest is generated: python -m kf_estimator.config.settings_page docs/settings.md -->"
)
MOST_NEEDED_TITLE = "## The keys that most robots need"
MOST_NEEDED = (
    "sensors.NAME.type", "sensors.NAME.topic", "sensors.NAME.mount", "sensors.NAME.time_offset",
    "model", "rate", "frames.base", "frames.world", "publish.tf", "datum",
)  # fmt: skip
COMMON_BOUNDS = bounds_in_words(declaration(noise_setting(None, "", "")))
"""Those of every noise and prior. The page states them once, as the type `magnitude`."""


def updated(page: str) -> str:
    """The page's opening, the most needed keys, its written sections, and the whole reference."""
    opening, *written = re.split(r"^(?=## )", page.partition(MARK)[0], flags=re.MULTILINE)
    written = [section for section in written if not section.startswith(MOST_NEEDED_TITLE)]
    blocks = [opening, *_most_needed(), *written, MARK, *_general(), *_models(), *_sensors()]
    return "\n\n".join(block.strip() for block in blocks) + "\n"


def _most_needed() -> Iterator[str]:
    by_key = {row.key: row for row in (*rows(Settings), *rows(SensorSettings, "sensors.NAME"))}
    yield MOST_NEEDED_TITLE
    yield "<!-- This section is generated too. -->"
    yield _table(by_key[key] for key in MOST_NEEDED)
    yield "The others seldom need a change. [General settings](#general-settings) begins the list."


def _table(settings: Iterable[Row]) -> str:
    return markdown_table(map(_without_common_bounds, settings))


def _without_common_bounds(row: Row) -> Row:
    if bounds_in_words(row.declaration) != COMMON_BOUNDS or "whole" in row.type:
        return row
    meaning = row.meaning.replace(f" {COMMON_BOUNDS.capitalize()}.", "")
    return row._replace(type=row.type.replace("number", "magnitude"), meaning=meaning)


def _general() -> Iterator[str]:
    yield "## General settings"
    yield f"In every table, a *magnitude* is a number that is {COMMON_BOUNDS}."
    yield _table(rows(Settings))


def _models() -> Iterator[str]:
    yield "## Models"
    first_with: dict[type, str] = {}
    for name, model in MODELS.items():
        yield f"### Model `{name}`"
        yield _summary(model, name)
        first = first_with.setdefault(model.Settings, name)
        if first == name:
            yield _table(rows(model.Settings, "motion"))
        else:
            yield f"Its settings are those of `{first}`."


def _sensors() -> Iterator[str]:
    shared = {row.key: row for row in rows(SensorSettings)}
    yield "## Sensors"
    lines = ["| Type | Message | Fused by default | Other axes |", "|---|---|---|---|"]
    yield "\n".join(lines + [_overview(name, sensor) for name, sensor in SENSORS.items()])
    yield "Of the default axes, a sensor fuses those that the model has."
    yield "### Every sensor"
    yield "These keys, and those of each type below, stand under `sensors.NAME`."
    yield _table(shared.values())
    for name, sensor in SENSORS.items():
        yield f"### Sensor `{name}`"
        yield _summary(sensor, name)
        yield _table(row for row in rows(sensor.Settings) if row != shared.get(row.key))


def _overview(name: str, sensor: type[Sensor]) -> str:
    types = [f"`{each.replace('/msg/', '/')}`" for each in getattr(sensor, "message_types", ())]
    usual = sensor.usual or sensor.offered
    others = [axis for axis in sensor.offered if axis not in usual]
    cells = (" or ".join(types) or "As its settings say", ", ".join(usual), ", ".join(others))
    return f"| [`{name}`](#sensor-{name}) | {' | '.join(cells)} |"


def _summary(kind: type, name: str) -> str:
    """The first paragraph of its module's docstring, which starts with its name."""
    paragraph = (sys.modules[kind.__module__].__doc__ or "").split("\n\n")[0]
    text = " ".join(paragraph.split()).removeprefix(f"`{name}`: ")
    return text[:1].upper() + text[1:]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Regenerate the settings reference.")
    parser.add_argument("page", type=Path)
    path = parser.parse_args().page
    write_text(path, updated(path.read_text(encoding="utf-8")), force=True)
