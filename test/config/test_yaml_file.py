import pytest

from kf_estimator.config.nesting import flatten, merged, nest
from kf_estimator.config.yaml_file import MOST_FILE_BYTES, read_parameters, read_yaml
from kf_estimator.errors import SettingsError

BODY = "{rate: 30.0, sensors: {gps: {topic: /fix}}}"
EXPECTED = {"rate": 30.0, "sensors": {"gps": {"topic": "/fix"}}}
CLEAN = "/**:\n  ros__parameters:\n    rate: 30.0\n    sensors:\n      gps: {topic: /fix}\n"
LAUGHS = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)
ALIAS_TOWER = "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))


def node(name, body=BODY):
    return f"{name}: {{ros__parameters: {body}}}\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace(": ", ":\t"),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
        f"---\n{CLEAN}---\n",
        BODY,
        f"/**: {BODY}",
        f"estimator_node: {BODY}",
        f"ros__parameters: {BODY}",
        "rate: 3e1\nsensors.gps.topic: /fix",
        node("/**/estimator_node"),
        node("estimator_node") + node("other", "{odom0: /odom}"),
        node("/**", "{rate: 5, sensors.gps.topic: /fix}") + node("estimator_node", "{rate: 30}"),
    ],
)
@pytest.mark.parametrize("node_name", ["estimator_node", None])
def test_files_as_people_save_them_give_the_same_parameters(saved, content, node_name):
    assert read_parameters(saved(content), node_name) == EXPECTED


@pytest.mark.parametrize(
    "content", [node("/a/b/ekf"), node("/*/b/*"), node("/a/**"), f"a:\n b:\n  {node('ekf')}"]
)
def test_namespaces_match_as_in_ros_and_commands_take_any_name(saved, content):
    path = saved(content + node("planner", "{speed: 1}"))
    assert read_parameters(path, "ekf", "/a/b") == read_parameters(path) == EXPECTED
    with pytest.raises(SettingsError, match="this node is /c/ekf"):
        read_parameters(path, "ekf", "c")


def test_the_traps_of_yaml_1_1_are_not_sprung(saved):
    values = read_yaml(saved("on: [x, y, n]\n010: [010, 1:30, 2024-01-01, 1e-9, '5', off]"))
    assert values == {"on": ["x", "y", "n"], "010": ["010", "1:30", "2024-01-01", 1e-9, "5", False]}


def test_a_merge_key_may_be_overridden(saved):
    assert read_yaml(saved("a: &a {b: 1, c: 2}\nd: {c: 3, <<: *a}"))["d"] == {"b": 1, "c": 3}


REFUSALS = {
    "line 3: 'a' is repeated from line 1": "a: 1\nb: 2\na: 3",
    "a.b is set twice": "a.b: 1\na: {b: 2}",
    "as a value and as a section": "a: 1\na.b: 2",
    "line 3: tabs and spaces": "a:\n  b: 1\n\tc: 2",
    "line 2: not valid YAML": "a: 1\nb: c: d",
    "line 2: YAML allows no control": "a: 1\nb: \x07",
    "line 2: a second document": "a: 1\n---\nb: 2",
    "the tag !include": "a: !include other.yaml",
    "key: value": "- a",
    "contains itself": "a: &a [*a]",
    "aliases expanded": LAUGHS,
    "line 33: nested more than": ALIAS_TOWER,
    "line 1: nested more than": "a: " + "[" * 200,
    "levels deep": "a." * 40 + "a: 1",
    "large|limit": "#" * (MOST_FILE_BYTES + 1),
    "two underscores": CLEAN.replace("__", "_"),
    "'backend' is not under": CLEAN + "  backend: ukf\n",
    r"several nodes \(/a, /b\)": node("a") + node("b"),
    "kf-estimator migrate": node("ekf_odom", "{odom0: /odom}") + node("navsat", "{delay: 3}"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(saved, message):
    with pytest.raises(SettingsError, match=rf"robot\.yaml.*({message})"):
        read_parameters(saved(REFUSALS[message]))


def test_a_missing_file_is_a_settings_error(tmp_path):
    with pytest.raises(SettingsError, match=r"absent\.yaml"):
        read_yaml(tmp_path / "absent.yaml")


def test_nesting_undoes_flattening():
    assert flatten(EXPECTED) == {"rate": 30.0, "sensors.gps.topic": "/fix"}
    assert nest(flatten(EXPECTED)) == EXPECTED


def test_merging_joins_sections_replaces_lists_and_leaves_its_inputs():
    base = {"a": {"b": [1, 2], "c": 1}}
    assert merged(base, {"a": {"b": [3]}}) == {"a": {"b": [3], "c": 1}}
    assert base == {"a": {"b": [1, 2], "c": 1}}
