"""What `demo` and `simulate` leave: a table of true against learned, a CSV file and a plot."""

from math import inf
from pathlib import Path

from pch_adaptive.cli.output import print_table, time_axes, write_csv
from pch_adaptive.simulation.closed_loop import Run, settling_time
from pch_adaptive.simulation.scenario import Scenario

SETTLED = 0.02  # rad


def report(run: Run, scenario: Scenario, title: str, folder: Path, name: str) -> None:
    """Print the outcome, and write `name`.csv and `name`.png."""
    config = scenario.controller
    joints, unknown = config["joints"], config["estimator.unknown"]
    rows = [("parameter", "first guess", "learned", "true", "error")]
    for parameter, learned in zip(unknown, run.estimate[-1], strict=True):
        guess, true = config[f"model.{parameter}"], scenario.plant[f"model.{parameter}"]
        error = f"{100 * (learned / true - 1):+.2f} %" if true else ""
        rows.append(
            (config.system.label(parameter), f"{guess:g}", f"{learned:.5g}", f"{true:g}", error)
        )
    print_table(rows)
    offset = run.position - config["setpoint"]
    settled = settling_time(run.time, offset, SETTLED)
    outcome = (
        f"settled within {SETTLED} rad after {settled:.2f} s" if settled < inf else "NOT settled"
    )
    print(f"{outcome}; {abs(offset[-1]).max():.4f} rad from the setpoint at the end")

    driven = [joints[joint] for joint in config.mechanism.driven]
    names = [f"{joint}_{kind}" for kind in ("position", "velocity") for joint in joints]
    names += [*(f"{joint}_effort" for joint in driven), *unknown]
    values = *run.position.T, *run.velocity.T, *run.effort.T, *run.estimate.T
    table, picture = folder / f"{name}.csv", folder / f"{name}.png"
    write_csv(table, {"time": run.time, **dict(zip(names, values, strict=True))})

    labels = ["angle [rad]", "torque [N·m]", *(config.system.label(n, "\n") for n in unknown)]
    figure, (angles, torques, *estimates) = time_axes(title, labels)
    for j, joint in enumerate(joints):
        angles.plot(run.time, run.position[:, j], f"C{j}", label=joint)
        angles.axhline(
            config["setpoint"][j], c="k", ls="--", lw=0.8, label=None if j else "setpoint"
        )
    for joint, effort in zip(config.mechanism.driven, run.effort.T, strict=True):
        torques.plot(run.time, effort, f"C{joint}")
    for panel, parameter, estimate in zip(estimates, unknown, run.estimate.T, strict=True):
        panel.plot(run.time, estimate, "C2", label="estimate")
        panel.plot(0, config[f"model.{parameter}"], "C2o", label="first guess")
        panel.axhline(scenario.plant[f"model.{parameter}"], c="k", ls="--", lw=0.8, label="true")
    for panel in (angles, *estimates):
        panel.legend(loc="best", ncol=3, fontsize="small")
    figure.savefig(picture)
    print(f"wrote {table} and {picture}")
