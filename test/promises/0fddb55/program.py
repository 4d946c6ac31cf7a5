"""A user's own loop, with the names that came with holds, soft arms and MIT mode."""

import json
from math import nan
from pathlib import Path

from pch_adaptive import Controller, InputError

HERE = Path(__file__).parent
DT = 0.004
POSE = [0.0, 0.2, 1.2, 0.0, 1.2, 0.0]
EXPLICIT = {"tuning.auto": False, "gains.kp": 100.0, "estimator.enabled": False}


class Loop:
    """The arm stands still, so the commands show the law and the reference alone."""

    def __init__(self, name, overrides):
        self.controller = Controller.from_yaml(HERE / name, overrides)
        self.time, self.numbers, self.words = 10.0, [], []

    def run(self, steps):
        for _ in range(steps):
            self.time += DT
            command = self.controller.step(self.time, POSE, [0.0] * 6, arrival=self.time)
        self.note(command)

    def note(self, command):
        controller, status = self.controller, self.controller.status()
        self.numbers.append([*command, *status.reference])
        self.words.append([status.impedance, controller.is_holding, controller.fault])

    def attempt(self, request, *arguments):
        try:
            request(*arguments)
        except InputError:
            self.words.append(["refused"])


def holds():
    loop = Loop("arm.yaml", EXPLICIT)
    loop.run(10)
    loop.controller.hold("the door is open")
    loop.run(10)
    loop.attempt(loop.controller.follow, [20.0], [POSE])
    loop.controller.start()
    loop.run(10)
    loop.note(loop.controller.coast("no states", 0.01))
    loop.note(loop.controller.coast("no states", 1.0))
    return loop


def soft():
    loop = Loop("arm.yaml", {})
    controller = loop.controller
    loop.run(10)
    controller.set_parameters({"impedance.tool_stiffness": [300.0] * 3 + [15.0] * 3})
    loop.run(10)
    loop.attempt(controller.reach, [0.5, 0.0, 0.5], [0.0, 0.0, 0.0, 0.0])
    controller.set_parameters(
        {"impedance.tool_stiffness": [nan] * 6, "impedance.joint_stiffness": [0.0] * 6}
    )
    loop.run(10)
    controller.weigh_payload()
    loop.run(10)
    loop.run(550)
    status = controller.status()
    loop.numbers.append([*status.external_effort, *status.external_wrench])
    return loop


def mit_mode():
    loop = Loop("mit_arm.yaml", {"estimator.enabled": False})
    loop.run(10)
    loop.controller.follow([loop.time + 1.0], [[angle + 0.01 for angle in POSE]], [[0.0] * 6])
    loop.run(50)
    loop.numbers += loop.controller.servo_target
    loop.controller.stop()
    loop.run(1)
    loop.numbers += loop.controller.servo_target
    return loop


loops = {each.__name__: each() for each in (holds, soft, mit_mode)}
print(json.dumps({name: [loop.numbers, loop.words] for name, loop in loops.items()}))
