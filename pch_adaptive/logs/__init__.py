"""Recordings and trajectories as people have them, read into one clean form."""
