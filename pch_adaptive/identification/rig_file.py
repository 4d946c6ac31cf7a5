"""The parameter file that `identify --output` writes."""

from collections.abc import Mapping
from typing import Any

from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.writing import parameter_file, rounded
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
    plant = {"system": config.system_name, "rate": rounded(1 / findings.log.period), **model}
    plant["initial.position"] = [rounded(position) for position in start]
    if "command_delay" in controller:
        plant["command_delay"] = controller["command_delay"]
    return HEADING + parameter_file({CONTROLLER: controller | task | model, PLANT: plant})


def _controller_section(findings: Findings, given: Mapping[str, Any]) -> dict[str, Any]:
    config, fit = findings.config, findings.fit
    section = {key: config.entries.get(key, value) for key, value in given.items()}
    section["joints"] = config.joints
    peak_efforts = abs(findings.log.effort).max(axis=0)
    if "effort_limit" not in given and peak_efforts.all():
        section["effort_limit"] = [rounded(peak) for peak in peak_efforts]
    for name, value in fit.estimate.items():
        bounds = config.estimator.bounds[name]
        if name not in fit.undetermined:  # otherwise the user's guess stays
            section[f"model.{name}"] = rounded(value)
            bounds = _bounds_round(value, fit.std[name]) or bounds
        section[f"estimator.bounds.{name}"] = bounds
    return section | config.driver_keys(fit.estimate)


def _bounds_round(value: float, std: float) -> tuple[float, float] | None:
    """Return bounds that take in three standard errors, or None if they would be empty."""
    low_error = max(value - 3 * std, min(value, value / 4))  # a positive value stays positive
    ends = [value / MIN_BOUNDS_FACTOR, value * MIN_BOUNDS_FACTOR, value + 3 * std, low_error]
    return (rounded(min(ends)), rounded(max(ends))) if max(ends) > min(ends) else None
