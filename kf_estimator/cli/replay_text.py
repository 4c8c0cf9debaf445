"""Summaries of replays, as text for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kf_estimator.fusion.outcome import VERDICTS
from kf_estimator.offline.replay.summary import Summary

_SCORES = {"score": "Score", "smoothed_score": "Smoothed"}


def table(rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns: the first to the left, and the others to the right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def printable(text: str) -> str:
    """Names come from the bag, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def summary_text(summary: Summary) -> str:
    sensors = summary["sensors"].items()
    counts = [("sensor", *VERDICTS), *((name, *s["outcomes"].values()) for name, s in sensors)]
    return "\n".join([table(counts), *map(printable, _remarks(summary))])


def summaries_text(results: Mapping[str, Summary | str]) -> str:
    """One row for each bag. A result that is text is the error that stopped that replay."""
    done = [result for result in results.values() if not isinstance(result, str)]
    smoothed = any(summary["smoothed_score"] for summary in done)
    header = ["bag", "readings", "rejected", "resets", "findings", "RMSE m", "coverage"]
    header += ["smoothed RMSE m"] * smoothed
    rows: list[Sequence[object]] = [header]
    for name, result in results.items():
        cells = ["failed"] if isinstance(result, str) else _cells(result)
        rows.append([name, *cells, *["-"] * len(header)][: len(header)])
    return table(rows)


def _cells(summary: Summary) -> list[object]:
    sensors, score = summary["sensors"].values(), summary["score"]
    cells = [
        sum(sensor["readings"] for sensor in sensors),
        sum(sensor["outcomes"]["rejected"] for sensor in sensors),
        summary["resets"]["count"],
        len(summary["findings"]) + len(summary["warnings"]),
    ]
    if score:
        cells += [f"{score['rmse_m']:.3f}", f"{score['coverage']:.0%}"]
    if summary["smoothed_score"]:
        cells.append(f"{summary['smoothed_score']['rmse_m']:.3f}")
    return cells


def _remarks(summary: Summary) -> Iterator[str]:
    for kind in ("resets", "restarts"):
        if summary[kind]["count"]:
            yield f"{kind.capitalize()}: {summary[kind]['count']}"
    for warning in summary["warnings"]:
        yield f"warning: {warning}"
    for finding in summary["findings"]:
        seen_s = (finding["last_stamp_ns"] - summary["estimates"]["first_stamp_ns"]) * 1e-9
        passed = "" if finding["active"] or seen_s < 0.0 else f" Last seen at {seen_s:.0f} s."
        yield f"{finding['severity']}: {finding['text']}{passed}"
        if finding["fix"]:
            yield f"  Fix: {finding['fix']}"
    for key, title in _SCORES.items():
        if summary[key]:
            yield f"{title}: {_score_text(summary[key])}"


def _score_text(score: Mapping[str, Any]) -> str:
    text = f"horizontal RMSE {score['rmse_m']:.3f} m, 95% coverage {score['coverage']:.0%}"
    if score["sigma_ratio"] is not None:
        text += f", sigma ratio {score['sigma_ratio']:.2f}"
    total = score["scored_stamps"] + score["unscored_stamps"]
    return f"{text}, at {score['scored_stamps']} of {total} truth stamps"
