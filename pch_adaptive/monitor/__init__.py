"""Fault detection: whether torque, position, velocity and clock agree with the model."""
