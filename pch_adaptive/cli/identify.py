"""`pch-adaptive identify`."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from pch_adaptive.cli.identify_report import draw, print_json, print_summary
from pch_adaptive.cli.progress import progress
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.estimation.estimator import require_effect
from pch_adaptive.identification.batch_fit import Fit, batch_fit
from pch_adaptive.identification.findings import Findings, bounds_to_include
from pch_adaptive.identification.log import Log
from pch_adaptive.identification.replay import replay
from pch_adaptive.identification.rig_file import rig_file
from pch_adaptive.logs import read_recording
from pch_adaptive.logs.conversion import to_log
from pch_adaptive.logs.csv_header import ROLES
from pch_adaptive.logs.recording import ANGLE_UNITS, Recording

# A log of unstated unit is tried in degrees too if a joint travels further than this.
MIN_TRAVEL_FOR_DEGREES = 2.0
MAX_ROWS_IN_DEGREES = 100_000
MAX_RADIANS_PER_ROW = 0.7  # a log whose every joint often moves further is not in radians


def run(options: Namespace) -> int:
    """Read, fit, replay, and report."""
    _check_destinations(options)
    given = _given_parameters(options)
    config = ControllerConfig.parse(given | {"estimator.unknown": []})  # the fit needs no bounds
    unknown = _unknowns(config, given)
    recording = _read(options, config)
    try:
        log, fit = _fit_recording(recording, config, unknown)
    except InputError as error:
        raise InputError(f"{options.log}: {error}") from error

    online = ControllerConfig.parse(bounds_to_include(fit.estimate, config) | given)
    with progress("replaying") as advance:
        findings = Findings(online, log, fit, replay(online, log, advance), recording.notes)

    for warning in findings.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if options.json:
        print_json(findings)
    else:
        print_summary(findings)
    if options.plot:
        draw(findings, options.log.name).savefig(options.plot)
    if options.output:
        options.output.write_text(rig_file(findings, given), encoding="utf-8")
    return 0


def _check_destinations(options: Namespace) -> None:
    """Refuse now what could not be written after the fit, or would overwrite something."""
    for path in filter(None, (options.output, options.plot)):
        if path.exists() and (not options.force or path.samefile(options.log)):
            raise InputError(
                f"{path} exists; choose another name, or pass --force if it is not the log"
            )
        if not path.parent.is_dir():
            raise InputError(f"{path.parent} is no folder; make it first")
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: {options.plot} must end in .png, .pdf or .svg")


def _given_parameters(options: Namespace) -> dict[str, Any]:
    if options.config:
        given = read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    else:
        given = {"system": options.system, **dict(options.param)}
    if options.unknown:
        given["estimator.unknown"] = [name.strip() for name in options.unknown.split(",")]
    return given


def _unknowns(config: ControllerConfig, given: dict[str, Any]) -> tuple[str, ...]:
    key = "estimator.unknown"
    unknown: tuple[str, ...] = config.settings[key].parse(given.get(key, []))
    if not unknown or len(set(unknown)) < len(unknown):
        raise InputError("name each parameter to fit once, as in --unknown mass,length")
    require_effect(config.dynamics.regressor(unknown))
    return unknown


def _read(options: Namespace, config: ControllerConfig) -> Recording:
    columns = _named_columns(options.column)
    with progress("reading") as advance:
        recording = read_recording(
            options.log, config, columns, options.topic, options.command_topic, advance
        )
    recording.assume([unit.strip() for unit in options.units.split(",") if unit])
    return recording


def _named_columns(flags: Sequence[str]) -> dict[str, list[str]]:
    columns = {}
    for flag in flags:
        role, _, names = flag.partition("=")
        if role not in ROLES:
            raise InputError(f"--column: '{role}' is not a role; {suggest(role, ROLES)}")
        columns[role] = names.split(",")
    return columns


def _fit_recording(
    recording: Recording, config: ControllerConfig, unknown: tuple[str, ...]
) -> tuple[Log, Fit]:
    try:
        with np.errstate(over="raise", invalid="raise"):
            recording.tidy()
            log = to_log(recording, config)
            fit = _fit(log, config, unknown)
            if _looks_like_degrees(recording, config, unknown, fit):
                raise InputError(
                    "the angles look like degrees; pass --units deg, or else --units rad"
                )
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"its numbers are out of range ({error})") from error
    return log, fit


def _fit(log: Log, config: ControllerConfig, unknown: tuple[str, ...]) -> Fit:
    with progress("fitting") as advance:
        return batch_fit(log, config, unknown, advance)


def _looks_like_degrees(
    recording: Recording, config: ControllerConfig, unknown: tuple[str, ...], fit: Fit
) -> bool:
    """Degrees throughout agree with themselves. Only the physics tells them from radians."""
    travel = np.ptp(recording.position, axis=0).max()
    if "position" in recording.scale or travel <= MIN_TRAVEL_FOR_DEGREES:
        return False
    log_in_degrees = to_log(recording, config, ANGLE_UNITS["deg"]).rows(0, MAX_ROWS_IN_DEGREES)
    fits_better = _fit(log_in_degrees, config, unknown).scatter < 0.5 * fit.scatter
    long_steps = np.quantile(abs(np.diff(recording.position, axis=0)), 0.95, axis=0)
    return bool(fits_better or long_steps.min() > MAX_RADIANS_PER_ROW)
