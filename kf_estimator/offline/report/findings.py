"""The report's first section: what is wrong, and how to put it right."""

from collections.abc import Iterator, Mapping
from typing import Any

from kf_estimator.health.findings import ERROR, INFO, SEVERITIES, WARNING
from kf_estimator.offline.report.markup import note, prose, text

MOST_FINDINGS = 100
LEAST_COVERAGE = 0.8
"""Errors are correlated in time, so one run of an honest filter may well fall short of 95%."""
_LONGEST_TEXT = 1000
_TITLES = {ERROR: "Error", WARNING: "Warning", INFO: "Note"}

Summary = Mapping[str, Any]


def findings_html(summary: Summary) -> str:
    """The gravest first. Several notes are folded away, so that they do not bury the rest."""
    findings = [*summary["findings"], *_remarks(summary)]
    findings.sort(key=lambda finding: SEVERITIES.index(finding["severity"]))
    shown = findings[:MOST_FINDINGS]
    cards = [_card(finding, summary) for finding in shown if finding["severity"] != INFO]
    notes = [_card(finding, summary) for finding in shown if finding["severity"] == INFO]
    if not cards:
        cards = ['<div class="finding good"><p>No check found a fault.</p></div>']
    if len(notes) > 2:
        title = f"<summary>{len(notes)} notes on things that were handled</summary>"
        notes = ["<details>", title, *notes, "</details>"]
    if len(findings) > len(shown):
        notes.append(note(f"{len(findings) - len(shown)} more are in `summary.json`."))
    return "\n".join(cards + notes)


def _remarks(summary: Summary) -> Iterator[Summary]:
    """What the replay itself has to say, in the form of findings."""
    if summary["score_error"]:
        yield {"severity": ERROR, "text": f"Truth: {summary['score_error']}."}
    for warning in summary["warnings"]:
        yield {"severity": WARNING, "text": warning}
    if summary["score"] and summary["score"]["coverage"] < LEAST_COVERAGE:
        yield {
            "severity": WARNING,
            "text": "The estimate is more certain than it should be: the truth is inside its 95% "
            f"ellipse {summary['score']['coverage']:.0%} of the time.",
            "fix": "If the error has a steady offset, check that the truth and `datum` share an "
            "origin. Otherwise fit the noise with `kf-estimator tune`.",
        }


def _card(finding: Summary, summary: Summary) -> str:
    severity, fix = finding["severity"], finding.get("fix")
    parts = _TITLES[severity], finding.get("sensor"), _when(finding, summary)
    remedy = f"<p><b>Fix:</b> {prose(fix[:_LONGEST_TEXT])}</p>" if fix else ""
    return (
        f'<div class="finding {severity}"><p class="kind">{text(" · ".join(filter(None, parts)))}'
        f"</p><p>{prose(finding['text'][:_LONGEST_TEXT])}</p>{remedy}</div>"
    )


def _when(finding: Summary, summary: Summary) -> str:
    """For trouble that passed. After a restart, stamps no longer tell the time in the plots."""
    if finding.get("active", True) or summary["restarts"]["count"]:
        return ""
    origin_ns = summary["estimates"]["first_stamp_ns"]
    first_s, last_s = (
        max(round((finding[key] - origin_ns) * 1e-9), 0)
        for key in ("first_stamp_ns", "last_stamp_ns")
    )
    return f"at {first_s} s" if first_s == last_s else f"from {first_s} s to {last_s} s"
