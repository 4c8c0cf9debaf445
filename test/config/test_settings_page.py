import re

from kf_estimator.config.settings_page import MARK, updated

PAGE = updated(f"# Settings\n\nOpening.\n\n## Written\n\nKept.\n\n{MARK}\n\nOld.\n")


def row(key):
    return next(line for line in PAGE.splitlines() if line.startswith(f"| `{key}` |"))


def test_the_common_bounds_are_stated_once_and_other_bounds_in_their_rows():
    assert PAGE.lower().count("at least 0 and at most 1000000") == 1
    assert "| magnitude |" in row("motion.velocity_noise")
    assert "At least 0 and at most 600." in row("history")


def test_the_most_needed_keys_come_first_and_the_written_sections_stay():
    first, second = re.split(r"^## ", PAGE, flags=re.MULTILINE)[1:3]
    assert {"sensors.NAME.type", "sensors.NAME.mount", "model"} <= set(first.split("`"))
    assert second.startswith("Written\n\nKept.")
    assert updated(PAGE) == PAGE
