"""The simulated plant, and runs against it that need no ROS."""
