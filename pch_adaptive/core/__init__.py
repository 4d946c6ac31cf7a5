"""The mathematics: no ROS, no I/O. Equation numbers are those of the paper."""
