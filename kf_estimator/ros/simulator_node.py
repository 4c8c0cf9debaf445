"""The `simulator_node` command."""

import sys
from typing import Any

from kf_estimator.ros.process import run_node


def main() -> int:
    return run_node("simulator_node", _make_node)


def _make_node() -> Any:
    from kf_estimator.ros.simulator import SimulatorNode

    return SimulatorNode()


if __name__ == "__main__":
    sys.exit(main())
