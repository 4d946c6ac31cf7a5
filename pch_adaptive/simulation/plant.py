"""The simulated mechanism: continuous physics under a held torque, behind imperfect sensors."""

from collections.abc import Mapping
from math import ceil, isfinite
from random import Random
from typing import Any, NamedTuple

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.loop.effort_history import HeldEffort
from pch_adaptive.symbolic.dynamics import joint_model


class Reading(NamedTuple):
    """What the encoders report."""

    time: float
    position: Vector
    velocity: Vector


class Plant:
    """Call `read`, then `command` with the answer, then `advance`.

    Attributes:
        time: Simulated seconds since the start.
        state: The true joint positions and velocities.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self._system = config.mechanism
        self._rate = joint_model(self._system).rate
        self._values = config.values()
        self._random = Random(config["seed"])
        self._held = HeldEffort([0.0] * self._system.inputs)
        self._push_at = config["push.time"]
        self._ticks, self.time = 0, 0.0
        self.state = [*config["initial.position"], *config["initial.velocity"]]

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters, such as the true length. Positions and velocities carry on."""
        self.config = self.config.changed(changes)
        self._values = self.config.values()

    def push(self) -> None:
        """Apply `push.effort` from now, for `push.duration`."""
        self._push_at = self.time

    def read(self) -> Reading | None:
        """Return the present reading, or None if it is lost. The first is never lost."""
        settings, random, size = self.config.entries, self._random, len(self.state) // 2
        time, position, velocity = self.time, self.state[:size], self.state[size:]
        if step := settings["encoder_step"]:
            position = [step * round(angle / step) for angle in position]
        if noise := settings["velocity_noise"]:
            velocity = [random.gauss(speed, noise) for speed in velocity]
        if self._ticks and (jitter := settings["stamp_jitter"]):
            time += random.uniform(-jitter, jitter)
        if self._ticks and (chance := settings["drop_probability"]) and random.random() < chance:
            return None
        return Reading(time, position, velocity)

    def command(self, effort: Vector) -> None:
        """Take the answer to the present reading. It acts `command_delay` later."""
        limits = self.config["effort_limit"]
        if len(effort) != len(limits) or not isfinite(sum(effort)):
            raise InputError(f"the command {list(effort)} must be {len(limits)} finite number(s)")
        limited = [min(limit, max(-limit, u)) for u, limit in zip(effort, limits, strict=False)]
        self._held.add(self.time + self.config["command_delay"], limited)

    def advance(self) -> None:
        """Move on by one sample period."""
        settings = self.config.entries
        self._ticks += 1
        time, self.time = self.time, self._ticks / settings["rate"]
        for duration, effort in self._held.segments(time, self.time):
            pushing = 0.0 <= time + duration / 2 - self._push_at < settings["push.duration"]
            torque = [push if pushing else 0.0 for push in settings["push.effort"]]
            for joint, u in zip(self._system.driven, effort, strict=False):
                torque[joint] += u
            steps = max(1, ceil(duration / settings["integration_step"] - 1e-6))
            try:
                for _ in range(steps):
                    self.state = self._runge_kutta(self.state, torque, duration / steps)
            except (ArithmeticError, ValueError):
                self.state = [float("nan")]
            time += duration
        if not isfinite(sum(self.state)):
            raise InputError(
                f"the plant diverged at {self.time:g} s; set effort_limit, or lower the gains or "
                "integration_step"
            )
        self._held.forget(self.time)

    def _runge_kutta(self, z: Vector, torque: Vector, h: float) -> list[float]:
        rate, values, places = self._rate, self._values, range(len(z))
        k1 = rate(z, torque, values)
        k2 = rate([z[i] + h / 2 * k1[i] for i in places], torque, values)
        k3 = rate([z[i] + h / 2 * k2[i] for i in places], torque, values)
        k4 = rate([z[i] + h * k3[i] for i in places], torque, values)
        return [z[i] + h / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) for i in places]
