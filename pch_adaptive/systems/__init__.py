"""The built-in systems, and the loading of a user's."""

from typing import TypeAlias

from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.plugin import ATTRIBUTE, load_attribute
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.symbolic.dynamics import symbolic_dynamics

BUILT_IN = ("pendulum", "inertia_wheel", "two_link_arm")
URDF = "urdf"  # its name alone is not enough, so `config.system` loads it

# A mechanism is known by its `Dynamics`. A system with no joints, such as a circuit, has none.
AnySystem: TypeAlias = Dynamics | System


def load_system(name: str) -> AnySystem:
    """Return a built-in system, or the one that `module:attribute` names."""
    system = load_attribute("system", _in_full(name))
    if isinstance(system, Mechanism):
        return symbolic_dynamics(system)
    if not isinstance(system, Dynamics | System):
        raise InputError(f"system: '{name}' is not a system; build it with pch_adaptive.mechanism")
    return system


def _in_full(name: str) -> str:
    if name in BUILT_IN:
        return f"{__name__}.{name}:{name}"
    if ATTRIBUTE.fullmatch(name):
        return name
    fix = suggest(name, [*BUILT_IN, URDF, "module:attribute"])
    raise InputError(f"system: '{name}' is unknown; {fix}")
