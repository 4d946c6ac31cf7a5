"""`pch-adaptive excite`."""

import sys
from argparse import Namespace
from contextlib import closing
from typing import Any

from pch_adaptive.cli.output import print_table, time_axes, write_csv
from pch_adaptive.cli.progress import progress
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_plant_beside, read_section
from pch_adaptive.config.setting import POSITIVE, Setting
from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.estimation.estimator import require_effect
from pch_adaptive.identification.motion_design import Room, design_motion, torques_along
from pch_adaptive.logs.trajectory_file import columns_of
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.reference.validation import require_motor_at_each_joint
from pch_adaptive.ros import require_ros

DEFAULT_RANGE = {True: 0.8, False: 0.15}  # rad for a joint that turns, and m for one that slides
DURATIONS = (4.0, 600.0)  # s
OBSTACLES = (
    "This motion knows nothing of obstacles, of the table, or of the arm hitting itself.\n"
    "Look at it before you run it, and narrow --range until it is clear of them all."
)


def run(options: Namespace) -> int:
    """Design the motion, write it and its plot, and publish it if that is asked for."""
    given = read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    config = ControllerConfig.parse(given)
    require_motor_at_each_joint(config)
    unknown, room = _unknowns(options, config), _room(options, config)
    if options.publish:
        require_ros()
    options.out.mkdir(parents=True, exist_ok=True)
    with progress("designing") as advance:
        points = design_motion(config, unknown, room, advance)

    _print_extent(points, config)
    name = f"{options.config.stem}_excite"
    table, picture = options.out / f"{name}.csv", options.out / f"{name}.png"
    write_csv(table, columns_of(points, config.joints))
    _draw(points, config, name).savefig(picture)
    print(f"wrote {table} and {picture}\n{OBSTACLES}", flush=True)
    return _publish(points, config, options.namespace) if options.publish else 0


def _unknowns(options: Namespace, config: ControllerConfig) -> tuple[str, ...]:
    names = config.system.layout.calibration_groups or config.estimator.unknown
    if options.unknown:
        listed = [name.strip() for name in options.unknown.split(",")]
        names = config.settings["estimator.unknown"].parse(listed)
    if not (unknown := tuple(dict.fromkeys(config.system.layout.expanded(names)))):
        raise InputError("name the parameters to reveal, as in --unknown mass,length")
    require_effect(config.dynamics.regressor(unknown))
    return unknown


def _room(options: Namespace, config: ControllerConfig) -> Room:
    distance = [DEFAULT_RANGE[turns] for turns in config.dynamics.revolute]
    if options.range:
        listed = options.range.split(",")
        listed = listed * len(distance) if len(listed) == 1 else listed
        distance = Setting("--range", tuple(distance), rule=POSITIVE).parse(listed)
    if options.speed > 1.0:
        raise InputError(f"--speed: {options.speed:g} is a fraction of the limit, so at most 1")
    if not DURATIONS[0] <= options.duration <= DURATIONS[1]:
        raise InputError("--duration: give {:g} to {:g} seconds".format(*DURATIONS))
    return Room(_start(options, config), distance, options.speed, options.duration)


def _start(options: Namespace, config: ControllerConfig) -> Vector:
    """Return the setpoint. An arm that has none starts where its simulated plant does."""
    if config.has_setpoint:
        return config.setpoint
    plant_given = read_plant_beside(options.config, config, options.namespace)
    start = plant_given.get("initial.position", config.setpoint)
    return config.changed({"setpoint": start}).setpoint


def _print_extent(points: Points, config: ControllerConfig) -> None:
    position, velocity, _ = points.table.transpose(1, 2, 0)
    rows: list[tuple[str, ...]] = [("joint", "start and end", "lowest", "highest", "top speed")]
    for joint, q, v in zip(config.joints, position, velocity, strict=True):
        rows.append((joint, *(f"{x:.3f}" for x in (q[0], q.min(), q.max(), abs(v).max()))))
    print_table(rows)


def _draw(points: Points, config: ControllerConfig, title: str) -> Any:
    torques = torques_along(points.table, config.dynamics, config.values())
    labels = ["position [rad]", "velocity [rad/s]", "torque [N·m]"]
    figure, (positions, velocities, efforts) = time_axes(title, labels)
    positions.plot(points.times, points.table[:, 0], label=config.joints)
    velocities.plot(points.times, points.table[:, 1])
    efforts.plot(points.times, torques)
    figure.legend(*positions.get_legend_handles_labels(), loc="outside lower center", ncol=4)
    return figure


def _publish(points: Points, config: ControllerConfig, namespace: str | None) -> int:
    from pch_adaptive.ros.remote.client import Client, ClientError

    try:
        with closing(Client(namespace)) as client:
            name = client.send_trajectory(points, config.joints)
    except ClientError as reason:
        print(f"pch-adaptive: nothing moves: {reason}", file=sys.stderr)
        return 1
    print(f"{name} is following it, for {points.times[-1]:g} s")
    return 0
