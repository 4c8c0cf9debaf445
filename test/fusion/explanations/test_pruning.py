"""What is left of rivals that are dropped, or that hardly count."""

import numpy as np
import pytest

from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.pruning import pruned
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.priors import POSE
from test.synthetic import DATUM, GPS, WHEELS, Robot, run


@pytest.fixture
def estimator():
    robot = Robot(10.0)
    settings = {"datum": DATUM, "sensors": {"wheels": WHEELS, "gps": GPS}}
    return run(settings, robot.odometry(), robot.gps()).estimator


def wrong_fixes(since_ns):
    return Fault(Claim.FAULTY, "gps", "position", "gps.position", frozenset("xy"), since_ns, POSE)


@pytest.mark.parametrize(("behind", "faults"), [(1.0, 0), (8.0, 1)])
def test_a_fault_is_forgotten_if_a_twin_does_about_as_well_without_it(estimator, behind, faults):
    (leader,), now_ns = estimator._timeline.present.explanations, estimator.newest_ns
    twin = leader.copy(behind)
    leader.begin(wrong_fixes(now_ns))
    leader.end("gps.position", now_ns)
    leader.keep_checkpoint(0, 0)
    assert pruned([leader, twin]).kept == [leader]
    assert len(estimator.history) == faults
    assert all(each.explanation.past == leader.past for each in leader.checkpoints)


def test_no_part_of_a_fault_is_forgotten_that_a_twin_claims_in_one_piece(estimator):
    (leader,), now_ns = estimator._timeline.present.explanations, estimator.newest_ns
    leader.begin(wrong_fixes(now_ns - 8 * SECOND_NS))
    twin = leader.copy(1.0)
    leader.end("gps.position", now_ns - 3 * SECOND_NS)
    leader.begin(wrong_fixes(now_ns - 2 * SECOND_NS))
    assert pruned([leader, twin]).kept == [leader]
    assert min(fault.since_ns for fault in estimator.history) == now_ns - 8 * SECOND_NS


def test_a_rival_whose_weight_is_too_small_for_a_float_changes_nothing(estimator):
    alone = estimator.estimate(estimator.newest_ns).covariance
    explanations = estimator._timeline.present.explanations
    explanations.append(explanations[0].copy(1e4))
    np.testing.assert_allclose(estimator.estimate(estimator.newest_ns).covariance, alone)
