"""A controller and the simulated plant, from one file and fit for each other."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT, NodeConfig
from pch_adaptive.config.parameter_file import Entry
from pch_adaptive.config.plant import TYPES_TAKEN, PlantConfig
from pch_adaptive.config.selection import plant_defaults, read_section, refuse_siblings_keys
from pch_adaptive.errors import InputError

# The simulated plant needs no calibration or handover.
REAL_DRIVER_KEYS = ("calibration.", "handover.")


class Scenario(NamedTuple):
    """Both configurations.

    Attributes:
        written: Under each node's name, what the file and the user give it.
        overrides: Under each node's name, what it needs on top of the file.
    """

    controller: ControllerConfig
    plant: PlantConfig
    written: dict[str, dict[str, Any]]
    overrides: dict[str, dict[str, Any]]

    @property
    def is_tracking(self) -> bool:
        """Whether the run is judged by a reference, and not by the time to reach a setpoint."""
        return self.controller.profiles_setpoints or bool(self.plant.task.trajectory_file)


def load_scenario(
    path: str | Path,
    controller_overrides: Mapping[str, Any] | None = None,
    plant_overrides: Mapping[str, Any] | None = None,
    namespace: str | None = None,
    inherited: Sequence[Entry] = (),
) -> Scenario:
    """Validate both sections. The last two arguments are those of `read_section`.

    In a file that is set up for a real driver, that driver's keys go back to their defaults.
    """
    given = read_section(path, CONTROLLER, controller_overrides, namespace, inherited)
    refuse_siblings_keys(given, CONTROLLER)
    as_written = ControllerConfig.parse(given)
    controller_changes = {"autostart": given.get("autostart", True), **(controller_overrides or {})}
    for key in given:
        if key.startswith(REAL_DRIVER_KEYS):
            controller_changes[key] = as_written.settings[key].default
    if as_written.command.type not in TYPES_TAKEN:
        controller_changes["command.type"] = TYPES_TAKEN[0]

    defaults = plant_defaults(path, as_written, namespace)
    first = [Entry(f"/**/{PLANT}", key, value, str(path)) for key, value in defaults.items()]
    plant_given = read_section(path, PLANT, plant_overrides, namespace, [*first, *inherited])
    if plant_given.get("system") != given["system"]:
        raise InputError(f"{path}: set system to '{given['system']}' in the plant's section too")
    refuse_siblings_keys(plant_given, PLANT)
    plant_changes = {**(plant_overrides or {}), "joints": as_written.joints}
    plant_changes |= {key: plant_given[key] for key in defaults}
    same_driver = _same_driver(as_written, _parse_plant(plant_given | plant_changes))
    plant_changes |= {key: value for key, value in same_driver.items() if key not in plant_given}
    plant = _parse_plant(plant_given | plant_changes)
    if "fault.effort_scale" in plant_given:  # then calibration.effort_scale is the fix to simulate
        controller_changes["calibration.effort_scale"] = as_written.calibration.effort_scale
    controller = ControllerConfig.parse(given | controller_changes)

    if plant.command.type != controller.command.type:
        raise InputError(f"command.type: set it to {controller.command.type} for the plant too")
    if plant.rate * controller.state_timeout <= 1:
        raise InputError(f"rate: {plant.rate:g} Hz is too slow for state_timeout; raise either")
    overrides = {
        CONTROLLER: _as_parsed(controller_changes, controller),
        PLANT: _as_parsed(plant_changes, plant),
    }
    return Scenario(controller, plant, {CONTROLLER: given, PLANT: plant_given}, overrides)


def _parse_plant(given: Mapping[str, Any]) -> PlantConfig:
    """Both nodes have keys such as `model.*`, so a refusal says whose they are."""
    try:
        return PlantConfig.parse(given)
    except InputError as error:
        raise InputError(f"{error} (in the parameters of {PLANT})") from error


def _same_driver(controller: ControllerConfig, plant: PlantConfig) -> dict[str, Any]:
    """Return the plant's parameters for the driver that the controller's config describes."""
    driver = {
        f"driver.model.{name}": value
        for name, value in {**controller.model, **controller.driver.model}.items()
        if value != plant.driver.model.get(name, value)
    }
    line = ("motor.no_load_speed", "motor.stall_effort") if not controller.motor.is_ideal else ()
    servo = ("driver.stiffness", "driver.damping") if controller.driver.has_servo else ()
    command = ("command.type",) * controller.command.is_trajectory
    same = "driver.adds_gravity", *line, *servo, *command
    return driver | {key: controller.entries[key] for key in same}


def _as_parsed(changes: Mapping[str, Any], config: NodeConfig) -> dict[str, Any]:
    """Return the changes in their proper types, which launch needs."""
    return {key: config.entries.get(key, value) for key, value in changes.items()}
