"""The Furuta pendulum in simulation. `ros2 launch --show-args` lists the arguments."""

from launch import LaunchDescription

from pch_adaptive.ros.launching import simulated


def generate_launch_description() -> LaunchDescription:
    return simulated("furuta")
