"""The URDF and the parameter file that `identify` writes for an arm."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.system import DESCRIPTION
from pch_adaptive.config.writing import parameter_file, rounded
from pch_adaptive.identification.calibration import Calibration
from pch_adaptive.logs.log import Log
from pch_adaptive.urdf.bodies import link_of
from pch_adaptive.urdf.dynamics import UrdfDynamics
from pch_adaptive.urdf.source import PACKAGE_SCHEME
from pch_adaptive.urdf.writing import with_numbers

HEADING = "# From pch-adaptive identify. Run check on it, and then use it as it is.\n"
ONLINE_UNKNOWN = ("payload", "friction")  # what changes after a calibration
MIN_PLANT_RATE = 500.0  # Hz
DYNAMICS_ATTRIBUTES = {"viscous_friction": "damping", "coulomb_friction": "friction"}


def fitted_urdf(config: ControllerConfig, fit: Calibration) -> str:
    """Return the URDF with the links and the frictions that have been fitted."""
    arm = config.dynamics
    assert isinstance(arm, UrdfDynamics)
    layout = arm.layout
    model = {**config.model, **fit.estimate}
    values, names = layout.values(model, setpoint=None), layout.names
    stated = layout.values({}, setpoint=None)
    links = {
        link: link_of(values[place])
        for link, place in layout.links.items()
        if fit.estimate.keys() & names[place]
        and (values[place] != stated[place] or arm.chain.description.links[link].warnings)
    }
    frictions = {
        joint: {
            attribute: model[name]
            for kind, attribute in DYNAMICS_ATTRIBUTES.items()
            if (name := f"{joint}_{kind}") in fit.estimate
            and model[name] != layout.parameter(name).default
        }
        for joint in arm.joints
    }
    changed = {joint: numbers for joint, numbers in frictions.items() if numbers}
    return with_numbers(arm.chain.description.text, links, changed)


def calibrated_config(
    config: ControllerConfig,
    given: Mapping[str, Any],
    fit: Calibration,
    log: Log,
    path: Path,
    urdf: Path | None,
) -> str:
    """Return the user's settings with the fit, to be saved at `path` beside any fitted `urdf`."""
    groups = config.system.layout.groups
    section = {key: config.entries.get(key, value) for key, value in given.items()}
    section["joints"] = config.joints
    section["estimator.unknown"] = _online_unknown(config, given)
    if config.dynamics.is_fully_actuated:
        section.setdefault("stop.action", "hold")
    for name, value in fit.estimate.items():
        section.pop(f"estimator.bounds.{name}", None)
        if urdf and name in (*groups["links"], *groups["friction"]):
            section.pop(f"model.{name}", None)
        elif name not in fit.undetermined:
            section[f"model.{name}"] = rounded(value)
    section |= config.driver_keys(fit.estimate)
    if file := str(urdf or config.urdf["urdf.file"]):
        is_address = file.startswith(PACKAGE_SCHEME)
        section["urdf.file"] = file if is_address else _relative(file, path.parent)
        section.pop(DESCRIPTION, None)
    if urdf:
        section.pop("urdf.arguments", None)

    shared = ("system", "joints", "command_delay", "urdf.", DESCRIPTION, "model.")
    plant = {key: value for key, value in section.items() if key.startswith(shared)}
    plant["rate"] = max(float(round(1 / log.period)), MIN_PLANT_RATE)
    plant["initial.position"] = [rounded(q) for q in log.state[0, : len(config.joints)]]
    return HEADING + parameter_file({CONTROLLER: section, PLANT: plant})


def _online_unknown(config: ControllerConfig, given: Mapping[str, Any]) -> list[str]:
    """Keep the config's own choice, less what a calibration has settled for good."""
    key, groups = "estimator.unknown", config.system.layout.groups
    if key not in given:
        has_load = config.dynamics.tool and not config.dynamics.tool.candidates
        return [name for name in ONLINE_UNKNOWN if has_load or name != "payload"]
    stated = config.settings[key].parse(given[key])
    return [name for name in stated if name not in ("links", *groups["links"])]


def _relative(file: str, folder: Path) -> str:
    """A file in or below that folder moves with it."""
    relative = os.path.relpath(Path(file).resolve(), folder.resolve())
    return str(Path(file).resolve()) if relative.startswith("..") else relative
