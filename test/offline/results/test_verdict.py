import pytest

from kf_estimator.offline.results.verdict import headline, verdict


def finding(severity, code="code", *, sensor="gps", channel=None, active=True, span=(3, 9), **more):
    times = {"start_s": span[0], "end_s": span[1], "spells_s": [span], "active": active}
    source = {"sensor": sensor, "channel": channel}
    return {"severity": severity, "code": code, "effect_m": None, **source, **times, **more}


def failing(sensor, channel, span=(3, 9)):
    return finding("warning", "failing", sensor=sensor, channel=channel, span=span, effect_m=37.4)


def score(**changes):
    return {"score": {"coverage": 0.95, "worst_error_m": 0.12, "misleading_share": 0.0} | changes}


def sensors(rejected=0, **types):
    outcomes = {"fused": 100, "rejected": rejected}
    return {"sensors": {name: {"type": kind, "outcomes": outcomes} for name, kind in types.items()}}


def run(*findings, lost=False, reckoned=False, **changes):
    sigma = {"largest_m": 900.0 if lost else 0.5, "last_m": 900.0 if lost else 0.1, "lost": lost}
    sigma["dead_reckoned"] = reckoned
    changes = sensors(wheels="odometry", gps="gps", tags="pose") | changes
    sound = {"warnings": [], "score": None, "score_error": None, "restarts": {"events": []}}
    return sound | {"duration_s": 60.0, "three_sigma": sigma, "findings": findings} | changes


FINE = ("trusted", "Fine: ")
HANDLED, CARE = ("doubtful", "A fault was handled: "), ("doubtful", "Use with care: ")
UNUSABLE = ("untrusted", "Do not use this run: ")
WHEELS, FIXES = failing("wheels", "velocity"), failing("gps", "position")


@pytest.mark.parametrize(
    ("summary", "kind", "words"),
    [
        (run(finding("info")), FINE, "3σ was at most 0.500 m after the first 10 s"),
        (run(**score()), FINE, "the error was at most 0.120 m"),
        (run(**score(misleading_share=0.005)), FINE, "no fault"),
        (run(finding("warning", "frame_missing")), FINE, "no fault"),
        (run(finding("warning", "heading_unknown")), FINE, "nothing showed the heading"),
        (
            run(lost=True, reckoned=True),
            FINE,
            "nothing to correct it the position's 3σ grew to 900",
        ),
        (run(WHEELS, lost=True, reckoned=True), UNUSABLE, "lost"),
        (run(lost=True, reckoned=True, **sensors(2, wheels="odometry")), UNUSABLE, "lost"),
        (run(lost=True, reckoned=True, **sensors(1, wheels="odometry")), FINE, "grew to 900"),
        (run(lost=True), UNUSABLE, "lost"),
        (run(finding("warning", "stale", sensor="tags", active=False)), FINE, "no fault"),
        (run(finding("warning", "stale", sensor="tags")), HANDLED, "tags gave no usable"),
        (
            run(finding("warning", "stale", sensor="tags", active=False, effect_m=2)),
            HANDLED,
            "tags",
        ),
        (run(finding("warning", "reset", sensor="tags")), HANDLED, "tags re-initialised"),
        (run(finding("warning", "reset")), CARE, "the estimate jumped to gps"),
        (run(finding("warning", "compass_offset")), CARE, "direction of travel disagree"),
        (run(WHEELS, **sensors(wheels="odometry")), CARE, "no other sensor could check"),
        (run(WHEELS, **score()), HANDLED, "velocity of wheels was left out from 3.0 s to 9.0 s"),
        (run(finding("warning", "stale")), HANDLED, "gps gave no usable readings"),
        (run(finding("warning", "miscalibrated")), HANDLED, "gps was badly calibrated, which"),
        (run(finding("info", effect_m=4.0)), HANDLED, "gps had a fault"),
        (run(finding("error", active=False)), HANDLED, "gps"),
        (run(WHEELS, failing("gps", "position", (20, 40))), HANDLED, "wheels"),
        (run(WHEELS, failing("gps", "altitude")), HANDLED, "wheels"),
        (run(WHEELS, failing("wheels", "rate")), HANDLED, "wheels"),
        (run(WHEELS, FIXES, **score()), HANDLED, "at most 0.120 m"),
        (run(finding("warning", "disputed")), CARE, "nothing can tell if gps is right"),
        (run(finding("warning", "position_unknown", active=False)), CARE, "was unknown from"),
        (run(WHEELS, **score(coverage=0.7)), CARE, "only 70% of the time"),
        (run(**score(misleading_share=0.02)), CARE, "error bounds 2.0% of the time"),
        (run(**score(coverage=0.3)), CARE, "only 30% of the time"),
        (run(finding("warning", "noisy")), CARE, "gps is still fused"),
        (run(warnings=["the bag is cut short"]), CARE, "could be read"),
        (run(restarts={"events": [{"time_s": 5, "reason": "why"}]}), CARE, "at 5.0 s (why)"),
        (run(finding("error"), finding("error")), UNUSABLE, "2 errors (gps)"),
        (run(finding("warning", "position_unknown")), UNUSABLE, "was not found"),
        (run(finding("warning", "stale"), lost=True), UNUSABLE, "lost, with a 3σ of 900 m"),
        (run(WHEELS, FIXES), UNUSABLE, "both wheels and gps contradict the estimate around 3.0 s"),
        (run(WHEELS, failing("gps", "position", (12, 40))), UNUSABLE, "around 12.0 s"),
        (run(**score(coverage=0.3, worst_error_m=2.0)), UNUSABLE, "only 30% of the time"),
        (run(**score(misleading_share=0.1)), UNUSABLE, "error bounds 10.0% of the time"),
        (run(**score(misleading_share=0.005, worst_error_m=955)), UNUSABLE, "up to 955 m off"),
    ],
)
def test_the_verdict_tells_what_became_of_the_estimate(summary, kind, words):
    found = verdict(summary)
    assert found["level"] == kind[0]
    assert found["text"].startswith(kind[1])
    assert words in found["text"]


def test_an_assumed_mount_does_not_push_a_fault_out_of_the_headline():
    assumed = [finding("warning", "frame_missing")] * 3
    assert headline(run(*assumed, WHEELS)) == [WHEELS]


def test_the_headline_tells_of_a_silence_once():
    stale, gaps = finding("warning", "stale"), finding("info", "gaps", effect_m=2.0)
    other = finding("info", "gaps", sensor="imu", effect_m=1.0)
    assert headline(run(stale, gaps, other)) == [stale, other]
