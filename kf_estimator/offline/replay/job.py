"""One bag through the estimator, into a folder of outputs."""

import json
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import load_settings, settings_from
from kf_estimator.config.settings import Settings
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.mounts import MountFinder
from kf_estimator.health.findings import Finding
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.evaluation.score import Scorer, TooShortError
from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.replay import exports, outages
from kf_estimator.offline.replay.recording import find_truth, sensor_messages
from kf_estimator.offline.replay.summary import FORMAT, Summary, Tally, described
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.system.output import output_folder

TRAJECTORY, SUMMARY, BAG, REPORT = "trajectory.tum", "summary.json", "bag", "report.html"
SMOOTHED, CSV, GEOJSON = "smoothed.tum", "trajectory.csv", "trajectory.geojson"


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to replay, and what to write."""

    bag: Path
    out: Path
    config: Path | None = None
    backend: str | None = None
    truth: str | None = None
    """A file, or a topic of the bag."""
    optional_outputs: frozenset[str] = frozenset()
    progress: bool = False


def replay(job: Job) -> Summary:
    """Writes the outputs, all or none, and returns the summary."""
    names = {TRAJECTORY, SUMMARY, *job.optional_outputs}
    inputs = [each for each in (job.bag, job.config, job.truth) if each]
    with Bag(job.bag) as bag:
        settings, choices = _settings(job, bag)
        with output_folder(job.out, "replay", names, inputs=inputs) as folder:
            summary = _Run(job, bag, settings, folder).run(choices)
            text = json.dumps(summary, indent=2, ensure_ascii=False)
            (folder / SUMMARY).write_text(text + "\n", "utf-8", errors="backslashreplace")
    return summary


def _settings(job: Job, bag: Bag) -> tuple[Settings, list[Finding]]:
    """The settings, and what was corrected or left out if they had to be found."""
    overrides = {"backend": job.backend} if job.backend else {}
    if job.config is not None:
        return load_settings(job.config, overrides), []
    from kf_estimator.offline.setup.analysis import analyse

    found = analyse(bag, job.progress)
    return settings_from(found.runnable_parameters(job.backend)), found.choices()


class _Run:
    def __init__(self, job: Job, bag: Bag, settings: Settings, folder: Path) -> None:
        self._job, self._bag, self._settings, self._folder = job, bag, settings, folder
        self._estimator: Estimator = build_estimator(settings)
        self._messages = sensor_messages(bag, self._estimator, job.progress)
        self._truth = find_truth(bag, job.truth, settings) if job.truth else None
        self._scorers: dict[str, Scorer] = {}
        self._tally = Tally(self._estimator)
        self._monitor = Monitor(self._estimator, self._mounts(self._estimator), recorded=True)
        self._twin: Estimator | None = None
        reported = REPORT in job.optional_outputs
        self._recorder = Recorder(self._estimator, self._truth) if reported else None

    def run(self, choices: list[Finding]) -> Summary:
        with ExitStack() as files:
            sinks = self._sinks(files)
            for estimate in estimates(self._estimator, self._messages, self._settings.rate):
                for sink in sinks:
                    sink(estimate)
            if self._twin is not None:
                self._twin.finish()
        if not self._tally.count:
            raise DataError(f"{self._bag.path} gave no estimate: {self._why_no_estimate()}")
        summary = self._summary([*choices, *self._monitor.findings()])
        if self._recorder is not None:
            from kf_estimator.offline.report.page import report_html  # Matplotlib is slow to load.

            page = report_html(self._recorder, summary)
            (self._folder / REPORT).write_text(page, encoding="utf-8")
        return summary

    def _sinks(self, files: ExitStack) -> list[exports.Sink]:
        folder, wanted = self._folder, self._job.optional_outputs
        sinks = [self._tally.add, files.enter_context(exports.tum_sink(folder / TRAJECTORY))]
        if self._truth is not None:
            self._scorers["score"] = Scorer(self._truth)
            sinks.append(self._scorers["score"].add_estimate)
            self._estimator.on_message.append(self._note_start)
        if self._recorder is not None:
            sinks.append(self._recorder.add)
        for name, export in ((BAG, exports.bag_sink), (GEOJSON, exports.geojson_sink)):
            if name in wanted:
                sink = export(folder / name, self._settings, self._estimator)
                sinks.append(files.enter_context(sink))
        if CSV in wanted:
            sinks.append(files.enter_context(exports.csv_sink(folder / CSV)))
        if SMOOTHED in wanted:
            sinks.append(self._smoothing(files.enter_context(TrajectoryWriter(folder / SMOOTHED))))
        return sinks

    def _note_start(self, _sensor: object, _message: object, stamp_ns: int, _at: object) -> None:
        if not self._tally.count:
            for scorer in self._scorers.values():
                scorer.hear(stamp_ns)

    def _smoothing(self, writer: TrajectoryWriter) -> exports.Sink:
        from kf_estimator.offline.replay.smoothing import SmoothedPose, Smoother

        scorer = None
        if self._truth is not None:
            scorer = self._scorers["smoothed_score"] = Scorer(self._truth)

        def write(smoothed: SmoothedPose) -> None:
            writer.write(smoothed.stamp_ns, *smoothed.pose)
            if self._recorder is not None:
                self._recorder.add_smoothed(smoothed.stamp_ns, smoothed.pose.position)
            if scorer is not None:
                scorer.add(smoothed.stamp_ns, smoothed.pose.position, smoothed.covariance)

        if topics := outages.doubted_topics(self._estimator):
            self._leave_out_of_smoothing(topics)
        return Smoother(self._twin or self._estimator, write, covariances=scorer is not None).add

    def _leave_out_of_smoothing(self, topics: list[str]) -> None:
        """If these receivers have outages, smooth a second run that does without their edges."""
        if edges := outages.outage_edges(sensor_messages(self._bag, self._estimator), topics):
            self._twin = build_estimator(self._settings)
            self._mounts(self._twin)
            self._messages = outages.also_feeding(self._twin, edges, self._messages)

    def _mounts(self, estimator: Estimator) -> MountFinder:
        mounts = MountFinder(estimator, self._settings.frames.base)
        mounts.add(self._bag.static_transforms(estimator.topics))
        return mounts

    def _summary(self, findings: list[Finding]) -> Summary:
        summary = {
            "format": FORMAT,
            "bag": str(self._job.bag),
            "backend": self._settings.backend,
            "model": self._settings.model,
            "findings": [described(finding) for finding in findings],
            "warnings": list(dict.fromkeys(self._bag.warnings)),
            **self._tally.summary(),
            "score": None,
            "smoothed_score": None,
            "score_error": None,
        }
        for name, scorer in self._scorers.items():
            try:
                summary[name] = asdict(scorer.result())
            except TooShortError as error:
                summary["warnings"].append(str(error))
                break
            except DataError as error:
                summary["score_error"] = str(error)
        if GEOJSON in self._job.optional_outputs and not (self._folder / GEOJSON).exists():
            summary["warnings"].append(f"{GEOJSON} is not written: it needs GPS fixes or a `datum`")
        return summary

    def _why_no_estimate(self) -> str:
        reasons = [
            f"{name}: {count} {reason}"
            for name, sensor in self._tally.sensors().items()
            for reason, count in sensor["reasons"].items()
        ]
        return "; ".join(reasons) or "its readings span less than one period of `rate`"
