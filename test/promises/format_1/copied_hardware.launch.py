"""The controller alone, for a real driver. Read docs/hardware.md first."""

from launch import LaunchDescription

from pch_adaptive.ros.launching import hardware


def generate_launch_description() -> LaunchDescription:
    return hardware()
