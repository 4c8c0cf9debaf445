import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kf_estimator.config.writing import parameter_file_text
from kf_estimator.config.yaml_text import parse_yaml
from kf_estimator.errors import SettingsError

TRAPS = st.sampled_from(["y", "on", "null", "1e3", "010", "", "a: b", "#", "<<", "a\nb", "\t\xa0"])
TEXT = TRAPS | st.text(st.characters(max_codepoint=0x2100), max_size=8)
KINDS = (st.booleans(), st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False), TEXT)
VALUES = st.one_of(*KINDS, *(st.lists(kind, min_size=1, max_size=3) for kind in KINDS))
NAMES = TEXT.filter(lambda name: name and "." not in name)
SECTIONS = st.dictionaries(NAMES, VALUES, min_size=1, max_size=3)


def read_back(text):
    return parse_yaml(text)["/**"]["ros__parameters"]


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.dictionaries(NAMES, VALUES | SECTIONS, max_size=4), TEXT)
def test_what_is_written_reads_back_the_same_whatever_the_comments(parameters, comment):
    text = parameter_file_text(parameters, comment, dict.fromkeys(parameters, comment))
    assert repr(read_back(text)) == repr(parameters)


def test_values_take_the_forms_that_ros_reads():
    parameters = {
        "gps": {"noise": (0, np.float64(1e-9)), "axes": ["x", "y"], "mount": None},
        "gain": np.eye(2),
        "unset": {"list": [], "section": {}},
    }
    assert parameter_file_text(parameters, "Robot", {"gps.axes": "one\nrate: 2"}).splitlines() == [
        "# Robot",
        "/**:",
        "  ros__parameters:",
        "    gps:",
        "      noise: [0.0, 1.0e-09]",
        "      # one",
        "      # rate: 2",
        '      axes: [x, "y"]',
        "    gain: [1.0, 0.0, 0.0, 1.0]",
    ]


def test_a_list_of_text_and_numbers_is_refused():
    with pytest.raises(SettingsError, match=r"gps\.axes mixes"):
        parameter_file_text({"gps": {"axes": ["x", 1]}})
