"""What `identify` found: as a table, as JSON and as a figure."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from pch_adaptive.cli.output import print_table, time_axes
from pch_adaptive.identification.findings import Findings
from pch_adaptive.logs.recording import Recording

JSON_FORMAT = 1


def print_reading(recording: Recording, warnings: Sequence[str]) -> None:
    """Say on standard error which columns or topics were used, and then the warnings."""
    for role, names in recording.sources.items():
        print(f"{role}: {', '.join(names)}", file=sys.stderr)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def print_json(findings: Findings, recording: Recording) -> None:
    """Print the numbers for a program to read."""
    fit = findings.fit
    result = {
        "format": JSON_FORMAT,
        "system": findings.config.system_name,
        "estimate": fit.estimate,
        "std": fit.std,
        "online": _final_online_estimate(findings),
        "undetermined": fit.undetermined,
        "rows": len(findings.log.time),
        "outlier_share": fit.outlier.mean(),
        "unexplained_share": fit.unexplained,
        "warnings": findings.warnings,
        "sources": recording.sources,
    }
    print(json.dumps(result, indent=2))


def print_summary(findings: Findings) -> None:
    """Print the numbers for a person to read."""
    fit, time = findings.fit, findings.log.time
    online = _final_online_estimate(findings)
    rows = [("parameter", "fit", "standard error", "online replay")]
    for name, value in fit.estimate.items():
        label = findings.config.system.layout.label(name)
        error = "undetermined" if name in fit.undetermined else f"{fit.std[name]:.2g}"
        rows.append((label, f"{value:.4g}", error, f"{online[name]:.4g}"))
    print_table(rows)
    print(
        f"{len(time):,} rows over {time[-1]:.1f} s; {fit.outlier.mean():.1%} outliers; "
        f"{fit.unexplained:.1%} of the torque unexplained"
    )


def draw(findings: Findings, title: str) -> Any:
    """Return a figure of the torques, and of each estimate over time."""
    config = findings.config
    torque_labels = [f"{joint}\ntorque [N·m]" for joint in config.joints]
    estimate_labels = [config.system.layout.label(name, "\n") for name in findings.fit.estimate]
    figure, panels = time_axes(f"{title}: torques low-passed", torque_labels + estimate_labels)
    torque_panels = panels[: len(torque_labels)]
    estimate_panels = panels[len(torque_labels) :]
    for joint, panel in enumerate(torque_panels):
        _draw_torque(panel, findings, joint)
    for unknown, panel in enumerate(estimate_panels):
        _draw_estimate(panel, findings, unknown)
    for panel in (torque_panels[0], estimate_panels[0]):
        panel.legend(loc="best", ncol=3, fontsize="small")
    return figure


def _draw_torque(panel: Any, findings: Findings, joint: int) -> None:
    fit = findings.fit
    predicted = fit.predicted[:, joint]
    panel.plot(fit.time, fit.measured[:, joint], "k", lw=1, label="measured")
    panel.plot(fit.time, predicted, "C0", lw=1, label="predicted")
    panel.plot(fit.time[fit.outlier], predicted[fit.outlier], "r.", ms=4, label="outlier")


def _draw_estimate(panel: Any, findings: Findings, unknown: int) -> None:
    name = list(findings.fit.estimate)[unknown]
    value, std = findings.fit.estimate[name], findings.fit.std[name]
    online = findings.replay.estimate[:, unknown]
    panel.plot(findings.replay.time, online, "C2", label="online replay")
    panel.axhline(value, c="k", ls="--", lw=0.8, label="fit")
    panel.axhspan(value - 2 * std, value + 2 * std, color="k", alpha=0.1, label="± 2 std")
    if value > std:
        panel.set_ylim(0, 2 * max(value, online[-1]))


def _final_online_estimate(findings: Findings) -> dict[str, float]:
    return dict(zip(findings.fit.estimate, findings.replay.estimate[-1].tolist(), strict=True))
