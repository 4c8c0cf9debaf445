import pytest
import yaml

from kf_estimator.config.load import load_settings, settings_from
from kf_estimator.errors import SettingsError

GPS = {"type": "gps", "topic": "/fix"}


def with_gps(**values):
    return {"sensors": {"gps": GPS | values}}


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "No sensors"),
        ({"sensors": {}}, "No sensors"),
        ({"sensors": [GPS]}, "sensors must be a section"),
        ({"sensors": {"gps": "/fix"}}, "sensors.gps must be a section"),
        ({"sensors": {"gps": {"topic": "/fix"}}}, "sensors.gps.type is missing"),
        ({"sensors": {"gps": {"type": "gps"}}}, "sensors.gps.topic is required"),
        ({"sensors": {"my gps": GPS}}, "a sensor's name"),
        ({"sensors": {"vehicle": GPS}}, "a sensor's name"),
        ({"sensors": {f"gps{k}": GPS for k in range(65)}}, "the limit is 64"),
        (with_gps(type="gsp"), "sensors.gps.type is 'gsp'.*Did you mean 'gps'"),
        (with_gps(topic="/"), "sensors.gps: topic is empty"),
        (with_gps(nosie=1.0), "sensors.gps.nosie is not a setting. Did you mean 'noise'"),
        (with_gps(rate_noise=1.0), "sensors.gps.rate_noise is not a setting"),
        (with_gps(noise="low"), "sensors.gps.noise is 'low'"),
        (with_gps(noise=-1.0), "sensors.gps.noise is -1.0"),
        (with_gps(mount=[0.0, 0.0]), "sensors.gps.mount .* 6 values"),
        (with_gps() | {"rat": 10.0}, "rat is not a setting. Did you mean 'rate'"),
        (with_gps() | {"rate": 0}, "rate is 0"),
        (with_gps() | {"backend": "kalman"}, "backend is 'kalman'"),
        (with_gps() | {"model": "plane"}, "model is 'plane'.*Did you mean 'planar'"),
        (with_gps() | {"datum": [91.0, 0.0, 0.0]}, "no place on Earth"),
        (with_gps() | {"motion": False}, "motion is False"),
        (with_gps() | {"motion": {"gyro_noise_density": 1}}, "motion.gyro_noise_density is not"),
        ({"odom0": "/odom"}, "kf-estimator migrate"),
    ],
)
def test_a_mistake_is_refused_by_name(parameters, cause):
    with pytest.raises(SettingsError, match=cause):
        settings_from(parameters)


@pytest.mark.parametrize(("backend", "model"), [("ekf", "planar"), ("kf", "point")])
def test_the_default_model_suits_the_backend(backend, model):
    assert settings_from(with_gps() | {"backend": backend}).model == model


def test_overrides_are_laid_over_a_file_that_also_holds_the_parameters_of_ros(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(
        yaml.safe_dump({"/**": {"ros__parameters": with_gps() | {"use_sim_time": True}}})
    )
    gps = load_settings(path, {"sensors": {"gps": {"noise": 2}}}).sensors["gps"]
    assert (gps.topic, gps.noise) == ("/fix", 2.0)
    with pytest.raises(SettingsError, match=r"robot\.yaml: rate is -1"):
        load_settings(path, {"rate": -1})
