"""What the three nodes share: they take whatever parameters they are given."""

from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node

from kf_estimator.config.nesting import nest
from kf_estimator.ros.endpoints import Endpoints

QOS = "qos_overrides."


class DropInNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        # First, because ROS may call `destroy_node` on a node that failed to start.
        self.endpoints = Endpoints(self)
        given = {key: each.value for key, each in self.get_parameters_by_prefix("").items()}
        self.given = nest({key: value for key, value in given.items() if not key.startswith(QOS)})
        self.add_on_set_parameters_callback(self._refuse_changes)

    def destroy_node(self) -> None:
        self.endpoints.close()
        super().destroy_node()

    def log_differences(self, changed: Sequence[str], ignored: Sequence[str]) -> None:
        if changed:
            title = "Warnings, and differences from robot_localization:"
            self.get_logger().warning("\n- ".join([title, *changed]))
        if ignored:
            self.get_logger().info("\n- ".join(["Parameters that are ignored:", *ignored]))

    def may_change(self, name: str, value: Any) -> bool:
        return False

    def _refuse_changes(self, parameters: list[Any]) -> Any:
        for each in parameters:
            if not (each.name.startswith(QOS) or self.may_change(each.name, each.value)):
                return SetParametersResult(reason=f"{each.name} is read only at the start.")
        return SetParametersResult(successful=True)
