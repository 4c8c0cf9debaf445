"""Writes a run of a scenario as a recording: a bag, its settings and its truth."""

from pathlib import Path

from tqdm import tqdm

from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import START_NS, TRUTH_TOPIC, seconds_since_start
from kf_estimator.simulation.settings_file import SETTINGS_NAME, write_settings
from kf_estimator.system.output import output_folder

BAG_NAME, TRUTH_NAME = "bag", "truth.tum"


def write_recording(run: Run, backend: str | None, out: Path) -> int:
    """Returns the number of messages."""
    names, count = (BAG_NAME, TRUTH_NAME, SETTINGS_NAME, *run.scenario.files), 0
    with output_folder(out, "simulate", names) as folder:
        write_settings(run, backend, folder)
        total_s = round((run.end_ns - START_NS) * 1e-9)
        with (
            BagWriter(folder / BAG_NAME) as bag,
            TrajectoryWriter(folder / TRUTH_NAME) as truth,
            tqdm(total=total_s, unit="s", disable=None, leave=False, delay=1.0) as progress,
        ):
            for topic, arrival_ns, record in run.deliveries():
                if topic == TRUTH_TOPIC:
                    truth.write(arrival_ns, record.position, record.orientation)
                    progress.update(int(seconds_since_start(arrival_ns)) - progress.n)
                else:
                    bag.write(topic, run.scenario.topics[topic], arrival_ns, record)
                    count += 1
    return count
