from pathlib import Path

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.ineffective import ineffective_settings
from kf_estimator.config.load import load_settings, settings_from
from kf_estimator.config.nesting import nest
from kf_estimator.config.settings_page import updated
from kf_estimator.migration.convert import migrate
from kf_estimator.ros.demo.loopback import loopback_environment
from test.migration.files import an_input, old_file

ROOT = Path(__file__).parents[2]
PRESETS = sorted((ROOT / "config").glob("*.yaml"))
PAGE = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", PRESETS, ids=lambda path: path.stem)
def test_a_preset_builds_with_no_idle_setting_and_is_in_the_manual(path):
    settings = load_settings(path)
    sensors = list(build_estimator(settings).sensors.values())
    assert not list(ineffective_settings(settings, sensors))
    assert f"(../config/{path.name})" in PAGE


@pytest.mark.ros
def test_ros_reads_the_presets_and_a_migrated_file_as_we_do(tmp_path, monkeypatch):
    for name, value in loopback_environment().items():
        monkeypatch.setenv(name, value)
    import rclpy

    migrated = tmp_path / "migrated.yaml"
    old = old_file(tmp_path, ekf=an_input("pose0", "slam", "x y", rejection_threshold=5))
    migrated.write_text(migrate(old).file_text(), encoding="utf-8")
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    try:
        for path in [*PRESETS, migrated]:
            node = rclpy.create_node(
                "reader",
                context=context,
                cli_args=["--ros-args", "--params-file", str(path)],
                enable_rosout=False,
                start_parameter_services=False,
                automatically_declare_parameters_from_overrides=True,
            )
            values = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
            node.destroy_node()
            assert settings_from(nest(values)) == load_settings(path)
    finally:
        rclpy.shutdown(context=context)


def test_the_settings_reference_equals_the_declarations():
    assert updated(PAGE) == PAGE, (
        "Run: python -m kf_estimator.config.settings_page docs/settings.md"
    )
