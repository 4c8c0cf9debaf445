"""What became of the estimate, from a run's summary: fine, a fault handled, or not to be used."""

from collections.abc import Iterator, Mapping
from itertools import combinations, product
from typing import Any

from kf_estimator.fusion.log import CLOCK_STEPPED
from kf_estimator.health.catalogue import KINDS, agreement, delivery
from kf_estimator.health.findings import (
    ABSENCE,
    DISAGREEMENT,
    ERROR,
    HOLD_NS,
    INFO,
    WARNING,
    Finding,
    Interval,
)
from kf_estimator.offline.evaluation.score import MISLEADING_M
from kf_estimator.offline.results.uncertainty import LOST_M, SETTLING_S
from kf_estimator.offline.results.wording import SCORED_FROM, metres, when

TRUSTED, DOUBTFUL, UNTRUSTED = LEVELS = ("trusted", "doubtful", "untrusted")
OVERCONFIDENT = "overconfident"
HEADLINE_FINDINGS = 3
LEAST_COVERAGE = 0.8
"""Errors are correlated in time, so one run of an honest filter may well fall short of 95%."""
MISLEADING_COVERAGE = 0.5
"""Below this, the truth is more often outside the 95% ellipse than inside."""
NOTABLY_MISLEADING, TOO_MISLEADING = 0.01, 0.05
"""Shares of a run. Under the first, it may be the truth's own outliers. Over the second, the
estimate is far outside its ellipse for longer than it may be outside at all."""
USUAL_OUTLIERS = 0.01
"""The gate may reject this share of a sound sensor's readings."""

_NO_FAULTS = {delivery.FRAME_MISSING.code, agreement.HEADING_UNKNOWN.code}
"""They say what was assumed, or what the covariance already admits. No sensor has failed."""
_BLAMING = {agreement.FAILING.code, agreement.BLOCKED_BEACON.code}
_SILENCES = {delivery.STALE.code, delivery.GAPS.code}
_VERTICAL = {"altitude", "height", "depth"}
"""Channels that have no say in where on the map the robot is."""
_BY_CODE = {
    agreement.FAILING.code: "was left out",
    agreement.RESET.code: "re-initialised the estimate",
    delivery.CLOCK_STEPPED.code: "followed a step of the clock",
}
_BY_EFFECT = {DISAGREEMENT: "did not fit the estimate", ABSENCE: "gave no usable readings"}

Section = Mapping[str, Any]


def overconfidence(score: Section | None, run: Interval) -> list[Finding]:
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
    """The first reason that holds, of the gravest kind."""
    for reason in _reasons_not_to_use(summary):
        return {"level": UNTRUSTED, "text": f"Do not use this run: {reason}."}
    for reason in _doubts_of_the_estimate(summary):
        return {"level": DOUBTFUL, "text": f"Use with care: {reason}."}
    for fault in faults(summary):
        what = _episode(fault, summary)
        return {"level": DOUBTFUL, "text": f"A fault was handled: {what}{_outcome(summary)}."}
    if summary["warnings"] or summary["score_error"]:
        return {"level": DOUBTFUL, "text": "Use with care: not all of it could be read or checked."}
    if (sigma := summary["three_sigma"]) and sigma["lost"]:
        drift = f"with nothing to correct it the position's 3σ grew to {metres(sigma['last_m'])}"
        return {"level": TRUSTED, "text": f"Fine: no fault was found, but {drift}."}
    unknown = _holding(summary, agreement.HEADING_UNKNOWN.code)
    though = ", though nothing showed the heading" if unknown else ""
    return {"level": TRUSTED, "text": f"Fine: no fault was found{_outcome(summary)}{though}."}


def faults(summary: Section) -> list[Section]:
    """The findings that bear on the verdict, in the summary's order."""
    return [
        each
        for each in summary["findings"]
        if (each["severity"] != INFO or each["effect_m"]) and each["code"] not in _NO_FAULTS
        if not _is_a_localisers_pause(summary, each)
    ]


def headline(summary: Section) -> list[Section]:
    """The few findings that matter most. A sensor's silences are told once."""
    found = faults(summary)
    stale = {each["sensor"] for each in found if each["code"] == delivery.STALE.code}
    kept = [e for e in found if e["code"] != delivery.GAPS.code or e["sensor"] not in stale]
    return kept[:HEADLINE_FINDINGS]


def _reasons_not_to_use(summary: Section) -> Iterator[str]:
    score, sigma = summary["score"], summary["three_sigma"]
    if errors := [e for e in summary["findings"] if e["active"] and e["severity"] == ERROR]:
        sensors = ", ".join(dict.fromkeys(each["sensor"] or "the filter" for each in errors))
        count = "an error" if len(errors) == 1 else f"{len(errors)} errors"
        yield f"{count} ({sensors}) must be corrected first"
    if _holding(summary, agreement.POSITION_UNKNOWN.code):
        yield "the position was not found"
    if sigma and sigma["lost"] and not _drifts_by_design(summary):
        yield f"it ends lost, with a 3σ of {metres(sigma['last_m'])}"
    if score:
        beyond = sigma and score["worst_error_m"] > max(sigma["largest_m"], LOST_M)
        if score["misleading_share"] > (0.0 if beyond else TOO_MISLEADING):
            yield _misleading(score)
        if score["coverage"] < MISLEADING_COVERAGE and score["worst_error_m"] > MISLEADING_M:
            yield _low_coverage(score)
    else:  # Two faults at once are less likely than one wrong estimate. A truth would tell.
        for first, second, time_s in _blamed_at_once(summary):
            yield (
                f"both {first} and {second} contradict the estimate around {time_s:.1f} s, "
                "so it is probably the estimate that is wrong"
            )


def _doubts_of_the_estimate(summary: Section) -> Iterator[str]:
    """What the filter did not put right."""
    if score := summary["score"]:
        if score["misleading_share"] > NOTABLY_MISLEADING:
            yield _misleading(score)
        if score["coverage"] < LEAST_COVERAGE:
            yield _low_coverage(score)
    for each in faults(summary):
        span = when(each, summary["duration_s"])
        if each["code"] == agreement.POSITION_UNKNOWN.code:
            yield f"the position was unknown {span}"
        if each["code"] == agreement.DISPUTED.code and each["active"]:
            yield f"nothing can tell if {_source(each)} is right {span}{_outcome(summary)}"
        if each["code"] == agreement.NOISY.code and each["active"]:
            yield f"{_source(each)} is still fused, though it did not fit {span}{_outcome(summary)}"
        if each["code"] == agreement.COMPASS_OFFSET.code and each["active"]:
            yield f"the heading of {each['sensor']} and the direction of travel disagree {span}"
        if each["code"] == agreement.RESET.code and not _is_localiser(summary, each):
            yield f"the estimate jumped to {_source(each)} {span}, so one of the two was wrong"
        if _effect(each) != ABSENCE and each["active"] and _fused(summary) == {each["sensor"]}:
            yield f"{_episode(each, summary)}, and no other sensor could check what came of it"
    for restart in summary["restarts"]["events"]:
        if restart["reason"] != CLOCK_STEPPED:
            yield f"the estimator started afresh at {restart['time_s']:.1f} s ({restart['reason']})"


def _drifts_by_design(summary: Section) -> bool:
    """Dead reckoning does, however far, as long as nothing else went wrong."""
    counts = (each["outcomes"] for each in summary["sensors"].values())
    rejected = any(each["rejected"] > USUAL_OUTLIERS * each["fused"] for each in counts)
    return summary["three_sigma"].get("dead_reckoned") and not (rejected or faults(summary))


def _is_localiser(summary: Section, finding: Section) -> bool:
    """A pose from markers or a map comes when there is something new, and may correct itself."""
    return bool(summary["sensors"].get(finding["sensor"], {}).get("type") == "pose")


def _is_a_localisers_pause(summary: Section, finding: Section) -> bool:
    """One that cost the position little, of a localiser that has come back before."""
    returns = len(finding["spells_s"]) > 1 or not finding["active"]
    harmless = finding["code"] in _SILENCES and (finding.get("effect_m") or 0.0) < MISLEADING_M
    return returns and harmless and _is_localiser(summary, finding)


def _fused(summary: Section) -> set[str]:
    return {name for name, each in summary["sensors"].items() if each["outcomes"]["fused"]}


def _effect(finding: Section) -> str:
    return KINDS[finding["code"]].effect if finding["code"] in KINDS else ""


def _outcome(summary: Section) -> str:
    """What happened to the position: by the truth, or else by the filter's own account."""
    if score := summary["score"]:
        return f", and the error was at most {metres(score['worst_error_m'])} {SCORED_FROM}"
    if (sigma := summary["three_sigma"]) and summary["duration_s"] > SETTLING_S:
        return f", and the position's 3σ was at most {metres(sigma['largest_m'])} {SCORED_FROM}"
    return ""


def _episode(finding: Section, summary: Section) -> str:
    if finding["code"] == agreement.MISCALIBRATED.code:  # Its time only says when it was found.
        return f"{_source(finding)} was badly calibrated, which was compensated"
    what = _BY_CODE.get(finding["code"], _BY_EFFECT.get(_effect(finding), "had a fault"))
    return f"{_source(finding)} {what} {when(finding, summary['duration_s'])}"


def _source(finding: Section) -> str:
    """A fault in one channel is not the whole sensor's."""
    sensor, channel = finding["sensor"] or "the filter", finding["channel"]
    quantity = "angular velocity" if channel == "rate" else channel
    return f"the {quantity} of {sensor}" if quantity else sensor


def _holding(summary: Section, code: str) -> bool:
    return any(each["code"] == code and each["active"] for each in summary["findings"])


def _blamed_at_once(summary: Section) -> Iterator[tuple[str, str, float]]:
    """Pairs of sensors of which one was blamed while the other's trouble still held, and when."""
    blamed = [
        each
        for each in summary["findings"]
        if each["code"] in _BLAMING and each["channel"] not in _VERTICAL
    ]
    for one, other in combinations(blamed, 2):
        for (a, b), (c, d) in product(one["spells_s"], other["spells_s"]):
            if one["sensor"] != other["sensor"] and max(a, c) - min(b, d) < HOLD_NS * 1e-9:
                yield one["sensor"], other["sensor"], max(a, c)


def _misleading(score: Section) -> str:
    return (
        f"it is far outside its own error bounds {score['misleading_share']:.1%} of the time, "
        f"and up to {metres(score['worst_error_m'])} off"
    )


def _low_coverage(score: Section) -> str:
    return f"the truth is inside the 95% ellipse only {score['coverage']:.0%} of the time"
