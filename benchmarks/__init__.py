"""Measurements beside their baselines, in the same run. docs/benchmarks.md has the method."""
