"""The built-in systems, and the loading of a user's."""

import re
from importlib import import_module

from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError, suggest

BUILT_IN = ("pendulum", "inertia_wheel", "two_link_arm")


def load_system(name: str) -> System:
    """Return a built-in system, or the one that `module:attribute` names."""
    if name in BUILT_IN:
        module, attribute = f"{__name__}.{name}", name
    elif match := re.fullmatch(r"(\w[\w.]*):(\w+)", name):
        module, attribute = match.groups()
    else:
        mend = suggest(name, [*BUILT_IN, "module:attribute"])
        raise InputError(f"system: '{name}' is unknown; {mend}")
    try:
        system = getattr(import_module(module), attribute)
    except ModuleNotFoundError as error:
        raise InputError(f"system: '{name}': {error}; install it or add to PYTHONPATH") from error
    except Exception as error:  # the user's module can raise anything
        raise InputError(f"system: '{name}' failed to load: {error!r}") from error
    if not isinstance(system, System):
        raise InputError(f"system: '{name}' is not a system; build it with pch_adaptive.mechanism")
    return system
