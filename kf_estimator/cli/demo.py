"""`kf-estimator demo`."""

import argparse
from collections.abc import Generator
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tqdm import tqdm

from kf_estimator.cli.scenario_arguments import add_run_arguments, run_from
from kf_estimator.config.outputs import ODOMETRY_TOPIC
from kf_estimator.errors import SettingsError
from kf_estimator.offline.evaluation.belief_display import belief_figure
from kf_estimator.offline.evaluation.demo_display import demo_figure, score_table
from kf_estimator.offline.evaluation.demo_run import demo_run_of, estimated_in_process
from kf_estimator.offline.evaluation.lane_display import lane_figure, lane_table
from kf_estimator.offline.evaluation.lane_keeping import drive_of, drive_on_the_truth
from kf_estimator.ros.demo.node_pair import run_nodes
from kf_estimator.simulation import closed_loop
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import seconds_since_start
from kf_estimator.system.output import output_folder

PICTURE_NAME, BELIEF_NAME = "demo.png", "belief.png"
SPEEDS = (0.01, 1000.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, optional=True)
    parser.add_argument("--backend", metavar="B", help="the filter (default: the scenario's)")
    parser.add_argument(
        "--speed",
        type=float,
        default=10.0,
        metavar="FACTOR",
        help="simulated seconds in a real one, if the estimator keeps up (default: 10)",
    )
    parser.add_argument("--no-ros", action="store_true", help="run in one process, without nodes")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"folder for {PICTURE_NAME} (default: out/SCENARIO)"
    )


def run(arguments: argparse.Namespace) -> int:
    played = run_from(arguments)
    if not SPEEDS[0] <= arguments.speed <= SPEEDS[1]:
        raise SettingsError(f"--speed must be from {SPEEDS[0]:g} to {SPEEDS[1]:g}.")
    scenario, backend = played.scenario, played.settings(arguments.backend).backend
    out, title = arguments.out or Path("out", scenario.name), f"{scenario.name}, {backend}"
    with output_folder(out, "demo", [PICTURE_NAME, BELIEF_NAME]) as folder:
        print(f"{title}: {scenario.summary}.")
        with closing(_published(played, backend, arguments)) as heard:
            if scenario.course:
                drives = drive_of(played, heard), drive_on_the_truth(played)
                table, figure = lane_table(*drives), lane_figure(*drives, title)
            else:
                demo = demo_run_of(played, (message for _, message in heard))
                table, figure = score_table(demo), demo_figure(demo, title)
        print(f"\n{table}\n")
        figure.savefig(folder / PICTURE_NAME)
        if belief := belief_figure(played, backend, title):
            belief.savefig(folder / BELIEF_NAME)
    print(f"Picture: {out / PICTURE_NAME}" + (f", and {out / BELIEF_NAME}" if belief else ""))
    return 0


def _published(
    played: Run, backend: str, arguments: argparse.Namespace
) -> Generator[tuple[str, Any], None, None]:
    steered = played.scenario.course is not None
    if arguments.no_ros or find_spec("rclpy") is None:
        cause = "As asked," if arguments.no_ros else "ROS 2 (rclpy) is not installed, so"
        print(f"{cause} this runs in one process, without the nodes.")
        if steered:
            heard = closed_loop.steered_in_process(played, backend)
        else:
            heard = ((ODOMETRY_TOPIC, each) for each in estimated_in_process(played, backend))
    else:
        print("Running simulator_node and estimator_node over DDS, on this machine only.")
        topics = closed_loop.TOPICS if steered else (ODOMETRY_TOPIC,)
        heard = run_nodes(played, backend, arguments.speed, topics)
    print("A first run compiles the filter, which can take a minute.", flush=True)
    total_s = round(seconds_since_start(played.end_ns))
    with tqdm(total=total_s, unit="s", disable=None, leave=False) as progress:
        for topic, message in heard:
            if topic == ODOMETRY_TOPIC:
                progress.update(int(seconds_since_start(message.stamp_ns)) - progress.n)
            yield topic, message
