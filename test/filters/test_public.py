"""The Python API, as a notebook uses it."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kf_estimator as kf
from test.filters.systems import PRIOR, F, Q

ROOT = Path(__file__).parents[2]


def test_the_examples_in_the_docs_print_what_they_say(capsys):
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    program = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(program, {})
    expected = re.findall(r"^# (\[.*|\d.*)$", program, re.MULTILINE)
    assert expected
    assert capsys.readouterr().out.splitlines() == expected


def test_importing_the_package_loads_no_numpy():
    program = "import sys, kf_estimator; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_every_exported_name_loads():
    assert [getattr(kf, name).__name__ for name in kf.__all__] == kf.__all__
    assert not hasattr(kf, "Motion")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: kf.linear_motion(F, 1), r"Q must have the shape \(2, 2\)"),
        (lambda: kf.linear_motion(F, [[1, 2], [2, 1]]), "Q is not positive"),
        (lambda: kf.linear_motion(F, [[1, 0], [0.5, 1]]), "Q is not symmetric"),
        (lambda: kf.linear_measurement([1, 2], [1, 0], 1), "H must have the shape"),
        (lambda: kf.linear_measurement(np.nan, 1, 1), "z has a value that is not finite"),
        (lambda: kf.linear_measurement("north", 1, 1), "z must be an array of numbers"),
        (lambda: kf.state_space(2, angles=[2]), "angles must be indices"),
        (lambda: kf.nonlinear_motion(lambda x, dt: x, 1, max_step=0.1), "function of dt"),
        (lambda: kf.KalmanFilter().predict(PRIOR, kf.linear_motion(1, 1)), "for 1 states"),
        (lambda: kf.KalmanFilter().predict(PRIOR, kf.linear_motion(F, Q), -1), "dt must"),
        (lambda: kf.KalmanFilter().update(PRIOR, kf.linear_measurement(1, 1, 1)), "belief has 2"),
        (lambda: kf.ParticleFilter(settings=kf.ParticleSettings(count=0)), "at least 10"),
        (lambda: kf.ParticleFilter(sampled=[5]).start(PRIOR), "sampled must"),
        (lambda: kf.smooth(kf.KalmanFilter(), [PRIOR] * 3, []), "need 2 motions"),
        (lambda: kf.smooth(kf.ParticleFilter(), [], []), "needs the KF"),
        (
            lambda: kf.ExtendedKalmanFilter().predict(
                PRIOR, kf.nonlinear_motion(lambda x, dt: x[0], Q)
            ),
            "one a row",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(kf.SettingsError, match=message):
        mistake()
