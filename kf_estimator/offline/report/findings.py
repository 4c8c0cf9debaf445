"""The report's first section: whether the run can be trusted, what went wrong, and when."""

from collections.abc import Iterator, Mapping
from typing import Any

from kf_estimator.health.findings import ERROR, INFO, WARNING
from kf_estimator.offline.report.markup import note, prose, text, unbroken
from kf_estimator.offline.results.verdict import headline
from kf_estimator.offline.results.wording import when

MOST_FINDINGS = 100
_LONGEST_TEXT = 1000
_TITLES = {ERROR: "Error", WARNING: "Warning", INFO: "Note"}

Summary = Mapping[str, Any]


def findings_html(summary: Summary) -> Iterator[str]:
    """In the summary's order. Those outside the headline are folded away, lest they bury it."""
    verdict, findings = summary["verdict"], summary["findings"]
    yield f'<p id="verdict" class="{verdict["level"]}">{unbroken(verdict["text"])}</p>'
    listed, main = list(enumerate(findings[:MOST_FINDINGS])), headline(summary)
    shown, folded = (
        [_card(k, each, summary["duration_s"]) for k, each in listed if (each in main) is wanted]
        for wanted in (True, False)
    )
    yield from shown
    if summary["score_error"]:
        yield _remark(ERROR, f"Truth: {summary['score_error']}.")
    for warning in summary["warnings"][:MOST_FINDINGS]:
        yield _remark(WARNING, warning)
    if rest := len(findings) - len(shown):
        title = f"{rest} {'more finding' if shown else 'note'}{'s' * (rest > 1)}"
        yield "\n".join([f"<details><summary>{title}</summary>", *folded, "</details>"])
    if len(findings) > len(listed):
        yield note(f"The last {len(findings) - len(listed)} are only in `summary.json`.")


def findings_data(summary: Summary) -> list[dict[str, Any]]:
    """What a click on each card needs."""
    keys = ("sensor", "channel", "start_s", "end_s", "spells_s")
    return [{key: each[key] for key in keys} for each in summary["findings"][:MOST_FINDINGS]]


def _card(number: int, finding: Summary, duration_s: float) -> str:
    severity, fix = finding["severity"], finding["fix"]
    parts = _TITLES[severity], finding["sensor"], when(finding, duration_s)
    kind = " · ".join(filter(None, parts))
    remedy = f"<p><b>Fix:</b> {prose(fix[:_LONGEST_TEXT])}</p>" if fix else ""
    return (
        f'<div class="finding {severity}" data-finding="{number}" role="button" tabindex="0">'
        f'<p class="kind">{text(kind)}</p><p>{prose(finding["text"][:_LONGEST_TEXT])}</p>{remedy}'
        f"{_intervals(finding['spells_s'])}</div>"
    )


def _intervals(intervals_s: list[list[float]]) -> str:
    buttons = (
        f'<button data-interval="{k}">'
        f"{start_s:.1f}{f' to {end_s:.1f}' * (end_s > start_s)} s</button>"
        for k, (start_s, end_s) in enumerate(intervals_s)
    )
    return f"<p>{''.join(buttons)}</p>" if len(intervals_s) > 1 else ""


def _remark(severity: str, words: str) -> str:
    return f'<div class="finding {severity}"><p>{prose(words[:_LONGEST_TEXT])}</p></div>'
