from kf_estimator.config.load import settings_from
from kf_estimator.ros.estimator import particle_count
from test.synthetic import GPS, WHEELS


def test_particles_are_lowered_only_if_they_cannot_be_predicted_in_time(caplog, monkeypatch):
    sensors = {"wheels": WHEELS, "gps": GPS}
    settings = settings_from(
        {"backend": "particle", "particle": {"count": 10**6}, "sensors": sensors}
    )
    lowered = particle_count.affordable(settings).particle.count
    assert particle_count.TIMED_COUNT <= lowered < 200_000
    assert f"1000000 particles, so it uses {lowered}" in caplog.text
    monkeypatch.setattr(particle_count, "MOST_REHEARSAL_S", 1e6)
    assert particle_count.affordable(settings) is settings
