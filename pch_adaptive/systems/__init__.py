"""The built-in systems, and the loading of a user's."""

import re
from importlib import import_module
from traceback import walk_tb
from typing import TypeAlias

from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.progress_log import ProgressLog
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.symbolic.dynamics import symbolic_dynamics

BUILT_IN = ("pendulum", "inertia_wheel", "two_link_arm")
URDF = "urdf"  # its name alone is not enough, so `config.system` loads it

# A mechanism is known by its `Dynamics`. A system with no joints, such as a circuit, has none.
AnySystem: TypeAlias = Dynamics | System


def load_system(name: str) -> AnySystem:
    """Return a built-in system, or the one that `module:attribute` names."""
    module, attribute = _locate(name)
    try:
        with ProgressLog().step(f"importing the system {name}"):
            system = getattr(import_module(module), attribute)
    except ModuleNotFoundError as error:
        raise InputError(f"system: '{name}': {error}; install it or add to PYTHONPATH") from error
    except Exception as error:  # the user's module can raise anything
        place = _place_in(module, error)
        raise InputError(f"system: '{name}' failed to load{place}: {error!r}") from error
    if isinstance(system, Mechanism):
        return symbolic_dynamics(system)
    if not isinstance(system, Dynamics | System):
        raise InputError(f"system: '{name}' is not a system; build it with pch_adaptive.mechanism")
    return system


def _place_in(module: str, error: Exception) -> str:
    """Return the last line of this module that ran before the error, as a part of a message."""
    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__") == module:
            return f" at {frame.f_code.co_filename} line {line}"
    return ""


def _locate(name: str) -> tuple[str, str]:
    if name in BUILT_IN:
        return f"{__name__}.{name}", name
    if match := re.fullmatch(r"(\w[\w.]*):(\w+)", name):
        return match[1], match[2]
    fix = suggest(name, [*BUILT_IN, URDF, "module:attribute"])
    raise InputError(f"system: '{name}' is unknown; {fix}")
