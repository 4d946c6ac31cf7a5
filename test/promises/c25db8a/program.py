"""A user's own loop: it follows a trajectory on a simulated pendulum, and reads the status."""

import json
from math import sin
from pathlib import Path

from pch_adaptive import Controller

HERE = Path(__file__).parent
DT = 0.005
LENGTH, MASS = 2.0, 1.0


def pendulum(overrides):
    controller = Controller.from_yaml(HERE.parent / "format_1" / "pendulum.yaml", overrides)
    q, v, notes = 0.7, 0.0, []
    for k in range(1200):
        (torque,) = controller.step(50 + k * DT, [q], [v])
        if k == 0:
            controller.follow([52.0, 54.0], [[1.2], [0.4]], [[0.1], [0.0]])
        if k % 300 == 299:
            status = controller.status()
            notes += [*status.position, *status.velocity, *status.effort, *status.reference]
            notes += [*status.target, status.desired_energy, controller.estimate["length"]]
        v += DT * (torque / (MASS * LENGTH**2) - 9.81 / LENGTH * sin(q))
        q += DT * v
    words = [status.estimator, status.phase, controller.fault, *controller.warnings]
    return {"numbers": notes, "words": words, "end": q, "tuned": status.bandwidth > 0}


def arm():
    """Its readings are scripted, so the commands show the law and the reference alone."""
    explicit = {"tuning.auto": False, "gains.kp": 100.0, "estimator.enabled": False}
    controller = Controller.from_yaml(HERE / "arm.yaml", explicit)
    pose, notes = [0.0, 0.2, 1.2, 0.0, 1.2, 0.0], []
    for k in range(200):
        position = [angle + 0.02 * (k * 0.004) ** 2 for angle in pose]
        command = controller.step(k * 0.004, position, [0.04 * k * 0.004] * 6)
        if k == 0:
            controller.follow([1.0], [[angle + 0.02 for angle in pose]], [[0.0] * 6])
        if k % 50 == 49:
            status = controller.status()
            notes += [*command, *status.reference, status.desired_energy]
    return {"numbers": notes, "words": [status.estimator, controller.fault, *status.deviation]}


runs = {
    "explicit": pendulum({"gains.kv": 20.0, "setpoint": [0.7]}),
    "tuned": pendulum({"tuning.auto": True, "setpoint": [0.7]}),
    "arm": arm(),
}
print(json.dumps(runs, indent=1))
