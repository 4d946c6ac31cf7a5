"""Do the joints have rotors that the description leaves out?

A real geared joint has, and needs gains that would be unstable without. A simulator's often has
none. So the joint on which that matters most gets one short pulse of torque each way. The bare
link would swing visibly under it, and a rotor hardly stirs.
"""

from math import sqrt

import numpy as np

from pch_adaptive.control.joint_gains import JointDesign
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits

PULSE_TIME = 0.004  # s, or the nearest number of periods
PULSE_SPEED = 0.5  # rad/s or m/s, which the bare link would reach
PULSE_FRACTION_OF_LIMIT = 0.3  # of the velocity limit, if that is less
MAX_PULSE_FRICTION = 0.15  # of the joint's torque; a larger guess of its friction is not believed
MAX_CONTRAST = 4.0  # the bare link's response over the least that counts as such
ATTEMPTS = 3  # have to show a bare link, since a jolt at the start can look like one


class RotorProbe:
    """Runs once, over the first few samples.

    Attributes:
        has_rotors: The answer, or None while it is not known.
        joint: The index of the one that is tested.
        torque: To add to that joint's command now.
    """

    def __init__(self, dynamics: Dynamics, limits: Limits, design: JointDesign) -> None:
        self._dynamics = dynamics
        self._speed_limits = limits.speed
        self._torques = design.torques
        self._rotors = np.where(design.stated_rotors, 0.0, design.rated_rotors)
        self.has_rotors: bool | None = None if self._rotors.any() else True
        self.joint = 0
        self.torque = 0.0
        self.restart()

    def restart(self) -> None:
        """Begin again, unless the answer is known."""
        self._velocities: list[float] = []
        self._attempts = 0

    def update(self, state: Vector, values: Vector, period: float, lag: float) -> None:
        """Take the next state. `lag` is the longest that the response may take."""
        pulse, velocities = max(1, round(PULSE_TIME / period)), self._velocities
        if not velocities:
            self._plan(state[: len(self._rotors)], values, pulse * period)
        sample = len(velocities)
        velocities.append(state[len(self._rotors) + self.joint])
        self.torque = self._amplitude * (1 if sample < pulse else -1 if sample < 2 * pulse else 0)
        if (sample - 2 * pulse) * period < lag:
            return
        trend = np.linspace(velocities[0], velocities[-1], len(velocities))
        has_swung = bool(np.ptp(velocities - trend) > self._threshold)
        velocities.clear()
        self._attempts += 1
        if not has_swung or self._attempts == ATTEMPTS:
            self.has_rotors = not has_swung

    def _plan(self, position: Vector, values: Vector, duration: float) -> None:
        """Choose the joint whose rotor would outweigh its link the most, and size its pulse."""
        mobilities = np.linalg.inv(self._dynamics.inertia(position, values)).diagonal()
        ratios = 1.0 + self._rotors * mobilities
        self.joint = joint = int(ratios.argmax())
        speed = min(PULSE_SPEED, PULSE_FRACTION_OF_LIMIT * self._speed_limits[joint])
        friction = self._dynamics.friction([*position, *[speed] * len(position)], values)[joint]
        friction = min(friction, MAX_PULSE_FRICTION * self._torques[joint])
        self._amplitude = float(speed / (mobilities[joint] * duration) + friction)
        with_rotor = self._amplitude * duration * mobilities[joint] / ratios[joint]
        self._threshold = max(speed / min(sqrt(ratios[joint]), MAX_CONTRAST), with_rotor)
