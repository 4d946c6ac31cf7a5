"""The parameter file that `identify --output` writes."""

from collections.abc import Mapping
from typing import Any

import yaml

from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.identification.findings import Findings
from pch_adaptive.identification.first_task import first_task

MIN_BOUNDS_FACTOR = 1.5  # the bounds reach at least this far to either side of the fit
HEADING = "# From pch-adaptive identify. Review effort_limit and the setpoint; then run check.\n"


def rig_file(findings: Findings, given: Mapping[str, Any]) -> str:
    """Return the user's settings with the fit as first guess, and a plant that is like the rig."""
    config = findings.config
    controller = _controller_section(findings, given)
    model = {f"model.{name}": value for name, value in config.model.items()}
    model |= {key: value for key, value in controller.items() if key in model}
    task, start = first_task(controller | model, findings.log)
    plant = {"system": config.system_name, "rate": _rounded(1 / findings.log.period), **model}
    plant["initial.position"] = [_rounded(position) for position in start]
    if "command_delay" in controller:
        plant["command_delay"] = controller["command_delay"]
    sections = {
        f"/**/{CONTROLLER}": {"ros__parameters": _nested(controller | task | model)},
        f"/**/{PLANT}": {"ros__parameters": _nested(plant)},
    }
    text = yaml.safe_dump(sections, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return HEADING + text


def _controller_section(findings: Findings, given: Mapping[str, Any]) -> dict[str, Any]:
    config, fit = findings.config, findings.fit
    section = {key: config.entries.get(key, value) for key, value in given.items()}
    section["joints"] = config.joints
    peak_efforts = abs(findings.log.effort).max(axis=0)
    if "effort_limit" not in given and peak_efforts.all():
        section["effort_limit"] = [_rounded(peak) for peak in peak_efforts]
    for name, value in fit.estimate.items():
        bounds = config.estimator.bounds[name]
        if name not in fit.undetermined:  # otherwise the user's guess stays
            section[f"model.{name}"] = _rounded(value)
            bounds = _bounds_round(value, fit.std[name]) or bounds
        section[f"estimator.bounds.{name}"] = bounds
    return section


def _bounds_round(value: float, std: float) -> tuple[float, float] | None:
    """Return bounds that take in three standard errors, or None if they would be empty."""
    low_error = max(value - 3 * std, min(value, value / 4))  # a positive value stays positive
    ends = [value / MIN_BOUNDS_FACTOR, value * MIN_BOUNDS_FACTOR, value + 3 * std, low_error]
    return (_rounded(min(ends)), _rounded(max(ends))) if max(ends) > min(ends) else None


def _rounded(number: float) -> float:
    return float(f"{number:.5g}")


def _nested(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Turn dotted keys into nested mappings."""
    tree: dict[str, Any] = {}
    for key, value in entries.items():
        *groups, last = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = list(value) if isinstance(value, tuple) else value
    return tree
