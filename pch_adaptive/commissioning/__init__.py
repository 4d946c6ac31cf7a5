"""The experiment that measures the hardware. `experiment.py` has its sequence."""
