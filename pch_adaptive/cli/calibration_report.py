"""What `identify` found for an arm: as tables, as JSON and as a figure."""

import json
from typing import Any

import numpy as np

from pch_adaptive.cli.identify_report import JSON_FORMAT
from pch_adaptive.cli.output import print_table, time_axes
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.identification.calibration import Calibration
from pch_adaptive.identification.findings import MAX_UNEXPLAINED_FRACTION
from pch_adaptive.logs.recording import Recording

NOT_REVEALED = "not revealed"
HARDLY_IMPROVED = 0.7  # of a joint's error is left after the fit,
POOR_JOINT = 0.15  # and that is more than this of its torque


def warnings_of(fit: Calibration, config: ControllerConfig) -> list[str]:
    """Return the warnings about the fit."""
    warnings = []
    if missed := [name for name in fit.undetermined if name not in _of_links(config)]:
        fix = "a swing-up" if config.is_planned else "'pch-adaptive excite' designs a motion that"
        warnings.append(
            f"this log does not reveal {', '.join(missed)}, so each stays as it was; "
            f"{fix} reveals more"
        )
    if soft := _joints_of_unsure_inertia(fit, config):
        warnings.append(
            f"the rotor inertia of {', '.join(soft)} is too unsure to tune by, so the gains may be "
            "soft there; record faster motion, or state it from the data sheet"
        )
    if (fraction := _unexplained_share(fit)) > MAX_UNEXPLAINED_FRACTION:
        warnings.append(
            f"the model leaves {fraction:.0%} of the torque unexplained; check the units, the zero "
            "and sign of each joint, and the parameters that were not fitted"
        )
    before, after, size = map(fit.errors, (fit.before, fit.predicted, np.zeros(1)))
    stated = config.dynamics.stated_limits
    usual = stated.friction if stated and config.is_planned else config.unmodelled_torque
    least = np.maximum(POOR_JOINT * size, usual)
    for j in np.flatnonzero((after > HARDLY_IMPROVED * before) & (after > least)).tolist():
        warnings.append(
            f"the error of {config.joints[j]} has hardly improved, from {before[j]:.3g} to "
            f"{after[j]:.3g} {_unit(config, j)}, so do not trust its parameters; look for a "
            "coupling with another joint, a cable or a spring, or fit more of the model"
        )
    return warnings


def print_json(
    fit: Calibration, config: ControllerConfig, recording: Recording, warnings: list[str]
) -> None:
    """Print the numbers for a program to read."""
    errors = zip(config.joints, fit.errors(fit.before), fit.errors(fit.predicted), strict=True)
    result = {
        "format": JSON_FORMAT,
        "system": config.system_name,
        "estimate": fit.estimate,
        "std": fit.std,
        "online": {},
        "undetermined": fit.undetermined,
        "rows": len(recording.time),
        "outlier_share": fit.outlier_share,
        "unexplained_share": _unexplained_share(fit),
        "warnings": warnings,
        "sources": recording.sources,
        "torque_error": {joint: {"before": old, "after": new} for joint, old, new in errors},
    }
    print(json.dumps(result, indent=2))


def print_summary(fit: Calibration, config: ControllerConfig) -> None:
    """Print the numbers for a person to read. A link's ten parameters make one row."""
    layout = config.system.layout
    rows = [("parameter", "before", "fit", "standard error")]
    for name, value in fit.estimate.items():
        if name not in _of_links(config):
            error = NOT_REVEALED if name in fit.undetermined else f"{fit.std[name]:.2g}"
            rows.append((layout.label(name), f"{config.model[name]:.4g}", f"{value:.4g}", error))
    for table in (rows, _link_rows(fit, config), _error_rows(fit, config)):
        if len(table) > 1:
            print_table(table)
            print()
    unseen = fit.time[-1] - fit.time[fit.held_out][0]
    print(
        f"The errors are RMS over the last {unseen:.1f} s of {fit.time[-1]:.1f} s, for a fit that "
        "did not see them.\nThe parameters are then fitted to all of it."
    )


def draw(fit: Calibration, config: ControllerConfig, title: str) -> Any:
    """Return a figure of each joint's torque."""
    labels = [f"{joint}\n[{_unit(config, place)}]" for place, joint in enumerate(config.joints)]
    figure, panels = time_axes(f"{title}: torques low-passed", labels)
    for joint, panel in enumerate(panels):
        panel.plot(fit.time, fit.measured[:, joint], "k", lw=1.5, label="measured")
        panel.plot(fit.time, fit.before[:, joint], "C1", lw=1, label="before")
        panel.plot(fit.time, fit.predicted[:, joint], "C0", lw=1, label="after")
        unseen = fit.time[fit.held_out]
        panel.axvspan(unseen[0], unseen[-1], color="k", alpha=0.08, label="not seen by the fit")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncol=4)
    return figure


def _joints_of_unsure_inertia(fit: Calibration, config: ControllerConfig) -> list[str]:
    layout = config.system.layout
    values = layout.values({**config.model, **fit.estimate}, setpoint=None)
    inertias = config.dynamics.inertia(config.setpoint, values).diagonal()
    joints = zip(config.joints, layout.groups["rotors"], inertias, strict=True)
    return [joint for joint, name, inertia in joints if fit.std.get(name, 0.0) > inertia]


def _link_rows(fit: Calibration, config: ControllerConfig) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        ("link", "mass before [kg]", "fit", "centre moved by", NOT_REVEALED)
    ]
    for link, place in config.system.layout.links.items():
        names = config.system.layout.names[place]
        if fitted := [name for name in names if name in fit.estimate]:
            old, new = (
                np.array([model[name] for name in names])
                for model in (config.model, {**config.model, **fit.estimate})
            )
            kept = [name.rpartition("_")[2] for name in fitted if name in fit.undetermined]
            moved = f"{1000 * np.linalg.norm((new - old)[1:4]):.0f} mm"
            kept_text = "all" if len(kept) == len(names) else " ".join(kept)
            rows.append((link, f"{old[0]:.4g}", f"{new[0]:.4g}", moved, kept_text))
    return rows


def _error_rows(fit: Calibration, config: ControllerConfig) -> list[tuple[str, ...]]:
    errors = np.transpose([fit.errors(fit.before), fit.errors(fit.predicted)])
    rows: list[tuple[str, ...]] = [("joint", "torque error before", "after")]
    for place, joint in enumerate(config.joints):
        rows.append((joint, *(f"{error:.3g} {_unit(config, place)}" for error in errors[place])))
    return [*rows, ("all", *(f"{error:.3g}" for error in np.sqrt(np.mean(errors**2, axis=0))))]


def _of_links(config: ControllerConfig) -> tuple[str, ...]:
    return config.system.layout.groups["links"]


def _unit(config: ControllerConfig, joint: int) -> str:
    return "N·m" if config.dynamics.revolute[joint] else "N"


def _unexplained_share(fit: Calibration) -> float:
    size = np.linalg.norm(fit.errors(np.zeros(1)))
    return float(np.linalg.norm(fit.errors(fit.predicted)) / (size + 1e-300))
