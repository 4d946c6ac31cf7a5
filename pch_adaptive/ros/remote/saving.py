"""A running controller's parameters as a file, with its estimate as the first guess."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT, RCLPY_KEYS, NodeConfig
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.system import DESCRIPTION, URDF_KEYS
from pch_adaptive.config.writing import parameter_file
from pch_adaptive.core.arrays import clip
from pch_adaptive.errors import InputError
from pch_adaptive.ros.remote.peer import Peer
from pch_adaptive.ros.transport.qos import USERS_OVERRIDE

HEADING = "# Saved from a running pch_controller. Its estimate is the first guess under model.\n"
OF_THE_LAUNCH = ("autostart", "lockstep", "dashboard_timeout")  # the next launch decides these
ALWAYS = ("system", "joints", "urdf.")


def save(controller: Peer, plant: Peer | None, path: Path) -> None:
    """Write the file. It has a section for the simulated plant too, if one runs."""
    ours = _parameters(controller) | controller.measured
    learned: dict[str, Any] = {}
    for name in filter(None, ours["estimator.unknown"]):
        bounds = ours[f"estimator.bounds.{name}"]
        estimate = float(controller.report.values[f"estimate {name}"])
        learned |= {f"model.{name}": clip(estimate, *bounds), f"estimator.bounds.{name}": bounds}
    gains = {} if ours["tuning.auto"] else {k: v for k, v in ours.items() if k.startswith("gains.")}
    if not ours["driver.adds_gravity"]:
        ours = {key: value for key, value in ours.items() if not key.startswith("driver.model.")}
    sections = {CONTROLLER: _needed(ControllerConfig, ours | learned, learned | gains)}
    if plant and plant.parameters:
        theirs = {k: v for k, v in _parameters(plant).items() if not k.startswith("driver.model.")}
        sections[PLANT] = _needed(PlantConfig, theirs, {})
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(HEADING + parameter_file(sections), encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: {error.strerror}; choose another place") from error


def _parameters(node: Peer) -> dict[str, Any]:
    return {
        key: value if np.isscalar(value) else list(value)
        for key, value in node.parameters.items()
        if key not in OF_THE_LAUNCH
        and (not key.startswith(RCLPY_KEYS) or node.description(key) == USERS_OVERRIDE)
    }


def _needed(
    kind: type[NodeConfig], parameters: Mapping[str, Any], kept: Mapping[str, Any]
) -> dict[str, Any]:
    """Leave out what is at its default. If the system cannot be loaded here, that is not known."""
    system = {key: parameters[key] for key in ("system", *URDF_KEYS) if key in parameters}
    if DESCRIPTION in system:
        system["urdf.file"] = ""
    stated_model = {key: value for key, value in parameters.items() if key.startswith("model.")}
    try:
        config = kind.parse(system | stated_model)
        defaults = {**config.entries, **{key: config.settings[key].default for key in stated_model}}
    except InputError:
        defaults = {}
    return {
        key: value
        for key, value in parameters.items()
        if key != DESCRIPTION and value not in ("", [""])
        if key in kept or key.startswith(ALWAYS) or not _same(value, defaults.get(key))
    }


def _same(one: Any, other: Any) -> bool:
    """A NaN is the same as itself here."""
    return repr(np.ravel(one).tolist()) == repr(np.ravel(other).tolist())
