"""The `estimator_node` command."""

import sys
from typing import Any

from kf_estimator.ros.process import run_node


def main() -> int:
    return run_node("estimator_node", _make_node)


def _make_node() -> Any:
    from kf_estimator.ros.estimator.lifecycle import EstimatorNode

    return EstimatorNode()


if __name__ == "__main__":
    sys.exit(main())
