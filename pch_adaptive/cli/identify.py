"""`pch-adaptive identify`."""

import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pch_adaptive.cli.identify_report import Findings, draw, parameter_file, print_findings
from pch_adaptive.cli.progress import progress
from pch_adaptive.config.node import CONTROLLER, Config, controller_config, read_section
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.identification.batch_fit import Fit, batch_fit
from pch_adaptive.identification.batch_rows import BatchRows, Log
from pch_adaptive.identification.replay import replay
from pch_adaptive.logs import read_recording
from pch_adaptive.logs.csv_header import ROLES
from pch_adaptive.logs.recording import ANGLE_UNITS, Recording
from pch_adaptive.symbolic.dynamics import joint_regressor

SLOWER = 0.5  # the fit's filter against the node's: it has the whole log, and can afford to wait
POOR = 0.35  # of the signal left unexplained
TRIAL_ROWS = 100_000


def run(options: Namespace) -> int:
    """Read, fit, replay, and report."""
    for path in filter(None, (options.output, options.plot)):
        if path.exists() and (not options.force or path.samefile(options.log)):
            raise InputError(
                f"{path} exists; choose another name, or pass --force if it is not the log"
            )
        if not path.parent.is_dir():
            raise InputError(f"{path.parent} is no folder; make it first")
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: {options.plot} must end in .png, .pdf or .svg")
    given = (
        read_section(options.config, CONTROLLER) if options.config else {"system": options.system}
    )
    given |= dict(options.param)
    if options.unknown:
        given["estimator.unknown"] = [name.strip() for name in options.unknown.split(",")]
    config = controller_config(given | {"estimator.unknown": []})
    unknown = config.settings["estimator.unknown"].parse(given.get("estimator.unknown", []))
    if not unknown or len(set(unknown)) < len(unknown):
        raise InputError("name each parameter to fit once, as in --unknown mass,length")
    if not joint_regressor(config.mechanism, unknown).entries:
        raise InputError(f"{', '.join(unknown)}: no effect on the motion to learn from")

    with progress("reading") as advance:
        topics = options.topic, options.command_topic
        recording = read_recording(options.log, config, _columns(options.column), topics, advance)
    recording.assume([unit.strip() for unit in options.units.split(",") if unit])
    try:
        with np.errstate(over="raise", invalid="raise"):
            recording.tidy()
            log = recording.log(config)
            rows, fit = _fit(log, config, unknown)
            _rule_out_degrees(recording, config, unknown, fit)
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        cause = (
            error if isinstance(error, InputError) else f"its numbers are out of range ({error})"
        )
        raise InputError(f"{options.log}: {cause}") from error

    estimate = {name: fit.values[config.system.index(name)] for name in unknown}
    online = controller_config(_roomy_bounds(config, estimate) | given)
    with progress("replaying") as advance:
        findings = Findings(
            online, log, rows.time, fit, estimate, *replay(online, log, advance), recording.notes
        )
    findings.warnings.extend(_warnings(findings))
    for warning in findings.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print_findings(findings, options.json)
    if options.plot:
        draw(findings, options.log.name).savefig(options.plot)
    if options.output:
        options.output.write_text(parameter_file(findings, given), encoding="utf-8")
    return 0


def _columns(flags: Sequence[str]) -> dict[str, list[str]]:
    columns = {role: names.split(",") for role, _, names in (flag.partition("=") for flag in flags)}
    for role in columns:
        if role not in ROLES:
            raise InputError(f"--column: '{role}' is not a role; {suggest(role, ROLES)}")
    return columns


def _fit(log: Log, config: Config, unknown: tuple[str, ...]) -> tuple[BatchRows, Fit]:
    regressor = joint_regressor(config.mechanism, unknown)
    rows = BatchRows(regressor, log, SLOWER * config["estimator.bandwidth"])
    with progress("fitting") as advance:
        return rows, batch_fit(rows, config.values(), advance)


def _rule_out_degrees(
    recording: Recording, config: Config, unknown: tuple[str, ...], fit: Fit
) -> None:
    """Degrees throughout agree with themselves. Only the physics tells them from radians."""
    if "position" not in recording.scale and np.ptp(recording.position, axis=0).max() > 2.0:
        log = Log(*(signal[:TRIAL_ROWS] for signal in recording.log(config, ANGLE_UNITS["deg"])))
        rival = _fit(log, config, unknown)[1]
        turns_fast = np.quantile(abs(np.diff(recording.position, axis=0)), 0.95, axis=0).min() > 0.7
        if rival.scatter < 0.5 * fit.scatter or turns_fast:
            raise InputError("the angles look like degrees; pass --units deg, or else --units rad")


def _roomy_bounds(config: Config, estimate: Mapping[str, float]) -> dict[str, Any]:
    """Return default bounds that take in the fit, for the unknowns that the user gave none."""
    bounds = {}
    for name, value in estimate.items():
        ends = (*config[key := f"estimator.bounds.{name}"], value / 2, value * 2)
        bounds[key] = [min(ends), max(ends) if max(ends) > min(ends) else 1.0]
    return bounds


def _warnings(findings: Findings) -> list[str]:
    fit, log, config, found = findings.fit, findings.log, findings.config, []
    if fit.undetermined:
        found.append(
            f"this log cannot determine {', '.join(fit.undetermined)}; "
            "record livelier motion under torque, or fit fewer parameters"
        )
    if fit.unexplained > POOR:
        found.append(
            f"the model leaves {fit.unexplained:.0%} of the torque unexplained; check the units, "
            "the zero and sign of each joint, and the parameters that were not fitted"
        )
    for (name, value), (low, high) in zip(findings.estimate.items(), config.bounds, strict=True):
        if not low <= value <= high:
            found.append(f"{name} is outside the config's bounds, so the replay cannot reach it")
    if (findings.online == findings.online[0]).all():
        found.append(
            "the online estimator never learned: the motion is too small against the noise"
        )
    if findings.online_time[-1] < 0.99 * log.time[-1]:
        found.append(f"replayed only the first {findings.online_time[-1]:.0f} s; the fit used all")
    return found
