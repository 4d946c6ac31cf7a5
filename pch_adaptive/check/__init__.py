"""The conditions that a configuration should meet before it drives a motor."""
