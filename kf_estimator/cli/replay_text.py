"""Summaries of replays, as text for a terminal."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kf_estimator.fusion.outcome import VERDICTS
from kf_estimator.health.findings import INFO
from kf_estimator.offline.results.figures import distance_text, run_rows
from kf_estimator.offline.results.summary import Summary
from kf_estimator.offline.results.verdict import LEVELS, headline
from kf_estimator.offline.results.wording import SCORED_FROM, metres, when
from kf_estimator.system.terminal import printable

_SCORES = {"score": "Score", "smoothed_score": "Smoothed"}


def table(rows: Sequence[Sequence[object]], words: Collection[int] = (0,)) -> str:
    """Aligned columns: those numbered in `words` to the left, and the others to the right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    aligns = [str.ljust if k in words else str.rjust for k in range(len(widths))]
    lines = ([f(cell, width) for f, cell, width in zip(aligns, row, widths)] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def summary_text(summary: Summary, verbose: bool) -> str:
    """The verdict, the main faults and the score. `verbose` adds every finding and the counts."""
    findings = summary["findings"] if verbose else headline(summary)
    lines = [*_findings(summary, findings), *_figures(summary, verbose)]
    parts = ["\n".join(map(printable, lines))]
    if verbose:
        counts = ((name, *s["outcomes"].values()) for name, s in summary["sensors"].items())
        parts.append(table([("sensor", *VERDICTS), *counts]))
    if summary["comparison"] and len(rows := run_rows(summary)) > 1:
        parts.append(table(rows))
    return "\n\n".join(parts)


def outputs_text(summary: Summary, folder: Path, first: str, verbose: bool) -> str:
    """Where the files are. `first` is the one to open, which has what was not printed."""
    shown = len(summary["findings"] if verbose else headline(summary))
    rest = len(summary["findings"]) - shown
    more = f" for {rest} {'more finding' if shown else 'note'}{'s' * (rest > 1)}" if rest else ""
    return printable(f"Wrote {folder}. See {folder / first}{more}")


def summaries_text(results: Mapping[str, Summary | str]) -> str:
    """One row for each bag, the worst first. A result that is text is the error that stopped it."""
    done = {name: each for name, each in results.items() if not isinstance(each, str)}
    cells = {name: _cells(done[name]) for name in sorted(done, key=lambda n: _concern(done[n]))}
    heads = list(next(iter(cells.values()), ["readings"]))
    heads = [head for head in heads if not cells or any(row[head] != "-" for row in cells.values())]
    rows = [[name, "failed", *["-"] * len(heads[1:])] for name in results if name not in done]
    rows += [[name, *(row[head] for head in heads)] for name, row in cells.items()]
    words = [
        k for k, head in enumerate(["bag", *heads]) if head in ("bag", "verdict", "main finding")
    ]
    return table([["bag", *heads], *rows], words)


def _concern(summary: Summary) -> tuple[int, float, int]:
    effects_m = [each["effect_m"] or 0.0 for each in summary["findings"]]
    troubles = sum(each["severity"] != INFO for each in summary["findings"])
    return -LEVELS.index(summary["verdict"]["level"]), -max(effects_m, default=0.0), -troubles


def _cells(summary: Summary) -> dict[str, str]:
    def figure(section: Mapping[str, Any] | None, key: str, form: str) -> str:
        return format(section[key], form) if section and section[key] is not None else "-"

    sensors, other = summary["sensors"].values(), summary["comparison"]
    first = next(iter(headline(summary)), None)
    return {
        "readings": str(sum(sensor["readings"] for sensor in sensors)),
        "rejected": str(sum(sensor["outcomes"]["rejected"] for sensor in sensors)),
        "resets": str(summary["resets"]["count"]),
        "findings": str(len(summary["findings"]) + len(summary["warnings"])),
        "RMSE m": figure(summary["score"], "rmse_m", ".3f"),
        "coverage": figure(summary["score"], "coverage", ".0%"),
        "smoothed RMSE m": figure(summary["smoothed_score"], "rmse_m", ".3f"),
        "compared RMSE m": figure(other and other["score"], "rmse_m", ".3f"),
        "apart m": figure(other, "rms_distance_m", ".3f"),
        "verdict": summary["verdict"]["level"],
        "main finding": _briefly(first, summary["duration_s"]) if first else "-",
    }


def _briefly(finding: Mapping[str, Any], duration_s: float) -> str:
    return f"{finding['sensor'] or 'filter'}: {finding['code']}, {when(finding, duration_s)}"


def _findings(summary: Summary, findings: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    yield summary["verdict"]["text"]
    for finding in findings:
        yield f"{finding['severity']}: {finding['text']} ({when(finding, summary['duration_s'])})"
        if finding["fix"]:
            yield f"  Fix: {finding['fix']}"
    for warning in summary["warnings"]:
        yield f"warning: {warning}"


def _figures(summary: Summary, verbose: bool) -> Iterator[str]:
    for kind in ("resets", "restarts"):
        if verbose and summary[kind]["count"]:
            yield f"{kind.capitalize()}: {summary[kind]['count']}"
    for key, title in _SCORES.items():
        if score := summary[key]:
            yield (
                f"{title} {SCORED_FROM}: horizontal RMSE {metres(score['rmse_m'])}, "
                f"truth inside the 95% ellipse {score['coverage']:.0%} of the time"
            )
            if verbose:
                yield f"  {_score_details(score)}"
    if summary["comparison"]:
        yield distance_text(summary["comparison"])


def _score_details(score: Mapping[str, Any]) -> str:
    text = f"median {metres(score['median_error_m'])}, worst {metres(score['worst_error_m'])}"
    if score["median_sigma_ratio"] is not None:
        text += f", sigma ratio {score['median_sigma_ratio']:.2f}"
    if score["heading_rmse_deg"] is not None:
        text += f", heading RMSE {score['heading_rmse_deg']:.2f}°"
    total = score["scored_stamps"] + score["unscored_stamps"]
    return f"{text}, at {score['scored_stamps']} of {total} truth stamps"
