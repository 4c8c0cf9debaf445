import pytest

pytest.register_assert_rewrite("test.ros.checks", "test.ros.pair_checks")
