"""Swinging a pendulum up on a weak motor, and keeping its reaction wheel within bounds."""
