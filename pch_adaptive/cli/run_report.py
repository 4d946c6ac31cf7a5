"""What `demo` and `simulate` leave: a table of true against learned, a CSV file and a plot."""

from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from pch_adaptive.cli.output import print_table, time_axes, write_csv
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.simulation.closed_loop import SETTLING_TOLERANCE, Run, settling_time
from pch_adaptive.simulation.scenario import Scenario

DASHED = {"color": "k", "linestyle": "--", "linewidth": 0.8}


def report(run: Run, scenario: Scenario, title: str, folder: Path, name: str) -> None:
    """Print the outcome, and write `name`.csv and `name`.png."""
    _print_estimates(run, scenario)
    if run.error is None:
        _print_settling(run, scenario.controller)
    else:
        _print_tracking(run.error)
    table = folder / f"{name}.csv"
    picture = folder / f"{name}.png"
    write_csv(table, _columns(run, scenario.controller))
    figure = (
        _draw(run, scenario, title)
        if run.error is None
        else _draw_tracking(run, run.error, scenario, title)
    )
    figure.savefig(picture)
    print(f"wrote {table} and {picture}")


def _print_estimates(run: Run, scenario: Scenario) -> None:
    config = scenario.controller
    rows = [("parameter", "first guess", "learned", "true", "error")]
    for name, learned in zip(config.estimator.unknown, run.estimate[-1], strict=True):
        guess, true = config.model[name], _true_value(scenario, name, run.time[-1])
        error = f"{100 * (learned / true - 1):+.2f} %" if true else ""
        label = config.system.layout.label(name)
        rows.append((label, f"{guess:g}", f"{learned:.5g}", f"{true:g}", error))
    if config.estimator.unknown:
        print_table(rows)


def _print_settling(run: Run, config: ControllerConfig) -> None:
    error = config.design.error(run.position, config.setpoint)
    settled = settling_time(run.time, error)
    outcome = "NOT settled"
    if settled == run.time[0]:
        outcome = "it began at the setpoint, so this run shows little: set initial.position"
    elif settled < inf:
        outcome = f"settled within {SETTLING_TOLERANCE} rad after {settled:.2f} s"
    print(f"{outcome}; {abs(error[-1]).max():.4f} rad from the setpoint at the end")


def _print_tracking(error: Array) -> None:
    typical = np.median(np.sqrt(np.mean(error**2, axis=1)))
    print(
        f"tracking error: {1000 * typical:.2g} mrad RMS over the joints at the median, and at most "
        f"{1000 * abs(error).max():.3g} mrad"
    )


def _true_value(scenario: Scenario, name: str, time: float) -> float:
    if name == "payload_mass" and not scenario.plant.task.holds_load(time):
        return 0.0
    return scenario.plant.model.get(name, nan)


def _columns(run: Run, config: ControllerConfig) -> dict[str, Array]:
    names = [
        *(f"{joint}_position" for joint in config.joints),
        *(f"{joint}_velocity" for joint in config.joints),
        *(f"{joint}_effort" for joint in config.driven_joints),
        *config.estimator.unknown,
    ]
    signals = [*run.position.T, *run.velocity.T, *run.effort.T, *run.estimate.T]
    return {"time": run.time, **dict(zip(names, signals, strict=True))}


def _draw(run: Run, scenario: Scenario, title: str) -> Any:
    config = scenario.controller
    unknown = config.estimator.unknown
    labels = ["angle [rad]", "torque [N·m]"]
    if not all(config.dynamics.revolute):
        labels = ["position [rad or m]", "effort [N·m or N]"]
    labels += [config.system.layout.label(name, "\n") for name in unknown]
    figure, (angles, torques, *estimates) = time_axes(title, labels)
    form = config.design.switched_form
    for j, joint in enumerate(config.joints):
        if form and j == form.wheel:  # its hundreds of turns would flatten the pendulum's line
            continue
        angles.plot(run.time, run.position[:, j], f"C{j}", label=joint)
        end = run.position[-1, j] - config.design.error(run.position[-1], config.setpoint)[j]
        angles.axhline(end, label=None if j else "setpoint", **DASHED)
    for j, effort in zip(config.dynamics.driven, run.effort.T, strict=True):
        torques.plot(run.time, effort, f"C{j}")
    for panel, name, estimate in zip(estimates, unknown, run.estimate.T, strict=True):
        panel.plot(run.time, estimate, "C2", label="estimate")
        panel.plot(0, config.model[name], "C2o", label="first guess")
        panel.axhline(scenario.plant.model[name], label="true", **DASHED)
    for panel in (angles, *estimates):
        panel.legend(loc="best", ncol=3, fontsize="small")
    return figure


def _draw_tracking(run: Run, error: Array, scenario: Scenario, title: str) -> Any:
    """A group has too many unknowns for a panel each, so of those only the load's mass gets one."""
    config = scenario.controller
    unknown = config.estimator.unknown
    layout = config.system.layout
    grouped = set(layout.expanded(list(layout.groups))) - {"payload_mass"}
    shown = [name for name in unknown if name not in grouped]
    labels = ["position [rad]", "error [mrad]", "torque [N·m]"]
    labels += [config.system.layout.label(name, "\n") for name in shown]
    figure, (positions, errors, torques, *estimates) = time_axes(title, labels)
    positions.plot(run.time, run.position, label=config.joints)
    errors.plot(run.time, 1000 * error)
    torques.plot(run.time, run.effort)
    for panel, name in zip(estimates, shown, strict=True):
        truth = [_true_value(scenario, name, time) for time in run.time]
        panel.plot(run.time, run.estimate[:, unknown.index(name)], "C2", label="estimate")
        panel.plot(run.time, truth, label="true", **DASHED)
        panel.legend(loc="best", ncol=2, fontsize="small")
    figure.legend(*positions.get_legend_handles_labels(), loc="outside lower center", ncol=4)
    return figure
