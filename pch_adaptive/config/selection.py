"""Picking one node's parameters out of those of a whole robot.

A section that names the node must hold only its keys. A section under a wildcard is shared, so a
key that the node lacks is passed over there, with a warning if it looks like a misspelling.
"""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import settings_of
from pch_adaptive.config.node import CONTROLLER, PLANT, RCLPY_KEYS, NodeConfig
from pch_adaptive.config.parameter_file import Entry, read_entries
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.sections import applies_to, full_name, namespace_named_by, node_named_by
from pch_adaptive.config.system import URDF_KEYS, awaits_description, system_of
from pch_adaptive.errors import InputError
from pch_adaptive.systems import AnySystem
from pch_adaptive.urdf.source import FILE_SCHEME, PACKAGE_SCHEME

CONFIGS: dict[str, type[NodeConfig]] = {CONTROLLER: ControllerConfig, PLANT: PlantConfig}
PATH_KEYS = ("urdf.file", "task.trajectory_file")
NEAR_MISS_SIMILARITY = 0.85  # by difflib; one wrong letter in seven
NODE_SIMILARITY = 0.7  # which "plant" has with "pch_plant"
ARM_RATE, DESK_RATE, STATES_IN_TIMEOUT = 500.0, 100.0, 4  # for a plant that no section describes
_LOG = logging.getLogger(__name__)


def read_section(
    path: str | Path,
    node: str,
    overrides: Mapping[str, Any] | None = None,
    namespace: str | None = None,
    inherited: Sequence[Entry] = (),
) -> dict[str, Any]:
    """Return what a file, and then `overrides`, give this node. The file must give something.

    Args:
        path: Of the file.
        node: Its bare name.
        overrides: By dotted key.
        namespace: The node's. It may be left out if the file knows only one.
        inherited: What a parent launch file sets. The file wins over it.
    """
    entries = entries_for([*inherited, *read_entries(path)], node, namespace)
    overriding = [Entry(node, key, value, "") for key, value in (overrides or {}).items()]
    given = own_parameters(entries + overriding, node)
    if not any(entry.key in given for entry in entries if entry.source):
        where = f" in the namespace {namespace}" if namespace else ""
        raise InputError(f"{path}: no parameters for {node}{where}; add a section '/**/{node}'")
    return given


def read_plant_beside(
    path: str | Path, controller: ControllerConfig, namespace: str | None
) -> dict[str, Any]:
    """Return what a file gives the plant, whose system is by default the controller's."""
    keys = {"system": controller.system_name} | plant_defaults(path, controller, namespace)
    same_system = [Entry(PLANT, key, value, "") for key, value in keys.items()]
    return own_parameters(same_system + entries_for(read_entries(path), PLANT, namespace), PLANT)


def plant_defaults(
    path: str | Path, controller: ControllerConfig, namespace: str | None
) -> dict[str, Any]:
    """Return what the plant takes from the controller, unless the file says otherwise.

    That is any URDF. If the file describes no plant, it is the whole model.
    """
    keys = {"system": controller.system_name, **controller.description_keys}
    entries = read_entries(path)
    if any(not entry.is_shared for entry in entries_for(entries, PLANT, namespace)):
        return keys if controller.description_keys else {}
    nodes = {node_named_by(entry.section) or "" for entry in entries}
    for node in get_close_matches(PLANT, nodes, cutoff=NODE_SIMILARITY):
        _LOG.warning(
            f"warning: {path}: the section of {node} does not apply to {PLANT} here, so the plant "
            "is like the controller's model"
        )
    layout, entry = controller.system.layout, controller.entries
    stated = [each.name for each in layout.model if controller.model[each.name] != each.default]
    same = (*(f"model.{name}" for name in stated), "effort_limit", "command_delay")
    usual_rate = ARM_RATE if controller.urdf else DESK_RATE
    rate = max(usual_rate, STATES_IN_TIMEOUT / controller.state_timeout)
    return keys | {key: entry[key] for key in same} | {"rate": rate}


def entries_for(entries: Sequence[Entry], node: str, namespace: str | None) -> list[Entry]:
    """Return the entries whose sections apply to this node."""
    possible = [entry for entry in entries if node_named_by(entry.section) in (node, None)]
    if namespace is None:
        namespace = _only_namespace(possible, node)
    if namespace is None:
        return [entry for entry in possible if namespace_named_by(entry.section) is None]
    return [entry for entry in possible if applies_to(entry.section, full_name(namespace, node))]


def own_parameters(
    entries: Sequence[Entry],
    node: str,
    warn: Callable[[str], None] = _LOG.warning,
) -> dict[str, Any]:
    """Return the value of each key, from entries that apply to this node. The later one wins.

    An unknown key from the node's own section is kept, for the config to refuse.
    """
    stated = {entry.key: _value_of(entry) for entry in entries}
    if awaits_description(stated):  # without it, there is no telling which keys are ours
        of_stop = ("stop.action", "command.type") * (node == CONTROLLER)
        surely_ours = ("system", "joints", *URDF_KEYS, *of_stop)
        return {key: stated[key] for key in surely_ours if key in stated}
    system = system_of(stated) if "system" in stated else None
    keys = {name: _keys_of(name, system) for name in CONFIGS}
    given = {}
    for entry in entries:
        is_ours = entry.key in keys[node] or entry.key.startswith(RCLPY_KEYS)
        if entry.is_shared and not is_ours:
            is_a_siblings = any(entry.key in known for known in keys.values())
            meant = None if is_a_siblings else _near_miss(entry.key, keys[node])
            if not (meant and entry.is_typed):
                if meant or entry.is_typed:
                    fix = f"; did you mean '{meant}'?" if meant else ""
                    warn(f"{entry.source}: {node} has no {entry.key}, and ignores it{fix}")
                continue
        if entry.problem:
            raise InputError(entry.problem)
        given[entry.key] = _value_of(entry)
    return given


def refuse_siblings_keys(given: Mapping[str, Any], node: str) -> None:
    """Refuse a key that is given to this node and belongs to the other one."""
    if "system" not in given or awaits_description(given):
        return
    sibling, flag = (PLANT, "--plant") if node == CONTROLLER else (CONTROLLER, "-p")
    system = system_of(given)
    only_siblings = set(_keys_of(sibling, system)).difference(_keys_of(node, system))
    for key in given:
        if key in only_siblings:
            raise InputError(
                f"{key}: no such parameter of {node}; put it in the section of {sibling}, "
                f"or set it with {flag}"
            )


def _value_of(entry: Entry) -> Any:
    """A relative path starts at the parameter file that gives it."""
    value = entry.value
    is_path = entry.key in PATH_KEYS and isinstance(value, str) and value
    if not is_path or value.startswith((PACKAGE_SCHEME, FILE_SCHEME)):
        return value
    folder = Path(entry.source).parent if Path(entry.source).is_file() else Path()
    return str((folder / Path(value).expanduser()).absolute())


def _keys_of(node: str, system: AnySystem | None) -> Collection[str]:
    return {setting.key for setting in settings_of(CONFIGS[node], system)} if system else ()


def _near_miss(key: str, keys: Collection[str]) -> str | None:
    """Return the key that differs by a slip of the finger, or by a group that was left out."""
    misspelt = get_close_matches(key, keys, n=1, cutoff=NEAR_MISS_SIMILARITY)
    ungrouped = sorted(real for real in keys if real in (f"gains.{key}", f"model.{key}"))
    return next(iter(misspelt + ungrouped), None)


def _only_namespace(entries: Sequence[Entry], node: str) -> str | None:
    """Return the one namespace that the entries are for, or None if they suit any.

    The sections that name the node decide. Failing those, the shared ones that hold its keys do.
    """
    groups = {"system", *(member.name for member in fields(CONFIGS[node]))}
    named = [entry for entry in entries if not entry.is_shared]
    shared = [entry for entry in entries if entry.key.partition(".")[0] in groups]
    for deciding in (named, shared):
        sections = {entry.section for entry in deciding if namespace_named_by(entry.section)}
        namespaces = sorted({namespace_named_by(section) or "" for section in sections})
        for namespace in namespaces:
            if all(applies_to(section, full_name(namespace, node)) for section in sections):
                return namespace
        if namespaces:
            raise InputError(
                f"{deciding[0].source}: {node} has parameters in the namespaces "
                f"{' and '.join(namespaces)}; choose one with --namespace, or in Python with "
                "namespace="
            )
    return None
