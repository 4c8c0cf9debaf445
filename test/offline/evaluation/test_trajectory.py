from kf_estimator.offline.evaluation.trajectory import TrajectoryWriter
from kf_estimator.offline.evaluation.truth import read_truth


def test_a_trajectory_reads_back_with_exact_stamps(tmp_path):
    with TrajectoryWriter(tmp_path / "track.tum") as writer:
        writer.write(1_700_000_000_000_000_001, (1.5, -2.0, 3.0), (0.0, 0.0, 0.6, 0.8))
    track = read_truth(tmp_path / "track.tum")
    assert track.stamps_ns.tolist() == [1_700_000_000_000_000_001]
    assert track.positions.tolist() == [[1.5, -2.0, 3.0]]
    assert track.orientations.tolist() == [[0.0, 0.0, 0.6, 0.8]]
