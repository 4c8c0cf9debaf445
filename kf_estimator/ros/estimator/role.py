"""How a pipeline presents itself: as `estimator_node`, or as a robot_localization filter."""

from typing import NamedTuple


class Role(NamedTuple):
    drop_in: bool = False
    """It has only that package's topics and services, and like it fuses no pose in an unknown
    frame, and sends its transform from the first reading. Other topics, such as `pose` and
    `initialpose`, belong to the robot's other nodes."""
    base_label: str = ""
    """The name that the outputs give the base frame, if not its own."""


ESTIMATOR_NODE = Role()
