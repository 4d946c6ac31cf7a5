"""`pch-adaptive commission`."""

import sys
from argparse import Namespace
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from pch_adaptive.cli.commission_report import Loops, draw, report_of
from pch_adaptive.cli.progress import progress
from pch_adaptive.commissioning.experiment import what_moves
from pch_adaptive.commissioning.measurement import Measurement, rounded
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT, NodeConfig
from pch_adaptive.config.parameter_file import read_entries
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.selection import entries_for, read_plant_beside, read_section
from pch_adaptive.config.system import DESCRIPTION, awaits_description
from pch_adaptive.config.writing import parameter_file
from pch_adaptive.control.swing_up.feasibility import hanging_angle
from pch_adaptive.errors import InputError
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.ros import require_ros
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import Scenario, load_scenario

HEADING = "# From pch-adaptive commission. Each value that has a comment was measured{}.\n"
# The measurement holds only for a controller that agrees with the config on these:
OF_THE_WIRING = (
    "system",
    "joints",
    "calibration.",
    "driver.stiffness",
    "driver.damping",
    "command.",
)


class _Stopped(Exception):
    """There is no result. The message says why."""


class _Input(NamedTuple):
    config: ControllerConfig
    sections: dict[str, dict[str, Any]]  # what the file and the command line state for each node


def run(options: Namespace) -> int:
    """Measure the hardware, and write the config, a report and a Bode plot."""
    name = options.config.stem.removesuffix("_commissioned")
    paths = [options.out / f"{name}_commissioned.{suffix}" for suffix in ("yaml", "txt", "png")]
    paths.append(options.out / f"{name}_gains.yaml")
    for path in paths:
        if path.is_dir() or (path.exists() and not options.force):
            raise InputError(f"{path} exists; choose another folder with --out, or pass --force")
    if options.plant and not options.simulate:
        raise InputError("--plant is for the simulated plant; add --simulate")
    options.out.mkdir(parents=True, exist_ok=True)
    try:
        stated, measurement = _simulated(options) if options.simulate else _live(options)
    except _Stopped as reason:
        print(f"pch-adaptive: nothing was written: {reason}", file=sys.stderr)
        return 1
    _write(stated, measurement, options, paths)
    return 0


def _read(options: Namespace, urdf: dict[str, str]) -> _Input:
    """`urdf` is for a config that has its URDF from the topic, and stays out of the new one."""
    path, namespace, entries = options.config, options.namespace, read_entries(options.config)
    given = read_section(path, CONTROLLER, urdf | dict(options.param), namespace)
    config = ControllerConfig.parse(given)
    sections = {CONTROLLER: _typed(given, config)}
    if any(not entry.is_shared for entry in entries_for(entries, PLANT, namespace)):
        plant = read_plant_beside(path, config, namespace)
        sections[PLANT] = _typed(plant, PlantConfig.parse(plant))
    for section in sections.values() if urdf else ():
        section.pop(DESCRIPTION, None)
    return _Input(config, sections)


def _typed(given: dict[str, Any], config: NodeConfig) -> dict[str, Any]:
    settings = config.settings
    return {key: settings[key].parse(it) if key in settings else it for key, it in given.items()}


def _confirm(config: ControllerConfig, whose: str, options: Namespace) -> None:
    slides, hangs = not all(config.dynamics.revolute), not config.dynamics.is_fully_actuated
    print(f"{whose}: {what_moves(config.driven_joints, slides, hangs)}")
    if options.yes:
        return
    try:
        answer = input("Begin? [y/N] ")
    except EOFError as error:
        raise InputError("there is nobody to ask; pass --yes to begin unasked") from error
    if answer.strip().lower() not in ("y", "yes"):
        raise _Stopped("the answer was no, and nothing has moved")


def _simulated(options: Namespace) -> tuple[_Input, Measurement]:
    def scenario_with(plant: dict[str, Any]) -> Scenario:
        plant = plant | dict(options.plant)
        return load_scenario(options.config, dict(options.param), plant, options.namespace)

    stated, scenario = _read(options, {}), scenario_with(_at_rest(scenario_with({})))
    controller, plant = RealTimeController(scenario.controller), Plant(scenario.plant)
    controller.commission()
    _confirm(scenario.controller, "The simulated plant", options)
    with progress("commissioning") as advance:
        while experiment := controller.experiment:
            advance(experiment.progress)
            simulate(controller, plant, 0.1)
    controller.wait_for_recording()
    if not controller.measurement:
        raise _Stopped(controller.fault)
    return stated, controller.measurement


def _at_rest(scenario: Scenario) -> dict[str, Any]:
    """Return what takes the plant's task and its later load away, and lets a pendulum hang."""
    config, plant = scenario.controller, scenario.plant
    changes: dict[str, Any] = {"task.trajectory_file": ""}
    changes["initial.velocity"] = [0.0] * len(plant.joints)
    if plant.task.changes_load:
        changes["model.payload_mass"] = 0.0
    if form := config.design.form:
        changes["initial.position"] = start = list(plant.initial.position)
        start[form.pivot] = hanging_angle(form.pendulum(plant.values()), start[form.pivot])
    return changes


def _live(options: Namespace) -> tuple[_Input, Measurement]:
    given = read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    stated = None if awaits_description(given) else _read(options, {})
    require_ros()
    from pch_adaptive.ros.remote.client import Client, ClientError

    try:
        with closing(Client(options.namespace)) as client:
            controller = client.controller()
            running = controller.parameters
            stated = stated or _read(options, {DESCRIPTION: running.get(DESCRIPTION, "")})
            _require_same_wiring(stated.config, running, options.config)
            client.require_connected()
            _confirm(stated.config, controller.name, options)
            with progress("commissioning") as advance:
                return stated, client.commission(advance)
    except ClientError as reason:
        raise _Stopped(str(reason)) from reason


def _require_same_wiring(config: ControllerConfig, running: dict[str, Any], path: Path) -> None:
    for key in (key for key in config.settings if key.startswith(OF_THE_WIRING)):
        if (theirs := np.array(running[key]).tolist()) != np.array(config.entries[key]).tolist():
            raise InputError(f"{path}: the running controller has {key} {theirs}; give its config")


def _write(stated: _Input, measurement: Measurement, options: Namespace, paths: list[Path]) -> None:
    (config, sections), (file, report, plot, gains) = stated, paths
    measured = measurement.parameters(config)
    comments = {key: config.settings[key].unit or "measured" for key in measured}
    loops = Loops.of(measurement, tuned := config.with_overrides(measured))
    if has_gains := loops and config.command.is_trajectory:
        proposed = {"driver.stiffness": loops.stiffness, "driver.damping": loops.damping}
        measured |= {key: rounded(value) for key, value in proposed.items()}
        comments |= dict.fromkeys(proposed, f"proposed; load {gains.name} with them")
        gains.write_text(_gains_file(config.with_overrides(measured)), encoding="utf-8")
    text = parameter_file(sections | {CONTROLLER: sections[CONTROLLER] | measured}, comments)
    heading = HEADING.format(" on the simulated plant" * options.simulate)
    file.write_text(heading + text, encoding="utf-8")

    report.write_text(text := report_of(measurement, tuned, loops), encoding="utf-8")
    draw(measurement, tuned, loops, options.config.stem).savefig(plot)
    print(f"\n{text}\nwrote {file}, {report} and {plot}")
    if has_gains:
        print(f"wrote {gains}: give it to the trajectory controller before you use {file.name}")


def _gains_file(config: ControllerConfig) -> str:
    """Return a parameter file for a trajectory controller of any name."""
    gains = {
        joint: {term: rounded(gain) for term, gain in terms.items()}
        for joint, terms in config.trajectory_controller_gains.items()
    }
    sections = {"/**": {"ros__parameters": {"gains": gains}}}
    text = yaml.safe_dump(sections, default_flow_style=None, sort_keys=False)
    return f"# For the trajectory controller, from pch-adaptive commission.\n{text}"
