"""The page's figures."""

from collections.abc import Iterator, Sequence

from kf_estimator.fusion.outcome import SOFTENED, VERDICTS
from kf_estimator.offline.report import markup
from kf_estimator.offline.report.beacons import BeaconLog
from kf_estimator.offline.report.readings import DOWN_WEIGHTED
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.results.figures import run_rows
from kf_estimator.offline.results.summary import Summary
from kf_estimator.offline.results.wording import SCORED_FROM, metres

MOST_REASONS = 5


def tiles(summary: Summary) -> str:
    minutes, seconds = divmod(round(summary["duration_s"]), 60)
    sensors = summary["sensors"].values()
    figures = [
        (f"{minutes} min {seconds} s" if minutes else f"{seconds} s", "duration"),
        (f"{sum(sensor['readings'] for sensor in sensors):,}", "readings"),
        (f"{sum(sensor['outcomes']['rejected'] for sensor in sensors):,}", "rejected"),
        (f"{summary['resets']['count'] + summary['restarts']['count']:,}", "resets and restarts"),
    ]
    if score := summary["score"]:
        figures.append((metres(score["rmse_m"]), f"RMSE {SCORED_FROM}"))
        figures.append((f"{score['coverage']:.0%}", "inside the 95% ellipse"))
    return markup.tiles(figures)


def runs(summary: Summary) -> str:
    heads, *rows = run_rows(summary)
    return markup.table("runs", heads, rows, words=1) if rows else ""


def outcomes(summary: Summary) -> Iterator[str]:
    sensors = summary["sensors"]
    rows = (
        [name, each["type"], each["topic"], *(f"{each['outcomes'][v]:,}" for v in VERDICTS)]
        for name, each in sensors.items()
    )
    heads = [DOWN_WEIGHTED if verdict == SOFTENED else verdict for verdict in VERDICTS]
    yield markup.table("outcomes", ["sensor", "type", "topic", *heads], rows, words=3)
    for name, sensor in sensors.items():
        if reasons := list(sensor["reasons"].items())[:MOST_REASONS]:
            counts = (f"{n:,} {why.replace(SOFTENED, DOWN_WEIGHTED, 1)}" for why, n in reasons)
            yield markup.note(f"{name}: {' · '.join(counts)}")


def beacons(logs: Sequence[tuple[str, BeaconLog]]) -> str:
    """Each log comes with its sensor's name."""

    def bias(log: BeaconLog) -> list[str]:
        return [log.unit.figure(each, log.bias[1]) for each in log.bias] if log.bias else ["-"] * 2

    rows = [
        [
            log.name, f"{sensor}: {log.channel}", f"{log.count:,}", f"{log.unused_count:,}",
            log.unit.figure(log.mean, log.rms), log.unit.figure(log.rms, log.rms), *bias(log),
        ]
        for sensor, log in logs
    ]  # fmt: skip
    heads = ["name", "channel", "readings", "not fused", "mean innovation", "RMS innovation"]
    return markup.table("by-beacon", [*heads, "bias", "σ of the bias"], rows, words=2)


def nis(recorder: Recorder) -> str:
    def mean(total: float, count: int) -> str:
        return f"{total / count:,.2f}" if count else "-"

    rows = [
        [
            name, channel, f"{log.count:,}", f"{log.unused_count:,}", mean(log.nis_sum, log.count),
            mean(log.nis_sum - log.unused_nis_sum, log.count - log.unused_count),
        ]
        for name, sensor in recorder.sensors.items()
        for channel, log in sensor.channels.items()
        if log.count > 1
    ]  # fmt: skip
    heads = ["sensor", "channel", "readings", "not fused", "mean NIS of all", "of those fused"]
    return markup.table("nis", heads, rows, words=2) if rows else ""
