"""Adaptive energy-shaping control: discrete-time IDA-PBC with an I&I estimator.

The names here are the whole public interface. The submodules may change between releases.
"""

from importlib import import_module
from typing import Any

_MODULE_OF = {
    "Controller": "loop.controller",
    "InputError": "errors",
    "Quantity": "core.system",
    "System": "core.system",
    "mechanism": "core.mechanism",
    "run_discrete": "simulation.discrete",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    """Import SymPy on first use, so that a node has its signal handlers in place before that."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
