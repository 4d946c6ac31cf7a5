"""The `Controller`, and one file for each stage of its step."""
