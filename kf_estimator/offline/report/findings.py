"""The report's first section: what is wrong, and how to put it right."""

from collections.abc import Mapping
from typing import Any

from kf_estimator.offline.report.markup import note, prose, text

MOST_FINDINGS = 200
_LONGEST_TEXT = 1500
_TITLES = {"error": "Error", "warning": "Warning", "info": "Note"}


def findings_html(summary: Mapping[str, Any]) -> str:
    """The gravest first."""
    remarks = [("error", summary["score_error"])] if summary["score_error"] else []
    remarks += [("warning", warning) for warning in summary["warnings"]]
    findings = [
        *summary["findings"],
        *(
            {"severity": severity, "text": words[:1].upper() + words[1:]}
            for severity, words in remarks
        ),
    ]
    if not findings:
        return '<div class="finding good"><p>No check found anything wrong.</p></div>'
    findings.sort(key=lambda finding: list(_TITLES).index(finding["severity"]))
    cards = [_card(finding) for finding in findings[:MOST_FINDINGS]]
    if len(findings) > MOST_FINDINGS:
        cards.append(note(f"{len(findings) - MOST_FINDINGS} more are in `summary.json`."))
    return "\n".join(cards)


def _card(finding: Mapping[str, Any]) -> str:
    severity, fix = finding["severity"], finding.get("fix")
    kind = " · ".join(filter(None, (_TITLES[severity], finding.get("sensor"))))
    remedy = f"<p><b>Fix:</b> {prose(fix[:_LONGEST_TEXT])}</p>" if fix else ""
    return (
        f'<div class="finding {severity}"><p class="kind">{text(kind)}</p>'
        f"<p>{prose(finding['text'][:_LONGEST_TEXT])}</p>{remedy}</div>"
    )
