"""The three commands. ROS is imported only once Ctrl-C is being handled."""

from functools import partial
from typing import Any

from kf_estimator.ros.process import run_node


def ekf_node() -> int:
    return run_node("ekf_node", partial(_filter, "ekf"), own_settings=False)


def ukf_node() -> int:
    return run_node("ukf_node", partial(_filter, "ukf"), own_settings=False)


def navsat_transform_node() -> int:
    return run_node("navsat_transform_node", _navsat, own_settings=False)


def _filter(backend: str) -> Any:
    from kf_estimator.ros.drop_in.filter_node import FilterNode

    return FilterNode(backend)


def _navsat() -> Any:
    from kf_estimator.ros.drop_in.navsat_node import NavsatNode

    return NavsatNode()
