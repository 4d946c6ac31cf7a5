"""The ROS 2 nodes, and what starts and watches them."""

from importlib.util import find_spec

from pch_adaptive.errors import InputError


def require_ros() -> None:
    """Say how to get ROS, if it is missing."""
    if find_spec("rclpy") is None:
        raise InputError(
            "this needs ROS 2: source its setup.bash, or run pip install '.[ros]' in the clone "
            "(x86-64 Linux); 'pch-adaptive simulate' works without it"
        )
