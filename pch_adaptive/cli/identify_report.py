"""What `identify` found: as a table, JSON, a figure and a parameter file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from pch_adaptive.cli.output import print_table, time_axes
from pch_adaptive.config.node import CONTROLLER, PLANT, Config
from pch_adaptive.core.algebra import Array
from pch_adaptive.identification.batch_fit import Fit
from pch_adaptive.identification.batch_rows import Log

ROOM = 1.5  # written bounds reach at least this factor to either side of the fit


@dataclass(frozen=True)
class Findings:
    """The batch fit, whose rows are at `fit_time`, and the replay under `config`."""

    config: Config
    log: Log
    fit_time: Array
    fit: Fit
    estimate: dict[str, float]
    online_time: Array
    online: Array
    warnings: list[str]


def print_findings(findings: Findings, as_json: bool) -> None:
    """Print the numbers on standard output."""
    fit, time, estimate = findings.fit, findings.log.time, findings.estimate
    std, online = (
        dict(zip(estimate, x.tolist(), strict=True)) for x in (fit.std, findings.online[-1])
    )
    if as_json:
        result = {
            "format": 1,
            "system": findings.config["system"],
            "estimate": estimate,
            "std": std,
            "online": online,
            "undetermined": fit.undetermined,
            "rows": len(time),
            "outlier_share": fit.outlier.mean(),
            "unexplained_share": fit.unexplained,
            "warnings": findings.warnings,
        }
        print(json.dumps(result, indent=2))
        return
    rows = [("parameter", "fit", "standard error", "online replay")]
    for name, value in estimate.items():
        error = "undetermined" if name in fit.undetermined else f"{std[name]:.2g}"
        rows.append(
            (findings.config.system.label(name), f"{value:.4g}", error, f"{online[name]:.4g}")
        )
    print_table(rows)
    print(
        f"{len(time):,} rows over {time[-1]:.1f} s; {fit.outlier.mean():.1%} outliers; "
        f"{fit.unexplained:.1%} of the torque unexplained"
    )


def draw(findings: Findings, title: str) -> Any:
    """Return a figure of the torques, and of each estimate over time."""
    config, fit, time = findings.config, findings.fit, findings.fit_time
    labels = [f"{joint}\ntorque [N·m]" for joint in config["joints"]]
    labels += [config.system.label(name, "\n") for name in findings.estimate]
    figure, axes = time_axes(f"{title}: torques low-passed", labels)
    for panel, measured, predicted in zip(axes, fit.measured.T, fit.predicted.T, strict=False):
        panel.plot(time, measured, "k", lw=1, label="measured")
        panel.plot(time, predicted, "C0", lw=1, label="predicted")
        panel.plot(time[fit.outlier], predicted[fit.outlier], "r.", ms=4, label="outlier")
    lower = axes[len(config["joints"]) :]
    for panel, value, std, online in zip(
        lower, findings.estimate.values(), fit.std, findings.online.T, strict=True
    ):
        panel.plot(findings.online_time, online, "C2", label="online replay")
        panel.axhline(value, c="k", ls="--", lw=0.8, label="fit")
        panel.axhspan(value - 2 * std, value + 2 * std, color="k", alpha=0.1, label="± 2 std")
        if value > std:
            panel.set_ylim(0, 2 * max(value, online[-1]))
    for panel in (axes[0], lower[0]):
        panel.legend(loc="best", ncol=3, fontsize="small")
    return figure


def parameter_file(findings: Findings, given: Mapping[str, Any]) -> str:
    """Return the user's settings with the fit as first guess, and a plant that is like the rig."""
    config, log = findings.config, findings.log
    controller = {key: config.entries.get(key, value) for key, value in given.items()}
    controller["joints"] = config["joints"]
    if "effort_limit" not in given and (peaks := abs(log.effort).max(axis=0)).all():
        controller["effort_limit"] = [_rounded(peak) for peak in peaks]
    for (name, value), std in zip(findings.estimate.items(), findings.fit.std, strict=True):
        bounds = config[f"estimator.bounds.{name}"]
        if name not in findings.fit.undetermined:  # else the user's guess stays
            controller[f"model.{name}"] = _rounded(value)
            ends = [
                value / ROOM,
                value * ROOM,
                value + 3 * std,
                max(value - 3 * std, min(value, value / 4)),
            ]
            bounds = (_rounded(min(ends)), _rounded(max(ends))) if max(ends) > min(ends) else bounds
        controller[f"estimator.bounds.{name}"] = bounds
    model = {
        key: controller.get(key, config[key]) for key in config.entries if key.startswith("model.")
    }
    plant = {
        "system": config["system"],
        "rate": _rounded(1 / np.median(np.diff(log.time))),
        **model,
    }
    plant |= {key: controller[key] for key in ("command_delay",) if key in controller}
    sections = {
        f"/**/{node}": {"ros__parameters": _nested(entries)}
        for node, entries in ((CONTROLLER, controller | model), (PLANT, plant))
    }
    advice = (
        "# From pch-adaptive identify. Review gains, setpoint and effort_limit; then run check.\n"
    )
    return advice + yaml.safe_dump(
        sections, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def _rounded(number: float) -> float:
    return float(f"{number:.5g}")


def _nested(entries: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in entries.items():
        *groups, last = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = list(value) if isinstance(value, tuple) else value
    return tree
