"""From a node's parameters to its system. A URDF takes more keys than `system` alone."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from pch_adaptive.config.setting import Setting
from pch_adaptive.core.limits import UPRIGHT
from pch_adaptive.errors import InputError
from pch_adaptive.systems import URDF, AnySystem, load_system
from pch_adaptive.urdf.chain import choose_chain
from pch_adaptive.urdf.dynamics import UrdfDynamics
from pch_adaptive.urdf.parser import parse_description
from pch_adaptive.urdf.source import read_description

DESCRIPTION = "robot_description"
PASSIVE = "urdf.passive_joints"
TRUE_GRAVITY = Setting("urdf.gravity", UPRIGHT, "Along the root's axes", "m/s²")
DRIVER_GRAVITY = Setting(
    "driver.gravity", UPRIGHT, "That whose weight the driver adds; by default urdf.gravity", "m/s²"
)
URDF_KEYS = (
    "urdf.file",
    "urdf.arguments",
    "urdf.joints",
    PASSIVE,
    "urdf.payload_link",
    DESCRIPTION,
    TRUE_GRAVITY.key,
    DRIVER_GRAVITY.key,
)
_LOG = logging.getLogger(__name__)


def system_of(given: Mapping[str, Any]) -> AnySystem:
    """Return the system that these parameters name."""
    if given["system"] != URDF:
        return load_system(str(given["system"]))
    if awaits_description(given):
        raise InputError(
            "urdf.file: not set; give the URDF's path, since only a node can take the topic "
            f"{DESCRIPTION}"
        )
    file, text, link = (
        Setting(key, "").parse(given.get(key, ""))
        for key in ("urdf.file", DESCRIPTION, "urdf.payload_link")
    )
    arguments = Setting("urdf.arguments", ()).parse(given.get("urdf.arguments", ()))
    text = read_description(file, arguments) if file else text
    names, passive = _urdf_names(given)
    gravity = TRUE_GRAVITY.parse(given.get(TRUE_GRAVITY.key, UPRIGHT))
    try:
        return _arm(text, names, link, passive).under(gravity)
    except InputError as error:
        raise InputError(f"{file or DESCRIPTION}: {error}") from error


def awaits_description(given: Mapping[str, Any]) -> bool:
    """Return whether the system is a URDF that has to come from the topic."""
    return given.get("system") == URDF and not (given.get("urdf.file") or given.get(DESCRIPTION))


def urdf_settings(_: str, system: AnySystem) -> dict[str, Setting]:
    """Declare `urdf.*`, `robot_description` and `driver.gravity`, which only a URDF has."""
    if not isinstance(system, UrdfDynamics):
        return {}
    defaults = ("", (), system.joints, (), system.chain.payload_link, system.chain.description.text)
    meanings = (
        "A .urdf or .xacro path from the config's folder, or package://…; unset, a node takes the "
        "topic robot_description",
        "For xacro, each as name:=value",
        "The URDF's names for joints, if the driver or the log has others",
        "Those of joints that have no motor",
        "The link that carries the load; by default the end of the chain",
        "The text of the URDF; the node fills it in",
    )
    gravities = TRUE_GRAVITY, replace(DRIVER_GRAVITY, default=system.gravity_vector)
    return {each.key: each for each in (*map(Setting, URDF_KEYS, defaults, meanings), *gravities)}


def require_distinct(key: str, names: tuple[str, ...]) -> None:
    """Refuse a list that repeats a name."""
    if len(set(names)) < len(names):
        raise InputError(f"{key}: {list(names)} repeats a name; give each once")


def _urdf_names(given: Mapping[str, Any]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the URDF's names for all of the joints, and for those that have no motor."""
    key = "urdf.joints" if "urdf.joints" in given else "joints"
    names, drivers, passive = (
        Setting(each, ()).parse(given.get(each, ())) for each in (key, "joints", PASSIVE)
    )
    require_distinct(key, names)
    require_distinct(PASSIVE, passive)
    in_urdf = dict(zip(drivers, names, strict=False))
    return names, tuple(in_urdf.get(name, name) for name in passive)


@lru_cache(maxsize=4)
def _arm(
    text: str, joints: tuple[str, ...], payload_link: str, passive: tuple[str, ...]
) -> UrdfDynamics:
    chain = choose_chain(parse_description(text), joints, payload_link, passive)
    _warn_once(tuple(chain.warnings))
    return UrdfDynamics(chain)


@lru_cache(maxsize=1)
def _warn_once(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        _LOG.warning(f"warning: in the URDF, {warning}")
