"""Whether the torque, the position, the velocity and the clock agree with the model."""
