"""`kf-estimator tune`: fit the noise settings to a true track."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from kf_estimator.cli.bag_arguments import add_bag_arguments, count, truth_of_each
from kf_estimator.cli.replay_text import printable, table
from kf_estimator.config.load import load_settings
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.writing import parameter_file_text, value_text
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.errors import DataError
from kf_estimator.offline.tuning.fit import MOST_TRIALS, Fit, fit
from kf_estimator.offline.tuning.knobs import declared, moved_paths
from kf_estimator.offline.tuning.trial import Problem, load_recording
from kf_estimator.system.output import output_file
from kf_estimator.system.workers import started

NO_TRUTH = (
    "tune needs --truth: a track from RTK, motion capture or SLAM, as a file or a topic. Real "
    "sensor errors are correlated in time, so noise that is fitted to the readings alone is "
    "usually worse than the defaults."
)
_COLUMNS = {
    "rmse_m": ("RMSE m", ".3f"),
    "coverage": ("coverage", ".0%"),
    "speed_rmse_mps": ("speed m/s", ".3f"),
    "yaw_rate_rmse_dps": ("yaw rate °/s", ".2f"),
}
MOSTLY = 0.5
GEOMETRY = (
    "{share:.0%} of the squared error is a fixed offset on the robot or a delay, which no noise "
    "setting removes. Check that the truth is of the base frame; then `kf-estimator calibrate` is "
    "the better tool, since it fits mounts and delays."
)
NOT_NOISE = (
    "If the error is still too large, `kf-estimator calibrate` is the better tool: it fits mounts, "
    "delays and scales."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", required=True, help="the settings to start from")
    add("--out", type=Path, metavar="FILE", required=True, help="the settings file to write")
    add("--force", action="store_true", help="replace that file if it exists")
    add("--trials", type=count, metavar="N", help="runs to try (default: by the bags' length)")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.truth:
        raise DataError(NO_TRUTH)
    config, out, truths = arguments.config, arguments.out, truth_of_each(arguments)
    settings = load_settings(config)
    inputs = [config, *arguments.bags, *arguments.truth]
    with (
        output_file(out, force=arguments.force, inputs=inputs) as staged,
        started(arguments.jobs, MOST_TRIALS, arguments.scheduler) as workers,
    ):
        recordings = [load_recording(b, str(t), settings) for b, t in zip(arguments.bags, truths)]
        for recording in recordings:
            for warning in recording.warnings:
                print(printable(f"warning: {recording.name}: {warning}"))
        problem = Problem(read_parameters(config), config.parent.resolve(), recordings)
        result = fit(problem, workers, arguments.trials, staged.parent)
        values = dict(sorted(result.values.items())) if result.is_better else {}
        old = {key: _text(value) for key, value, _ in declared(settings) if key in values}
        changes = nest({**values, **moved_paths(settings, problem.parameters, out)})
        comments = {key: f"Tuned; it was {text}." for key, text in old.items()}
        text = parameter_file_text(merged(problem.parameters, changes), comments=comments)
        staged.write_text(text, encoding="utf-8")
    print(_scores_text([recording.name for recording in recordings], result), end="\n\n")
    if values:
        rows = [(key, old[key], _text(value)) for key, value in values.items()]
        print(table([("setting", "before", "after"), *rows]))
    else:
        print(_nothing_gained(result))
    if result.geometric_share > MOSTLY:
        print(GEOMETRY.format(share=result.geometric_share))
    elif not values:
        print(NOT_NOISE)
    print(f"Wrote {out}")
    return 0


def _nothing_gained(result: Fit) -> str:
    if result.stopped_early:
        cause = f"Stopped early: none of the first {result.trials} trials promised a gain"
    else:
        cause = "The search did no better on the held-out truth"
    return f"{cause}, so the old values are kept."


def _text(value: object) -> str:
    return "unset" if value is None else value_text(value)


def _scores_text(names: Sequence[str], result: Fit) -> str:
    scores = [score for part in result.before for score in part]
    keys = [key for key in _COLUMNS if all(getattr(each, key) is not None for each in scores)]
    rows = [("truth", *(head for key in keys for head in (f"{_COLUMNS[key][0]} before", "after")))]
    for part, befores, afters in zip(("fitted", "held out"), result.before, result.after):
        for name, *pair in zip(names, befores, afters):
            cells = (format(getattr(each, key), _COLUMNS[key][1]) for key in keys for each in pair)
            rows.append((f"{name}, {part}" if len(names) > 1 else part, *cells))
    return table(rows)
