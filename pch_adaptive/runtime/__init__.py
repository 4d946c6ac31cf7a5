"""Configuration, the controller that screens and limits, and the simulated plant."""
