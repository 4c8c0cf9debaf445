"""Writes the settings of a run, with the scenario's comments and the files that they refer to."""

import shutil
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

from kf_estimator.config.nesting import dotted
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import FOLDER

SETTINGS_NAME = "config.yaml"


def write_settings(run: Run, backend: str | None, folder: Path) -> Path:
    """Write `SETTINGS_NAME` and `Scenario.files` into a folder, and return the former."""
    source, parameters = run.scenario.settings_file, run.parameters(backend)
    text = source.read_text(encoding="utf-8")
    if parameters != read_parameters(source):
        lines = text.splitlines()
        document: Any = yaml.compose(text)
        ((node, outer),) = document.value
        comments = dict(_comments(outer.value[0][1], "", lines))
        text = parameter_file_text(parameters, _comment_above(node, lines), comments)
    for name in run.scenario.files:
        shutil.copyfile(FOLDER / name, folder / name)
    (folder / SETTINGS_NAME).write_text(text, encoding="utf-8")
    return folder / SETTINGS_NAME


def _comments(section: yaml.Node, prefix: str, lines: list[str]) -> Iterator[tuple[str, str]]:
    for name, value in section.value:
        key = dotted(prefix, name.value)
        yield key, _comment_above(name, lines)
        if isinstance(value, yaml.MappingNode) and not value.flow_style:
            yield from _comments(value, key, lines)


def _comment_above(key: yaml.Node, lines: list[str]) -> str:
    upwards = (line.strip() for line in reversed(lines[: key.start_mark.line]))
    comment = list(takewhile(lambda line: line.startswith("#"), upwards))
    return "\n".join(line.removeprefix("#").removeprefix(" ") for line in reversed(comment))
