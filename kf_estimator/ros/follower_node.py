"""The follower of a closed-loop scenario, run as `python -m kf_estimator.ros.follower_node`."""

import sys
from typing import Any

from kf_estimator.ros.process import run_node


def main() -> int:
    return run_node("follower_node", _make_node)


def _make_node() -> Any:
    from kf_estimator.ros.follower import FollowerNode

    return FollowerNode()


if __name__ == "__main__":
    sys.exit(main())
