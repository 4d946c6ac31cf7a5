"""`pch-adaptive identify`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from pch_adaptive.cli import calibration_report
from pch_adaptive.cli.identify_report import draw, print_json, print_reading, print_summary
from pch_adaptive.cli.log_input import about_log, read_log
from pch_adaptive.cli.progress import progress
from pch_adaptive.config.consistency import require_payload_link
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section
from pch_adaptive.core.dynamics import NoInertia
from pch_adaptive.errors import InputError
from pch_adaptive.estimation.estimator import require_effect
from pch_adaptive.identification.batch_fit import BatchFit, batch_fit
from pch_adaptive.identification.calibration import calibrate
from pch_adaptive.identification.calibration_files import calibrated_config, fitted_urdf
from pch_adaptive.identification.findings import Findings, bounds_to_include
from pch_adaptive.identification.replay import replay
from pch_adaptive.identification.rig_file import rig_file
from pch_adaptive.logs.conversion import to_log
from pch_adaptive.logs.effort_choice import choose_effort
from pch_adaptive.logs.log import Log
from pch_adaptive.logs.recording import ANGLE_UNITS, Recording
from pch_adaptive.urdf.source import locate

# A log of unstated unit is tried in degrees too if a joint travels further than this.
MIN_TRAVEL_FOR_DEGREES = 2.0
MAX_ROWS_IN_DEGREES = 100_000
MAX_RADIANS_PER_ROW = 0.7  # a log whose every joint often moves further is not in radians
MAX_TIMES_LIMIT = 3.0  # and neither is an arm that goes this far beyond its speed limit,
MAX_ARM_SPEED = 20.0  # or faster than this
DEGREES = "the angles look like degrees; pass --units deg, or else --units rad"


def run(options: Namespace) -> int:
    """Read, fit, and report."""
    stated = _stated_parameters(options)
    given = stated | _chosen_unknowns(options)
    config = _first_guess(given)
    unknown = _unknowns(config, given)
    _check_destinations(options, config)
    recording = read_log(options, config)
    if config.dynamics.regressor(unknown).has_prior:
        _calibrate(options, recording, config, stated, unknown)
    else:
        _fit_mechanism(options, recording, config, given, unknown)
    for path in _outputs(options):
        print(f"wrote {path}", file=sys.stderr)  # the standard output may be JSON
    return 0


def _first_guess(given: dict[str, Any]) -> ControllerConfig:
    """The fit needs no bounds. Nor does a joint need any inertia, if its rotor is to be fitted."""
    try:
        return ControllerConfig.parse(given | {"estimator.unknown": []})
    except NoInertia as error:
        key, unknown = f"model.{error.rotor}", given.get("estimator.unknown") or []
        if not error.least or given.get(key) or not {"rotors", error.rotor} & set(unknown):
            raise
        return _first_guess(given | {key: error.least})


def _calibrate(
    options: Namespace,
    recording: Recording,
    config: ControllerConfig,
    stated: dict[str, Any],
    unknown: tuple[str, ...],
) -> None:
    require_payload_link(config, unknown)
    with about_log(options.log), progress("fitting") as advance:
        log = _tidy_log(recording, config)
        if "position" not in recording.scale:
            _require_radians(log, config)
        fit = calibrate(log, config, unknown, advance)
    warnings = [*recording.notes, *calibration_report.warnings_of(fit, config)]
    print_reading(recording, warnings)
    if options.json:
        calibration_report.print_json(fit, config, recording, warnings)
    else:
        calibration_report.print_summary(fit, config)
    if options.plot:
        calibration_report.draw(fit, config, options.log.name).savefig(options.plot)
    if options.output_urdf:
        options.output_urdf.write_bytes(fitted_urdf(config, fit).encode())
    if options.output:
        text = calibrated_config(config, stated, fit, log, options.output, options.output_urdf)
        options.output.write_text(text, encoding="utf-8")


def _fit_mechanism(
    options: Namespace,
    recording: Recording,
    config: ControllerConfig,
    given: dict[str, Any],
    unknown: tuple[str, ...],
) -> None:
    """Fit the log, and replay the online estimator over it."""
    with about_log(options.log):
        log = _tidy_log(recording, config)
        fit = _fit(log, config, unknown)
        if _looks_like_degrees(recording, config, unknown, fit):
            raise InputError(DEGREES)

    online = ControllerConfig.parse(bounds_to_include(fit.estimate, config) | given)
    with about_log(options.log), progress("replaying") as advance:
        findings = Findings(online, log, fit, replay(online, log, advance), recording.notes)

    print_reading(recording, findings.warnings)
    if options.json:
        print_json(findings, recording)
    else:
        print_summary(findings)
    if options.plot:
        draw(findings, options.log.name).savefig(options.plot)
    if options.output:
        options.output.write_text(rig_file(findings, given), encoding="utf-8")


def _outputs(options: Namespace) -> list[Path]:
    return [path for path in (options.output, options.output_urdf, options.plot) if path]


def _check_destinations(options: Namespace, config: ControllerConfig) -> None:
    """Refuse now what could not be written after the fit, or would overwrite something."""
    if options.output_urdf and not config.urdf:
        raise InputError(f"--output-urdf needs system: urdf, and not {config.system_name}")
    inputs = [options.log, options.config]
    inputs += [locate(config.urdf["urdf.file"])] if config.urdf.get("urdf.file") else []
    inputs += options.log.iterdir() if options.log.is_dir() else []
    outputs = _outputs(options)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("two of --output, --output-urdf and --plot are the same file")
    for path in outputs:
        if path.exists() and any(each and each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path} exists, and is an input; choose another name")
        if path.is_dir() or (path.exists() and not options.force):
            raise InputError(f"{path} exists; choose another name, or pass --force")
        if not path.parent.is_dir():
            raise InputError(f"{path.parent} is no folder; make it first")
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: {options.plot} must end in .png, .pdf or .svg")


def _stated_parameters(options: Namespace) -> dict[str, Any]:
    if options.config:
        return read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    return {"system": options.system, **dict(options.param)}


def _chosen_unknowns(options: Namespace) -> dict[str, Any]:
    names = [name.strip() for name in options.unknown.split(",")] if options.unknown else []
    return {"estimator.unknown": names} if names else {}


def _unknowns(config: ControllerConfig, given: dict[str, Any]) -> tuple[str, ...]:
    key = "estimator.unknown"
    unknown = config.system.layout.expanded(config.settings[key].parse(given.get(key, [])))
    if not unknown or len(set(unknown)) < len(unknown):
        example = ",".join(config.system.layout.calibration_groups) or "mass,length"
        raise InputError(f"name each parameter to fit once, as in --unknown {example}")
    require_effect(config.dynamics.regressor(unknown))
    return unknown


def _tidy_log(recording: Recording, config: ControllerConfig) -> Log:
    choose_effort(recording, config)
    recording.tidy()
    return to_log(recording, config)


def _require_radians(log: Log, config: ControllerConfig) -> None:
    """An arm's speed limits tell degrees from radians."""
    speeds = np.quantile(abs(log.state[:, len(config.joints) :]), 0.95, axis=0)
    fastest = MAX_ARM_SPEED if config.dynamics.ratings else MAX_RADIANS_PER_ROW / log.period
    if (speeds > np.minimum(MAX_TIMES_LIMIT * np.array(config.velocity_limit), fastest)).any():
        raise InputError(DEGREES)


def _fit(log: Log, config: ControllerConfig, unknown: tuple[str, ...]) -> BatchFit:
    with progress("fitting") as advance:
        return batch_fit(log, config, unknown, advance)


def _looks_like_degrees(
    recording: Recording, config: ControllerConfig, unknown: tuple[str, ...], fit: BatchFit
) -> bool:
    """Degrees throughout agree with themselves. Only the physics tells them from radians."""
    travel = np.ptp(recording.position, axis=0).max()
    if "position" in recording.scale or travel <= MIN_TRAVEL_FOR_DEGREES:
        return False
    log_in_degrees = to_log(recording, config, ANGLE_UNITS["deg"]).rows(0, MAX_ROWS_IN_DEGREES)
    fits_better = _fit(log_in_degrees, config, unknown).scatter < 0.5 * fit.scatter
    long_steps = np.quantile(abs(np.diff(recording.position, axis=0)), 0.95, axis=0)
    return bool(fits_better or long_steps.min() > MAX_RADIANS_PER_ROW)
