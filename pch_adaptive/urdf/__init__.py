"""The `Dynamics` of a mechanism that a URDF describes. Pinocchio does its rigid-body work."""
