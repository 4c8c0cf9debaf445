"""The heartbeat by which Nav2's lifecycle manager knows that a node of its own is alive."""

from kf_estimator.ros.endpoints import Endpoints

TOPIC = "bond"
HEARTBEAT_PERIOD_S, HEARTBEAT_TIMEOUT_S = 0.1, 4.0
"""As in Nav2's own servers."""


def keep_bond(endpoints: Endpoints) -> None:
    """Until `endpoints` is closed."""
    node = endpoints.node
    try:
        from bondpy.bondpy import Bond
    except ImportError:
        node.get_logger().info(
            "No bond is kept, because bondpy is not installed. "
            "For Nav2's lifecycle manager, install it or set bond_timeout to 0."
        )
        return
    bond = Bond(node=node, topic=TOPIC, bond_id=node.get_name())
    bond.heartbeat_period, bond.heartbeat_timeout = HEARTBEAT_PERIOD_S, HEARTBEAT_TIMEOUT_S
    bond.start()

    def end() -> None:
        # Its `shutdown` destroys these behind the node's back, which would stop the executor.
        subscription, publisher = bond.sub, bond.pub
        bond.break_bond()
        node.destroy_subscription(subscription)
        bond.shutdown()
        node.destroy_publisher(publisher)

    endpoints.callback(end)
