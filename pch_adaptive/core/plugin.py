"""What a user's own law or estimator is handed, and how `module:attribute` is loaded."""

import re
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from traceback import walk_tb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.progress_log import ProgressLog
from pch_adaptive.errors import InputError

ATTRIBUTE = re.compile(r"\w[\w.]*:\w+")


class PluginModel:
    """The controller's model at its present estimate. A keyword replaces one parameter for a call.

    Attributes:
        driven: The index of each joint that has a motor.
        effort_limit: Of each motor.
        values: Every parameter. The controller keeps them up to date.
    """

    def __init__(
        self, dynamics: Dynamics, effort_limit: Vector, unknown: tuple[str, ...], values: Vector
    ) -> None:
        self._dynamics, self._unknown = dynamics, unknown
        self.driven, self.effort_limit = list(dynamics.driven), np.array(effort_limit)
        self.values = values

    @property
    def estimate(self) -> dict[str, float]:
        """The present value of each unknown."""
        return {name: self.values[self._dynamics.layout.index(name)] for name in self._unknown}

    def inertia(self, position: ArrayLike, /, **parameters: float) -> Array:
        """Return M."""
        return self._dynamics.inertia(np.ravel(position).tolist(), self._with(parameters))

    def torque(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        /,
        **parameters: float,
    ) -> Array:
        """Return what each joint needs for this motion, with gravity and friction."""
        q, v, a = (each.tolist() for each in np.broadcast_arrays(position, velocity, acceleration))
        return np.array(self._dynamics.required_torque(q + v, a, self._with(parameters)))

    def _with(self, parameters: dict[str, float]) -> Vector:
        values = list(self.values)
        for name, value in parameters.items():
            values[self._dynamics.layout.index(name)] = float(value)
        return values


def load_attribute(key: str, name: str) -> Any:
    """Return the `module:attribute` that a parameter names, or raise `InputError`."""
    if not ATTRIBUTE.fullmatch(name):
        raise InputError(f"{key}: '{name}' must have the form module:attribute")
    module, attribute = name.split(":")
    try:
        with ProgressLog().step(f"importing the {key} {name}"):
            return getattr(import_module(module), attribute)
    except ModuleNotFoundError as error:
        raise InputError(f"{key}: '{name}': {error}; install it or add to PYTHONPATH") from error
    except Exception as error:  # the user's module can raise anything
        raise InputError(
            f"{key}: '{name}' failed to load{_place_in(module, error)}: {error!r}"
        ) from error


class PluginError(ValueError):
    """A user's function has failed. The message names its parameter."""


class Plugin:
    """A user's function. `module:attribute` names its factory, which is given the `model`.

    The factory runs at the first call, so that it sees the estimate, and fails as a call would.
    """

    def __init__(self, key: str, name: str, model: PluginModel) -> None:
        self.model, self._name, self._module = model, f"{key}: '{name}'", name.partition(":")[0]
        self._factory = load_attribute(key, name)

    @cached_property
    def function(self) -> Callable[..., Any]:
        """What the factory returns."""
        function: Callable[..., Any] = self._call(self._factory, self.model)
        if not callable(function):
            raise self.failure("must take the model, and return a function")
        return function

    def __call__(self, *arguments: Any) -> Any:
        """Return the function's result, or raise `PluginError`."""
        return self._call(self.function, *arguments)

    def numbers(self, answer: Any, count: int) -> Vector:
        """Return a part of its result as so many finite numbers, or raise `PluginError`."""
        try:
            found: Vector = np.ravel(answer).astype(float, casting="same_kind").tolist()
        except (TypeError, ValueError):
            found = []
        if len(found) != count or not np.isfinite(found).all():
            wanted = "a finite number" if count == 1 else f"{count} finite numbers"
            raise self.failure(f"returned {answer!r}, and not {wanted}")
        return found

    def failure(self, what: str) -> PluginError:
        """Return the error that says what it has done wrong."""
        return PluginError(f"{self._name} {what}")

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:  # the user's code can raise anything
            raise self.failure(f"raised {error!r}{_place_in(self._module, error)}") from error


def _place_in(module: str, error: Exception) -> str:
    """Return the last line of this module that ran before the error, as a part of a message."""
    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__") == module:
            return f" at {frame.f_code.co_filename} line {line}"
    return ""
