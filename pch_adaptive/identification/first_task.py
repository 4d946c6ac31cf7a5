"""A first task for a rig that has just been identified: where to go, and with which gains."""

from collections.abc import Mapping
from math import remainder, tau
from typing import Any

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.swing_up.feasibility import hanging_angle
from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.logs.log import Log

POSES = 200  # of the log are looked at
SETPOINT_GRAVITY_FRACTION = 0.7  # of a motor's torque may go to the gravity torque at the setpoint
DIGITS = 5


def first_task(section: Mapping[str, Any], log: Log) -> tuple[dict[str, Any], Vector]:
    """Return the keys to add to the controller's section, and where the simulated plant starts.

    What the user has stated stays. A pendulum swings up from hanging. Any other mechanism goes
    from the log's first pose to the furthest one that its motors can hold.
    """
    config = ControllerConfig.parse(section)
    design, joints = config.design, len(config.joints)
    poses = log.state[:: 1 + len(log.time) // POSES, :joints]
    start: list[float] = poses[0].tolist()
    wishes: list[dict[str, Any]] = [{"tuning.auto": True}]
    if design.form:
        pendulum = design.form.pendulum(config.values())
        upright = [0.0] * joints
        upright[design.form.pivot] = round(abs(remainder(pendulum.top, tau)), DIGITS)
        wishes.append({"setpoint": upright, "swing_up.enabled": True})
    if design.dynamics.is_fully_actuated:
        wishes.append({"setpoint": _furthest_pose(config, poses.tolist())})

    task: dict[str, Any] = {}
    for wish in wishes:
        new = {key: value for key, value in wish.items() if key not in {**section, **task}}
        task |= new if _is_valid({**section, **task, **new}) else {}
    if design.form:
        setpoint = task.get("setpoint", config.setpoint)[design.form.pivot]
        start = [0.0] * joints
        start[design.form.pivot] = hanging_angle(pendulum, setpoint)
    return task, start


def _furthest_pose(config: ControllerConfig, poses: list[list[float]]) -> list[float]:
    dynamics, values = config.dynamics, config.values()

    def can_hold(pose: Vector) -> bool:
        gravity = np.take(dynamics.gravity(pose, values), dynamics.driven)
        return bool(
            (abs(gravity) < SETPOINT_GRAVITY_FRACTION * np.array(config.effort_limit)).all()
        )

    candidates = [poses[0], *filter(can_hold, poses)]
    furthest = max(candidates, key=lambda pose: float(np.linalg.norm(np.subtract(pose, poses[0]))))
    return [round(position, 2) for position in furthest]


def _is_valid(section: Mapping[str, Any]) -> bool:
    try:
        ControllerConfig.parse(section)
    except InputError:
        return False
    return True
