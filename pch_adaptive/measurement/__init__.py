"""From what a driver reports to a `Sample`: its time, validation, unwrapping and velocity."""
