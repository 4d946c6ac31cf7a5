"""The three nodes. Each is a thin shell round code that needs no ROS."""
