"""Whether a run can be trusted, from its summary; and its findings' times in words."""

from collections.abc import Mapping
from typing import Any

from kf_estimator.health.findings import ERROR, INFO, WARNING, Finding, Spell

TRUSTED, DOUBTFUL, UNTRUSTED = LEVELS = ("trusted", "doubtful", "untrusted")
OVERCONFIDENT = "overconfident"
HEADLINE_FINDINGS = 3
LEAST_COVERAGE = 0.8
"""Errors are correlated in time, so one run of an honest filter may well fall short of 95%."""
MISLEADING_COVERAGE = 0.5
"""Below this, the truth is more often outside the 95% ellipse than inside."""
EDGE_S = 1.0
"""Trouble that reaches this near to both ends of a run lasted throughout it."""

Section = Mapping[str, Any]


def overconfidence(score: Section | None, run: Spell) -> list[Finding]:
    """The one finding that only a truth can give."""
    if not score or score["coverage"] >= LEAST_COVERAGE:
        return []
    text = (
        "The estimate is more certain than it should be: the truth is inside its 95% ellipse "
        f"{score['coverage']:.0%} of the time."
    )
    fix = (
        "If the error has a steady offset, check that the truth and `datum` share an origin. "
        "Otherwise fit the noise with `kf-estimator tune`."
    )
    return [Finding(OVERCONFIDENT, "", WARNING, text, fix, True, *run, {}, (run,), score["rmse_m"])]


def verdict(summary: Section) -> dict[str, str]:
    if reason := _why_untrusted(summary):
        return {"level": UNTRUSTED, "text": f"Do not trust this run: {reason}."}
    if reason := _why_doubtful(summary):
        return {"level": DOUBTFUL, "text": f"Trust this run with care: {reason}."}
    text = "This run can be trusted: no check found a fault, "
    if score := summary["score"]:
        text += f"and the truth is inside the 95% ellipse {score['coverage']:.0%} of the time."
    else:
        text += "though no truth confirms it."
    return {"level": TRUSTED, "text": text}


def headline(summary: Section) -> list[Section]:
    """The few findings that matter most. They are the first of the summary's."""
    first = summary["findings"][:HEADLINE_FINDINGS]
    return [each for each in first if each["severity"] != INFO or each["effect_m"]]


def circumstances(finding: Section, duration_s: float) -> list[str]:
    """When it was, and its effect if that is known."""
    effect = [f"up to {metres(finding['effect_m'])} at stake"] if finding["effect_m"] else []
    return [when(finding, duration_s), *effect]


def when(finding: Section, duration_s: float) -> str:
    start_s, end_s = finding["start_s"], finding["end_s"]
    if start_s is None:
        return "throughout"
    if end_s - start_s < 0.1:
        return f"at {start_s:.1f} s"
    whole = start_s < EDGE_S and end_s > duration_s - EDGE_S
    span = "throughout" if whole else f"from {start_s:.1f} s to {end_s:.1f} s"
    return f"on and off {span}" if len(finding["spells_s"]) > 1 else span


def metres(value: float) -> str:
    """To three figures, or to the whole metre."""
    return f"{value:,.0f} m" if value >= 99.95 else f"{value:#.3g} m"


def _why_untrusted(summary: Section) -> str:
    lasting = [each for each in summary["findings"] if each["active"]]
    if errors := [each for each in lasting if each["severity"] == ERROR]:
        return f"{_counted(errors, 'error')} must be corrected first"
    if any(each["code"] == "position_unknown" for each in lasting):
        return "the position was not found"
    if (score := summary["score"]) and score["coverage"] < MISLEADING_COVERAGE:
        return _low_coverage(score)
    return ""


def _low_coverage(score: Section) -> str:
    return f"the truth is inside the 95% ellipse only {score['coverage']:.0%} of the time"


def _why_doubtful(summary: Section) -> str:
    troubles = [
        each for each in summary["findings"] if each["severity"] != INFO or each["effect_m"]
    ]
    if troubles and troubles[0]["code"] == OVERCONFIDENT:
        return _low_coverage(summary["score"])
    if troubles and (first := troubles[0])["effect_m"]:
        return (
            f"{first['sensor'] or 'the filter'} put up to {metres(first['effect_m'])} "
            f"of position at stake, {when(first, summary['duration_s'])}"
        )
    if troubles:
        return f"there {'is' if len(troubles) == 1 else 'are'} {_counted(troubles, 'warning')}"
    if summary["restarts"]["count"]:
        return "the estimator had to start afresh"
    if summary["warnings"] or summary["score_error"]:
        return "not all of it could be read or checked"
    return ""


def _counted(findings: list[Section], noun: str) -> str:
    sensors = ", ".join(dict.fromkeys(each["sensor"] for each in findings if each["sensor"]))
    count = f"{len(findings)} {noun}{'s' * (len(findings) > 1)}"
    return f"{count} ({sensors})" if sensors else count
