from dataclasses import dataclass

from kf_estimator.config.reference import markdown_table, rows
from kf_estimator.declare import setting
from test.config.test_checking import Example, Window


def test_every_setting_has_a_row_in_plain_words():
    table = markdown_table(rows(Example, "gps")).splitlines()
    assert len(table) == 2 + 14
    assert {
        "| `gps.topic` | text |  | required | Topic to read. |",
        "| `gps.rate` | number | Hz | unset | How often. Above 0 and at most 1000. |",
        "| `gps.backend` | text |  | `ekf` | Filter. Choices: ekf, ukf, off. |",
        "| `gps.noise` | list of 1 or 2 numbers | m | unset | Noise. |",
        "| `gps.window.low` | number | m | `0.0` | Start. |",
    } <= set(table)


def test_a_section_shows_the_defaults_its_owner_gives_it():
    @dataclass(frozen=True)
    class Owner:
        window: Window = setting(Window(high=5.0), "", "Span.")

    assert {row.key: row.default for row in rows(Owner)} == {"window.low": 0.0, "window.high": 5.0}


def test_a_bar_does_not_split_a_cell():
    row = next(rows(Example))._replace(meaning="|x|\nlong")
    assert markdown_table([row]).endswith("| \\|x\\| long |\n")
