import pytest

from kf_estimator.offline.results.verdict import verdict


def finding(severity, code="code", active=True, effect_m=None):
    times = {"start_s": 3.0, "end_s": 9.0, "spells_s": [[3.0, 9.0]], "active": active}
    return {"severity": severity, "code": code, "sensor": "gps", "effect_m": effect_m, **times}


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        ({"findings": [finding("info")]}, "trusted", "no truth confirms it"),
        ({"score": {"coverage": 0.9}}, "trusted", "90% of the time"),
        ({"findings": [finding("warning")]}, "doubtful", "there is 1 warning (gps)"),
        ({"findings": [finding("info", effect_m=4.0)]}, "doubtful", "4.00 m of position at stake"),
        ({"findings": [finding("error", active=False)]}, "doubtful", "(gps)"),
        ({"warnings": ["the bag is cut short"]}, "doubtful", "could be read"),
        ({"restarts": {"count": 1}}, "doubtful", "start afresh"),
        ({"findings": [finding("error")] * 2}, "untrusted", "2 errors (gps)"),
        ({"findings": [finding("warning", "position_unknown")]}, "untrusted", "was not found"),
        ({"score": {"coverage": 0.3}}, "untrusted", "only 30% of the time"),
    ],
)
def test_the_verdict_gives_its_reason(changes, level, words):
    sound = {"findings": [], "warnings": [], "score": None, "score_error": None}
    found = verdict(sound | {"duration_s": 60.0, "restarts": {"count": 0}} | changes)
    assert found["level"] == level
    assert words in found["text"]
