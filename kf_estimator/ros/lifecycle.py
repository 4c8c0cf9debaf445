"""The estimator as a lifecycle node."""

from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from kf_estimator.config.build import build_estimator
from kf_estimator.ros.clock import NodeClock
from kf_estimator.ros.cycle import Cycle
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.parameters import Parameters
from kf_estimator.ros.publishing import Publishing


class EstimatorNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__("estimator_node", automatically_declare_parameters_from_overrides=True)
        self._settings = Parameters(self).settings
        self._node_clock = NodeClock(self)
        self._estimator = build_estimator(self._settings)
        self._estimator.warm_up()
        self._endpoints = Endpoints(self)
        self._publishing = Publishing(self._endpoints, self._settings, self._estimator)
        self.trigger_configure()
        self.trigger_activate()

    def on_activate(self, _: Any) -> Any:
        parts = (self._settings, self._estimator, self._node_clock, self._publishing.publish)
        Cycle(self._endpoints, *parts)
        return TransitionCallbackReturn.SUCCESS
