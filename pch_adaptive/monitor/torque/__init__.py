"""Whether each motor gives the torque that was commanded, by testing hypotheses of its faults."""
