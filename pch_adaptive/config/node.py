"""A node's parameters, complete and validated."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import sympy as sp

from pch_adaptive.config.controller import controller_settings, plant_settings
from pch_adaptive.config.parameter_file import read_parameters
from pch_adaptive.config.setting import Setting
from pch_adaptive.core.algebra import Kernel, compile_kernel
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.systems import BUILT_IN, load_system

CONTROLLER, PLANT = "pch_controller", "pch_plant"
ROS_KEYS = ("use_sim_time", "start_type_description_service", "qos_overrides.")  # rclpy's own


@dataclass(frozen=True)
class Config:
    """The value of every setting, as `config["gains.kp"]`."""

    system: System
    settings: Mapping[str, Setting]
    entries: Mapping[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.entries[key]

    @property
    def mechanism(self) -> Mechanism:
        """The system, for the uses that need it to have joints."""
        if not isinstance(self.system, Mechanism):
            raise InputError(
                f"system: '{self['system']}' has no joints; build it with pch_adaptive.mechanism, "
                "or run it with pch_adaptive.run_discrete"
            )
        return self.system

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """(low, high) for each unknown."""
        return [self[f"estimator.bounds.{name}"] for name in self["estimator.unknown"]]

    def values(self) -> list[float]:
        """Return numbers for `system.parameters`. A plant has no use for gains or a setpoint."""
        given = {
            key.partition(".")[2]: value
            for key, value in self.entries.items()
            if key.startswith(("model.", "gains."))
        }
        at_zero = [0.0] * len(self.system.setpoint)
        return self.system.values(given, self.entries.get("setpoint", at_zero))

    def changed(self, changes: Mapping[str, Any]) -> "Config":
        """Return a copy with these live changes, or refuse all of them."""
        parsed = _parse(self.settings, changes)
        for key in parsed:
            if not self.settings[key].live:
                raise InputError(f"{key} is read-only; change it in the YAML file and restart")
        config = Config(self.system, self.settings, {**self.entries, **parsed})
        if "setpoint" in self.entries:
            _check_conditions(config)
        return config


def controller_config(given: Mapping[str, Any]) -> Config:
    """Validate the controller's parameters, and fill in the defaults."""
    config = _complete(CONTROLLER, controller_settings, given)
    default_bounds = {
        f"estimator.bounds.{key.removeprefix('model.')}": tuple(sorted((guess / 4, guess * 4)))
        for key, guess in config.entries.items()
        if key.startswith("model.") and key.replace("model.", "estimator.bounds.", 1) not in given
    }
    config = Config(config.system, config.settings, {**config.entries, **default_bounds})
    for name, (low, high) in zip(config["estimator.unknown"], config.bounds, strict=True):
        key, guess = f"estimator.bounds.{name}", config[f"model.{name}"]
        if low >= high:
            raise InputError(f"{key}: [{low:g}, {high:g}] is empty; give [low, high]")
        if not low <= guess <= high:
            raise InputError(
                f"model.{name}: the guess {guess:g} is outside {key} [{low:g}, {high:g}]; "
                "move the guess or widen the bounds"
            )
    for low, high in zip(config["position_limit.low"], config["position_limit.high"], strict=True):
        if low >= high:
            raise InputError(f"position_limit.low: {low:g} must be below the high limit {high:g}")
    _check_conditions(config)
    return config


def plant_config(given: Mapping[str, Any]) -> Config:
    """Validate the plant's parameters, and fill in the defaults."""
    return _complete(PLANT, plant_settings, given)


def read_section(
    path: str | Path, node: str, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return what a file, and then `overrides`, give this node."""
    if not (given := read_parameters(path, node)):
        name = node.rpartition("/")[2]
        raise InputError(f"{path}: no parameters for {node}; add a section '/**/{name}'")
    return {**given, **(overrides or {})}


def _complete(
    node: str, declare: Callable[[System], Iterator[Setting]], given: Mapping[str, Any]
) -> Config:
    if "system" not in given:
        raise InputError(
            f"system: not set for {node}; in a section '/**/{node}', set it to "
            f"{', '.join(BUILT_IN)} or module:attribute"
        )
    system = load_system(str(given["system"]))
    settings = {setting.key: setting for setting in declare(system)}
    entries = {key: setting.default for key, setting in settings.items()}
    entries |= _parse(settings, {k: v for k, v in given.items() if not k.startswith(ROS_KEYS)})
    for key in ("joints", "estimator.unknown"):
        if len(set(names := entries.get(key, ()))) < len(names):
            raise InputError(f"{key}: {list(names)} repeats a name; give each once")
    return Config(system, settings, entries)


def _parse(settings: Mapping[str, Setting], given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given:
        if key not in settings:
            group = key.partition(".")[0]
            near = [k for k in settings if k.startswith(f"{group}.") or k.endswith(f".{key}")]
            raise InputError(f"{key}: no such parameter; {suggest(key, near or settings)}")
    return {key: settings[key].parse(value) for key, value in given.items()}


def _check_conditions(config: Config) -> None:
    values = config.values()
    for name, text, symbols, holds in _design_conditions(config.system):
        if not holds(values):
            now = ", ".join(f"{symbol} = {values[index]:g}" for index, symbol in symbols)
            key = "gains" if symbols[0][0] < len(values) - len(config["setpoint"]) else "setpoint"
            raise InputError(f"{key}: {name} needs {text}, but {now}; choose values that meet it")
    if config["setpoint"] and isinstance(config.system, Mechanism):
        limits = (config["position_limit.low"], config["setpoint"], config["position_limit.high"])
        for low, target, high in zip(*limits, strict=True):
            if not low <= target <= high:
                raise InputError(
                    f"setpoint: {target:g} is outside position_limit [{low:g}, {high:g}]; move it"
                )


@cache
def _design_conditions(system: System) -> list[tuple[str, str, list[tuple[int, str]], Kernel]]:
    """Compile the conditions on gains and setpoint alone. `check` judges those on the model."""
    return [
        (
            name,
            str(part) if not isinstance(part, sp.Eq) else f"{part.lhs} = {part.rhs}",
            [(i, s.name) for i, s in enumerate(system.parameters) if s in part.free_symbols],
            compile_kernel([system.parameters], part),
        )
        for name, condition in system.conditions.items()
        for part in sp.And.make_args(sp.sympify(condition))
        if part.free_symbols and not part.free_symbols & set(system.model)
    ]
