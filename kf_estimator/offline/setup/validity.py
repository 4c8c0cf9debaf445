"""Guesses by which fields an unknown type says that a message is valid."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from operator import attrgetter
from statistics import median
from typing import Any

from kf_estimator.offline.setup.leaves import Leaf, find

_NO_FIX = re.compile(r"(^|_)(NO_?(FIX|GPS|SOL\w*|PVT|LOCK)|NONE|INVALID|TIME_ONLY)$")


def guess_validity(
    leaves: Sequence[Leaf], messages: Sequence[Any], subject: str, sigma: Leaf | None
) -> str:
    """A condition for `valid`, or "". `subject` has the words by which a flag names the reading."""
    clauses = []
    good = f"(is_|has_)?(({subject})_)?(valid|ok|fix|lock(ed)?)(_({subject}))?"
    if flag := find(leaves, good, kind=bool):
        clauses.append(flag.path)
    else:
        for axis in "xyz":
            each = f"({axis}_({subject})|({subject})_{axis})_(valid|ok)"
            clauses += [flag.path] if (flag := find(leaves, each, kind=bool)) else []
    if flag := find(leaves, f"(({subject})_)?invalid(_({subject}))?", kind=Integral):
        clauses.append(f"not {flag.path}")
    codes = [leaf for leaf in leaves if not isinstance(leaf.value, bool)]
    patterns = (
        "fix(_type|_mode|_status)?|(fix_|gps_)?qual(ity)?", "status_status",
        "(sol|solution|pos|position|gps|gnss|nav)_(status|type|mode)", "status", "mode",
    )  # fmt: skip
    if not clauses or find(codes, patterns[0], kind=Integral):
        code = find(codes, *patterns, kind=Integral)
        clauses += [_test_of(code, messages, sigma)] if code else []
    return " and ".join(clauses)


def _test_of(code: Leaf, messages: Sequence[Any], sigma: Leaf | None) -> str:
    parent = code.path.rpartition(".")[0]
    owner = attrgetter(parent)(messages[0]) if parent else messages[0]
    named = {getattr(owner, name) for name in dir(owner) if _NO_FIX.search(name)}
    values = [int(attrgetter(code.path)(each)) for each in messages]
    seen = Counter(values)
    if bad := sorted(value for value in named if isinstance(value, int)):
        return f"{code.path} > {bad[-1]}" if bad[-1] < 2 else f"{code.path} not in {_words(bad)}"
    if min(seen) < 0 or code.name.endswith("status_status") and len(seen) == 1:  # noqa: RUF021
        return f"{code.path} >= 0"
    if "fix" in code.name or "qual" in code.name:
        # u-blox and MAVLink count a 2D fix as 2 and a 3D one as 3. Others count any fix as 1.
        return f"{code.path} >= {2 if max(seen) > 2 and 'type' in code.name else 1}"
    zero_is_good = 2 * seen[0] > len(values)
    if sigma and 0 < seen[0] < len(values):  # The stated accuracy is worse without a solution.
        sigmas = [abs(attrgetter(sigma.path)(each)) for each in messages]
        at_zero, elsewhere = (
            median(s for s, value in zip(sigmas, values) if (value == 0) is zero)
            for zero in (True, False)
        )
        zero_is_good = 0 < at_zero < elsewhere if at_zero != elsewhere else zero_is_good
    return f"{code.path} {'==' if zero_is_good else '!='} 0"


def _words(values: Sequence[int]) -> str:
    return " ".join(map(str, values))
