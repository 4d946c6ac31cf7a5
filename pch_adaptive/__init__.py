"""Adaptive energy-shaping control: discrete-time IDA-PBC with an I&I estimator.

The names here are the whole public interface. The submodules may change between releases.
"""

from pch_adaptive.core.discrete import run_discrete
from pch_adaptive.core.mechanism import mechanism
from pch_adaptive.core.system import Quantity, System
from pch_adaptive.errors import InputError
from pch_adaptive.runtime.controller import Controller

__all__ = ["Controller", "InputError", "Quantity", "System", "mechanism", "run_discrete"]
