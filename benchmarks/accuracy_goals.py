"""The recordings that accuracy is measured on, with their goals and the peer's figures.

Errors are horizontal RMSE in metres, and a goal is the most that one may be. A coverage is the
least. docs/accuracy.md credits the recordings and says how the peer was run.
"""

from typing import NamedTuple


class Peer(NamedTuple):
    """robot_localization's EKF."""

    stock: float
    stock_coverage: float
    best: float


class Case(NamedTuple):
    recording: str
    goal: float
    coverage: float | None = None
    smoothed: float | None = None
    peer: Peer | None = None
    tuned: float | None = None
    other_backends: tuple[tuple[str, float], ...] = ()
    stated: tuple[tuple[str, float], ...] = ()
    """Settings beyond the recording's own file."""


CASES = (
    Case("rtk_drive_a", 0.4, 0.85),
    Case("rtk_drive_a", 0.03, stated=(("sensors.gps.latency", 0.0),)),
    Case("rtk_drive_a_gaps", 1.75, 0.85),
    Case("rtk_drive_a_gaps", 2.2, stated=(("sensors.imu.time_offset", 0.0),)),
    Case("hanyang_nlos1", 1.0, 0.85, 1.0),
    Case("plaza2", 0.36, 0.85, 0.22, tuned=0.35, other_backends=(("particle", 1.0),)),
    Case("labyrinth", 0.075, 0.85, 0.055, tuned=0.070),
    Case("isas_walk1", 0.135, 0.85, 0.08),
    Case("mrclam7_r3", 0.39, 0.50, 0.30),
    Case("nclt_20130110", 4.55, 0.85, 4.7, Peer(6.93, 0.08, 6.55), 4.5, (("kf", 7.6),)),
    Case("nclt_20130405", 7.4, 0.85, 5.6, Peer(11.87, 0.19, 9.76), 7.4),
    Case("nclt_20121116", 6.8, 0.85, 4.95, Peer(17.48, 0.31, 10.38)),
    Case("nclt_20130223", 8.4, 0.85, 5.55, Peer(14.35, 0.19, 8.52)),
    Case("smartloc_berlin", 30.0, 0.65, 18.0, Peer(33.5, 0.02, 31.2), 15.0),
    Case("comma2k19", 1.56, 0.85, 1.5, Peer(2.14, 0.0, 1.56), 1.5),
    Case("abs_car", 7.1, 0.85, 6.8),
    Case("kingston", 2.2, 0.85, 2.1),
    Case("zurich_mav_a", 3.9, 0.85, 3.85),
    Case("kitti", 2.0),
    Case("kitti", 0.6, stated=(("sensors.gps.noise", 0.1),)),
)
PLAIN_ALLOWANCE = 1.1
"""No result may be worse than that of `plain_filter: true` by more than this factor."""
CUT_S, CUT_EVERY_S, FIRST_CUT_S = 15, 45, 40
"""Nor with so many seconds of a receiver's messages cut out, so often."""
UKF_ALLOWANCE = 1.1
"""On the planar recordings, the UKF's goal is to be within this factor of the EKF's result."""

GAP_RECORDING, GAP_S, GAP_WORST_M = "abs_car", 30, 20.0
GAP_STARTS_S = (50, 100, 150, 200, 250, 300)
"""Each is one run, so that the figure does not depend on where one gap happens to fall."""

SKID_RECORDING, SKID_BAG = "jackal", "test2.bag"
SKID_END, SKID_END_M, SKID_STEP_M = (1.02, 3.43), 3.0, 0.3
"""It has no truth. That end point is what robot_localization's own test expects."""
