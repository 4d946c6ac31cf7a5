"""`pch-adaptive diagnose`."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from pch_adaptive.cli.identify_report import print_reading
from pch_adaptive.cli.log_input import about_log, read_log
from pch_adaptive.cli.output import print_table, time_axes
from pch_adaptive.cli.progress import progress
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section
from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError
from pch_adaptive.identification.diagnosis import Diagnosis, Explanation
from pch_adaptive.identification.external_force import ExternalForce, external_force
from pch_adaptive.identification.log_balance import Outcome
from pch_adaptive.identification.reading_faults import reading_fault
from pch_adaptive.logs.conversion import to_log
from pch_adaptive.logs.log import Log
from pch_adaptive.logs.recording import Recording

LEAST_ROWS = 15  # a reversed motor can stop a slow rig within twenty samples
LONGEST_SPAN = 20.0  # s; of a longer log, the part with the most motion is used
GRASP_TIME = 0.1  # s
MAX_SHOWN = 5  # explanations


def run(options: Namespace) -> int:
    """Read, test each hypothesis, and report."""
    given = read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    config = ControllerConfig.parse(given)
    recording = read_log(options, config)
    with about_log(options.log), progress("replaying") as advance:
        felt = _felt(recording, config, advance)
    with about_log(options.log), progress("testing") as advance:
        log, velocity = _as_commanded(recording, config)
        diagnosis = Diagnosis(config, log, recording.measured)
        position = log.state[:, : len(config.joints)]
        fault = reading_fault(config, log.time, position, velocity, diagnosis.time_scale_fits)
        found = [] if fault else diagnosis.explanations(advance)
        if not fault and config.dynamics.tool and not _best(diagnosis, found).fits:
            rest = _after_a_grasp(diagnosis.load_change(), recording, log, config, advance)
            diagnosis, found = rest or (diagnosis, found)
    found = found[:MAX_SHOWN]
    print_reading(recording, recording.notes)
    print(
        f"{options.log.name}: {len(log.time)} rows from {log.time[0]:g} s to {log.time[-1]:.4g} s"
    )
    if fault:
        print("likeliest cause: {}\nfix: {}".format(*fault))
    else:
        _print_verdict(diagnosis, found, config)
    if felt and not fault:
        _print_force(felt)
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / f"{options.log.stem}_diagnosis.png"
    _draw(diagnosis, found, felt, log, config, path)
    print(f"wrote {path}")
    return 0


def _felt(
    recording: Recording, config: ControllerConfig, advance: Callable[[float], None]
) -> ExternalForce | None:
    """Return the force on the tool, if there is one, by the torque that the controller uses."""
    if not config.dynamics.tool or config.dynamics.tool.candidates:
        return None
    own = replace(recording, notes=[])
    is_measured = config.estimator.measured_effort and np.nan_to_num(own.effort).any()
    if own.command is not None and np.isfinite(own.command).any() and not is_measured:
        own.use_commands()
    own.tidy(LEAST_ROWS)
    try:
        log = to_log(own, config)
    except InputError:  # the velocities are wrong, and the verdict will say so
        log = to_log(replace(own, velocity=np.full_like(own.velocity, np.nan)), config)
    felt = external_force(config, log, advance)
    recording.notes += dict.fromkeys(map(str, felt.findings))
    return felt if len(felt.time) else None


def _as_commanded(recording: Recording, config: ControllerConfig) -> tuple[Log, Array]:
    """Return the log with no delay or added gravity, and the driver's velocities beside it."""
    if recording.command is not None and np.isfinite(recording.command).any():
        recording.use_commands()
    elif recording.measured:
        recording.notes.append("it has no commands, so a fault of the drive can hardly show")
    recording.tidy(LEAST_ROWS)
    plain = replace(config, command_delay=0.0, driver=replace(config.driver, adds_gravity=False))
    log = to_log(replace(recording, velocity=np.full_like(recording.velocity, np.nan)), plain)
    scale = np.where(config.dynamics.revolute, recording.scale.get("velocity", 1.0), 1.0)
    velocity = recording.velocity * scale * config.calibration.direction
    travel = abs(np.diff(log.state[:, : len(config.joints)], axis=0)).sum(axis=1).cumsum()
    rows, start = round(LONGEST_SPAN / log.period), 0
    if len(travel) > rows:
        start = int((travel[rows:] - travel[:-rows]).argmax())
    return log.rows(start, start + rows + 1), velocity[start : start + rows + 1]


def _after_a_grasp(
    since: float,
    recording: Recording,
    log: Log,
    config: ControllerConfig,
    advance: Callable[[float], None],
) -> tuple[Diagnosis, list[Explanation]] | None:
    """A change of the load hides a later fault. Return what fits the rest of the log, if any."""
    first = int(log.time.searchsorted(since + GRASP_TIME))
    if since < log.time[0] + GRASP_TIME or len(log.time) - first < LEAST_ROWS:
        return None
    diagnosis = Diagnosis(config, log.rows(first, len(log.time)), recording.measured)
    found = diagnosis.explanations(advance)
    if not (found and found[0].outcome.fits):
        return None
    recording.notes.append(f"the load seems to change at {since:.2f} s, so only the rest is judged")
    return diagnosis, found


def _best(diagnosis: Diagnosis, found: list[Explanation]) -> Outcome:
    return found[0].outcome if found else diagnosis.healthy


def _print_verdict(
    diagnosis: Diagnosis, found: list[Explanation], config: ControllerConfig
) -> None:
    healthy = diagnosis.healthy
    if found:
        print(f"likeliest cause: {_in_words(found[0], diagnosis)}\nfix: {found[0].fix}")
    elif healthy.fits:
        print("no fault found: the rig as configured explains this log")
    if not _best(diagnosis, found).fits:
        model = "the URDF and the tilt of its root" if config.urdf else "model.*"
        print(
            f"no single fault explains {'all of ' * bool(found)}it: if nothing touched the "
            f"mechanism, check {model}, and run pch-adaptive identify"
        )
    rows = [["hypothesis", "largest unexplained torque"]]
    rows += [[_in_words(each, diagnosis), _left(each.outcome, config)] for each in found]
    print()
    print_table([*rows, ["the rig is as configured", _left(healthy, config)]])


def _print_force(felt: ExternalForce) -> None:
    sizes = np.linalg.norm(felt.force, axis=1)
    print(
        f"\nexternal force over {felt.time[-1]:.4g} s: {np.median(sizes):.2g} N at the median, and "
        f"at most {sizes.max():.3g} N at {felt.time[sizes.argmax()]:.2f} s"
    )
    if not felt.largest_contact:
        print(
            "a load or the model's own error explains all of it, so no contact.force_limit stops it"
        )
        return
    print(
        f"the lowest contact.force_limit that raises no stop is {ceil(felt.largest_contact)} N, "
        f"for the force at {felt.contact_time:.2f} s"
    )


def _in_words(explanation: Explanation, diagnosis: Diagnosis) -> str:
    onset = f", from {diagnosis.time[explanation.onset]:.2f} s on" * bool(explanation.onset)
    return explanation.cause + onset


def _left(outcome: Outcome, config: ControllerConfig) -> str:
    joint, torque = outcome.worst()
    return f"{torque:.2g} N·m RMS at {config.joints[joint]}"


def _draw(
    diagnosis: Diagnosis,
    found: list[Explanation],
    felt: ExternalForce | None,
    log: Log,
    config: ControllerConfig,
    path: Path,
) -> None:
    """Show the motion, the commands, and at each joint what is left with and without the fault."""
    title = _in_words(found[0], diagnosis) if found else "the torque that the model leaves"
    labels = ["position\n[rad or m]", "command\n[N·m]"]
    labels += [f"{name}\nleft [N·m]" for name in config.joints]
    figure, axes = time_axes(title, labels + ["external\nforce [N]"] * bool(felt))
    if felt:
        axes.pop().plot(felt.time, felt.force, linewidth=1, label=list("xyz"))
        figure.axes[-1].legend(fontsize="x-small", ncols=3)
    axes[0].plot(log.time, log.state[:, : len(config.joints)], linewidth=1)
    axes[0].legend(config.joints, fontsize="x-small", ncols=4)
    for joint, commands in zip(config.dynamics.driven, log.effort.T, strict=True):
        axes[1].plot(log.time, commands, color=f"C{joint}", linewidth=1)
    steps = slice(len(diagnosis.time))
    for joint, panel in enumerate(axes[2:]):
        panel.plot(
            diagnosis.time, diagnosis.healthy.residual[steps, joint], "C3", label="as configured"
        )
        if found:
            panel.plot(
                diagnosis.time,
                found[0].outcome.residual[steps, joint],
                "k",
                label="with this fault",
            )
    axes[2].legend(fontsize="x-small")
    figure.savefig(path)
