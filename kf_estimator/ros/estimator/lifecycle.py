"""The estimator as a lifecycle node, which by default takes itself to `active`."""

import traceback
from collections.abc import Callable
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from kf_estimator.errors import EstimatorError
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator.bond import keep_bond
from kf_estimator.ros.estimator.clock import NodeClock
from kf_estimator.ros.estimator.outputs.lock import LostFlag
from kf_estimator.ros.estimator.parameters import Parameters
from kf_estimator.ros.estimator.pipeline import Pipeline
from kf_estimator.ros.logs import forward_logs


class EstimatorNode(LifecycleNode):
    def __init__(self) -> None:
        """Raises an `EstimatorError` for settings that cannot be run."""
        super().__init__("estimator_node", automatically_declare_parameters_from_overrides=True)
        # First, because ROS may call `destroy_node` on a node that failed to start.
        self._while_configured, self._while_active = Endpoints(self), Endpoints(self)
        self._while_alive = Endpoints(self)
        forward_logs(self)
        self._given = Parameters(self, self._change_sensor)
        self._node_clock = NodeClock(self)
        self._flag = LostFlag(self._while_alive)
        self._pipeline: Pipeline | None = None
        self._failure: Exception | None = None
        self._starting = True
        self.needs_wait_set = self._given.settings.publish.on_imu
        self._survive_invalid_transitions()
        if self._given.settings.autostart:
            for trigger in (self.trigger_configure, self.trigger_activate):
                trigger()
                if self._failure:
                    raise self._failure
        else:
            self.get_logger().info("autostart is false: waiting to be configured and activated.")
        self._starting = False

    def on_configure(self, _state: Any) -> Any:
        return self._attempt(self._configure, self._while_configured)

    def on_activate(self, _state: Any) -> Any:
        return self._attempt(self._activate, self._while_active)

    def on_deactivate(self, _state: Any) -> Any:
        self._while_active.close()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _state: Any) -> Any:
        self._while_active.close()
        self._while_configured.close()
        self._pipeline = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        self._while_alive.close()
        super().destroy_node()

    def _configure(self) -> None:
        settings = self._given.settings
        self._pipeline = Pipeline(self._while_configured, settings, self._node_clock, self._flag)

    def _activate(self) -> None:
        assert self._pipeline is not None
        self._pipeline.activate(self._while_active)
        if not self._given.settings.autostart:
            keep_bond(self._while_active)
        for key in self._given.qos_overrides:
            if not any(each.takes(key) for each in (self._while_configured, self._while_active)):
                self.get_logger().warning(
                    f"{key} has no effect: it names no topic and policy here."
                )

    def _attempt(self, step: Callable[[], None], endpoints: Endpoints) -> Any:
        """rclpy would swallow the exception, and with it the cause."""
        try:
            step()
        except Exception as error:
            endpoints.close()
            if self._starting:
                self._failure = error
            else:
                known = isinstance(error, EstimatorError)
                self.get_logger().error(str(error) if known else traceback.format_exc())
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _change_sensor(self, name: str, settings: Any) -> None:
        if self._pipeline:
            self._pipeline.estimator.configure(name, settings)

    def _survive_invalid_transitions(self) -> None:
        """rclpy lets the error out of its service, which would end the process."""
        service = self._service_change_state
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().warning("That transition is not possible from the present state.")
                return response

        service.callback = answer
