"""A controller and the simulated plant, from one file and fit for each other."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pch_adaptive.config.node import (
    CONTROLLER,
    PLANT,
    Config,
    controller_config,
    plant_config,
    read_section,
)
from pch_adaptive.errors import InputError


class Scenario(NamedTuple):
    """Both configurations, and under each node's name what it needs on top of the file."""

    controller: Config
    plant: Config
    overrides: dict[str, dict[str, Any]]


def load_scenario(
    path: str | Path,
    controller_overrides: Mapping[str, Any] | None = None,
    plant_overrides: Mapping[str, Any] | None = None,
    prefix: str = "",
) -> Scenario:
    """Validate both sections. `prefix` is the nodes' namespace between slashes, if it is known.

    The simulated plant needs no calibration and takes the default command type, so a file that is
    set up for a real driver has those keys put back.
    """
    given = read_section(path, prefix + CONTROLLER, controller_overrides)
    written = controller_config(given)
    ours = {"autostart": given.get("autostart", True), **(controller_overrides or {})}
    ours |= {
        key: written.settings[key].default
        for key in given
        if key.startswith(("calibration.", "command."))
    }
    theirs = {**(plant_overrides or {}), "joints": written["joints"]}
    plant_given = read_section(path, prefix + PLANT, theirs)
    if plant_given.get("system") != given["system"]:
        raise InputError(f"{path}: set system to '{given['system']}' in the plant's section too")
    controller, plant = controller_config(given | ours), plant_config(plant_given)
    if plant["rate"] * controller["state_timeout"] <= 1:
        raise InputError(f"rate: {plant['rate']:g} Hz is too slow for state_timeout; raise either")
    overrides = {
        name: {key: config.entries.get(key, value) for key, value in changes.items()}
        for name, config, changes in ((CONTROLLER, controller, ours), (PLANT, plant, theirs))
    }
    return Scenario(controller, plant, overrides)
