"""Closed loops in which the rig goes wrong, or is only disturbed, and what the controller says."""

from dataclasses import dataclass, field, replace
from math import copysign, inf

import numpy as np
import pytest
from shipped import TRUTH, noisy_rig

SETPOINTS = {  # at 0 s, 3 s and 6 s
    "pendulum": ([2.0], [1.0], [2.0]),
    "small_pendulum": ([1.2], [2.2], [1.2]),
    "inertia_wheel": ([0.0, 0.0], [0.0, 2.0], [0.0, 0.0]),
    "two_link_arm": ([1.2, 0.8], [0.5, 1.6], [1.2, 0.8]),
}
TRUE_VALUES = TRUTH | {"small_pendulum": {"length": 0.5}}
MOTORS = {"small_pendulum": [6.0], "inertia_wheel": [40.0], "two_link_arm": [40.0, 20.0]}  # N·m
EVERY_RIG = pytest.mark.parametrize(
    ("name", "rate"),
    [*((name, 100) for name in MOTORS), ("small_pendulum", 1000)]
    + [pytest.param(name, 1000, marks=pytest.mark.slow) for name in list(MOTORS)[1:]],
)
DAMPED = {"pendulum": {"gains.kv": 20}}


@dataclass
class Outcome:
    fault: str = ""
    stopped_at: float = inf
    said: dict = field(default_factory=dict)  # each message, with when it first stood
    standing: tuple = ()
    miss: float = 0.0  # rad, at the end
    estimate_error: float = 0.0
    efforts: list = field(default_factory=list)

    def is_healthy(self):
        assert not self.said
        return self.miss < 0.03 and self.estimate_error < 0.03

    def first(self, words):
        """Return when a message with these words first stood, or inf."""
        return min((time for text, time in self.said.items() if words in text), default=inf)


def inject(
    name, rate=100, ours=None, theirs=None, *, seconds=10, disturb=None, report=None, arrivals=False
):
    """Run the noisy rig through three setpoints.

    `disturb(plant)` may change the plant before each period, and `report(reading)` its reading.
    """
    controller, plant = noisy_rig(name, DAMPED.get(name, {}) | (ours or {}), theirs, rate)
    outcome, setpoints = Outcome(), {3 * rate * k: SETPOINTS[name][k] for k in range(3)}
    for step in range(round(seconds * rate)):
        if step in setpoints:
            controller.set_parameters({"setpoint": (target := setpoints[step])})
        for reading in filter(None, (plant.read(), plant.stray_reading())):
            arrival = plant.time if arrivals else None
            command = controller.step(*(report(reading) if report else reading), arrival=arrival)
            plant.command(command)
            outcome.efforts.append(command)
        for text in filter(None, (controller.fault, *controller.warnings)):
            outcome.said.setdefault(text, plant.time)
        if controller.fault:
            outcome.fault, outcome.stopped_at = controller.fault, plant.time
            break
        if disturb:
            disturb(plant)
        plant.advance()
    outcome.standing = controller.warnings
    outcome.miss = abs(np.subtract(plant.state[: len(target)], target)).max()
    outcome.estimate_error = max(
        (
            abs(controller.estimate.get(key, np.nan) / plant.config.model[key] - 1)
            for key in TRUE_VALUES[name]
        ),
    )
    return outcome


def _joint_inertia(plant, joint):
    """Return the torque that accelerates one joint by 1 rad/s², with the others free."""
    dynamics, values, n = plant.config.dynamics, plant.config.values(), len(plant.state) // 2
    free, pushed = (dynamics.state_rate(plant.state, k * np.eye(n)[joint], values) for k in (0, 1))
    response = np.subtract(pushed, free)[n:]
    return response / response[joint], 1 / response[joint]


def _impulse(plant, joint, speed_change):
    n = len(plant.state) // 2
    velocity = plant.state[n:] + speed_change * _joint_inertia(plant, joint)[0]
    plant.state = [*plant.state[:n], *velocity.tolist()]


def hand(joint, start, end, frequency=25.0, drag=0.0):
    """A damped spring holds a joint where it was, or drags it along at a steady speed."""
    grip = {}

    def disturb(plant):
        n = len(plant.state) // 2
        torque = np.zeros(n)
        if start <= plant.time < end:
            wanted = grip.setdefault("at", plant.state[joint]) + drag * (plant.time - start)
            error, slip = wanted - plant.state[joint], drag - plant.state[n + joint]
            inertia = _joint_inertia(plant, joint)[1]
            torque[joint] = inertia * (frequency**2 * error + frequency * slip)
        if start <= plant.time < end + 0.1:
            push = replace(plant.config.push, effort=tuple(torque.tolist()))
            plant.config = replace(plant.config, push=push)
            plant.push()

    return disturb


def hard_stop(joint, low=-inf, high=inf, bounce=0.0):
    def disturb(plant):
        n, dt = len(plant.state) // 2, 1 / plant.config.rate
        advance = type(plant).advance

        def advance_into_the_stop():
            advance(plant)
            position, speed = plant.state[joint], plant.state[n + joint]
            if not low <= position <= high:
                plant.state[joint] = min(high, max(low, position))
                rebound = bounce if abs(speed) > 100 * dt else 0.0
                _impulse(plant, joint, -(1 + rebound) * speed)

        plant.advance = advance_into_the_stop

    return disturb


def stiction(joint, breakaway):
    """Dry friction that the model lacks. The joint stands until its torque passes `breakaway`."""

    def disturb(plant):
        n, dt = len(plant.state) // 2, 1 / plant.config.rate
        advance, before = type(plant).advance, plant.state[joint]
        stood = abs(plant.state[n + joint]) < 1e-12

        def advance_with_friction():
            advance(plant)
            speed, most = plant.state[n + joint], dt * breakaway / _joint_inertia(plant, joint)[1]
            _impulse(plant, joint, -copysign(min(abs(speed), most), speed))
            if stood and abs(speed) <= most:
                plant.state[joint] = before

        plant.advance = advance_with_friction

    return disturb


def change(time, parameters):
    def disturb(plant):
        if plant.time <= time < plant.time + 1 / plant.config.rate:
            plant.set_parameters(parameters)

    return disturb
