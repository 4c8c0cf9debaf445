"""One bag through the estimator, into a folder of outputs."""

import json
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

from kf_estimator.errors import DataError
from kf_estimator.fusion.log import Log
from kf_estimator.health.findings import Interval, ranked
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.evaluation.score import Scorer, TooShortError
from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter
from kf_estimator.offline.playback import Reader
from kf_estimator.offline.replay import exports
from kf_estimator.offline.replay.recording import find_truth
from kf_estimator.offline.replay.session import Session
from kf_estimator.offline.replay.smoothing import Smoothing
from kf_estimator.offline.report import page
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.results.summary import FORMAT, Summary, described
from kf_estimator.offline.results.verdict import overconfidence, verdict
from kf_estimator.offline.smoothing.backward import SmoothedPose
from kf_estimator.system.output import output_folder

TRAJECTORY, SUMMARY, BAG, REPORT = "trajectory.tum", "summary.json", "bag", "report.html"
SMOOTHED, CSV, GEOJSON = "smoothed.tum", "trajectory.csv", "trajectory.geojson"
COMPARED = "compared.tum"


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to replay, and what to write."""

    bag: Path
    out: Path
    config: Path | None = None
    backend: str | None = None
    truth: str | None = None
    """A file, or a topic of the bag."""
    compare: str | None = None
    """A backend, a settings file, or a topic of the bag."""
    optional_outputs: frozenset[str] = frozenset()
    progress: bool = False
    folder: Path = Path()
    """Where relative paths start, for a process whose working directory is another."""


def replay(job: Job) -> Summary:
    """Writes the outputs, all or none, and returns the summary."""
    names = {TRAJECTORY, SUMMARY, *job.optional_outputs, *([COMPARED] if job.compare else [])}
    inputs = [job.folder / each for each in (job.bag, job.config, job.truth, job.compare) if each]
    with Bag(job.folder / job.bag) as bag:
        session = Session(bag, job.config and job.folder / job.config, job.backend, job.progress)
        with output_folder(job.folder / job.out, "replay", names, inputs=inputs) as folder:
            summary = _Run(job, session, folder).run()
            text = json.dumps(summary, indent=2, ensure_ascii=False)
            (folder / SUMMARY).write_text(text + "\n", "utf-8", errors="backslashreplace")
    return summary


class _Run:
    def __init__(self, job: Job, session: Session, folder: Path) -> None:
        self._job, self._session, self._folder = job, session, folder
        self._bag, self._settings = session.bag, session.settings
        self._estimator, self._tally = session.estimator, session.tally
        self._truth = None
        if job.truth:
            self._truth = find_truth(self._bag, job.truth, self._settings, job.folder)
        self._scorers: dict[str, Scorer] = {}
        self._readers: list[Reader] = []
        smoothed = SMOOTHED in job.optional_outputs
        self._smoothing = Smoothing(session, job.progress) if smoothed else None
        self._recorder = self._comparer = None
        if REPORT in job.optional_outputs:
            self._recorder = Recorder(self._estimator, self._tally.clock, self._truth)
        if job.compare:
            from kf_estimator.offline.replay.comparison import Comparer  # SciPy is slow to load.

            self._comparer = Comparer(session, job.compare, job.folder)

    def run(self) -> Summary:
        with ExitStack() as files:
            sinks = self._sinks(files)
            for estimate in self._session.estimates(*self._readers):
                for sink in sinks:
                    sink(estimate)
        if self._smoothing is not None:
            self._smooth(self._smoothing)
        summary = self._summary(self._compare())
        if self._recorder is not None:
            text = page.report_html(self._recorder, summary)
            (self._folder / REPORT).write_text(text, "utf-8", newline="\n")
        return summary

    def _sinks(self, files: ExitStack) -> list[exports.Sink]:
        folder, wanted = self._folder, self._job.optional_outputs
        sinks = [files.enter_context(exports.tum_sink(folder / TRAJECTORY))]
        if self._truth is not None:
            self._scorers["score"] = Scorer(self._truth)
            sinks.append(self._scorers["score"].add_estimate)
            if self._smoothing is not None:
                self._scorers["smoothed_score"] = Scorer(self._truth)
            self._readers.append(self._note_start)
        if self._smoothing is not None:
            self._readers.append(self._smoothing.read)
        if self._recorder is not None:
            sinks.append(self._recorder.add)
            self._readers.append(self._recorder.read)
        if self._comparer is not None:
            sinks.append(self._comparer.add)
        if BAG in wanted:
            from kf_estimator.offline.replay.output_bag import output_bag

            bag = files.enter_context(output_bag(folder / BAG, self._session))
            sinks.append(bag.add)
            self._readers.append(bag.read)
        if GEOJSON in wanted:
            sink = exports.geojson_sink(folder / GEOJSON, self._settings, self._estimator)
            sinks.append(files.enter_context(sink))
        if CSV in wanted:
            sinks.append(files.enter_context(exports.csv_sink(folder / CSV)))
        return sinks

    def _note_start(self, log: Log) -> None:
        for _, _, stamp_ns, _ in () if self._tally.count else log.arrivals:
            for scorer in self._scorers.values():
                scorer.hear(stamp_ns)

    def _smooth(self, smoothing: Smoothing) -> None:
        scorer = self._scorers.get("smoothed_score")

        def write(smoothed: SmoothedPose) -> None:
            stamp_ns, (position, orientation), covariance = smoothed
            writer.write(stamp_ns, position, orientation)
            if self._recorder is not None:
                self._recorder.add_smoothed(stamp_ns, position, orientation)
            if scorer is not None:
                scorer.add(stamp_ns, position, covariance, orientation)

        with TrajectoryWriter(self._folder / SMOOTHED) as writer:
            smoothing.run(write, covariances=scorer is not None)

    def _compare(self) -> Summary | None:
        if self._comparer is None:
            return None
        comparison = self._comparer.finish(self._truth)
        comparison.write(self._folder / COMPARED)
        if self._recorder is not None:
            self._recorder.add_comparison(
                comparison.trajectory, comparison.times_s, comparison.distances
            )
        return comparison.summary

    def _summary(self, comparison: Summary | None) -> Summary:
        summary: Summary = {
            "format": FORMAT,
            "bag": str(self._job.bag),
            "backend": self._settings.backend,
            "model": self._settings.model,
            "verdict": None,
            "findings": [],
            "warnings": list(dict.fromkeys(self._bag.warnings)),
            **self._tally.summary(),
            "score": None,
            "smoothed_score": None,
            "score_error": None,
            "comparison": comparison,
        }
        for name, scorer in self._scorers.items():
            try:
                summary[name] = asdict(scorer.result())
            except TooShortError as error:
                summary["warnings"].append(str(error))
                break
            except DataError as error:
                summary["score_error"] = str(error)
        run = Interval(summary["start_stamp_ns"], summary["estimates"]["last_stamp_ns"])
        findings = ranked([*self._session.findings(), *overconfidence(summary["score"], run)])
        summary["findings"] = [described(finding, self._tally.clock) for finding in findings]
        summary["verdict"] = verdict(summary)
        # These concern the outputs, and so have no say in the verdict.
        if GEOJSON in self._job.optional_outputs and not (self._folder / GEOJSON).exists():
            summary["warnings"].append(f"{GEOJSON} is not written: it needs GPS fixes or a `datum`")
        if self._recorder is not None and page.plotly_bundle() is None:
            summary["warnings"].append(page.NO_PLOTLY)
        return summary
