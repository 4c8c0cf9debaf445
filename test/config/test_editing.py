import pytest

from kf_estimator.config.editing import edited

HEAD = "/**:\n  ros__parameters:\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("    a:\n      b: 2  # why\n", "    a:\n      b: [1.5]  # why\n"),
        ("    a.b: 2\n", "    a.b: [1.5]\n"),
        ("    a:\n      b:\n      - 1\n      - 2\n", "    a:\n      b: [1.5]\n"),
        ("    a: {c: 3}  # why\n", "    a: {c: 3, b: [1.5]}  # why\n"),
        ("    a:\n      c: 3  # x\n# y\n", "    a:\n      c: 3  # x\n      b: [1.5]\n# y\n"),
        ("    c: 3", "    c: 3\n    a:\n      b: [1.5]"),
    ],
)  # fmt: skip
def test_only_the_value_changes(before, after):
    assert edited(HEAD + before, {"a.b": [1.5]}) == HEAD + after
