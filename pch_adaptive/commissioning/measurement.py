"""The result of the experiment, and the parameters that state it."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pch_adaptive.commissioning.response import Response
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, ComplexArray
from pch_adaptive.core.findings import Finding

# The estimator's bounds, as factors on what was measured:
ROTOR_RANGE = (0.7, 1.4)
FRICTION_RANGE = (0.3, 2.0)  # it falls as a gear warms up, and rises with the load
# s, of a trajectory controller. If it is slower, its hold is measured as a part of its delay.
ROBOT_PERIOD = 0.001


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Each array has an entry for each motor. Torques count as they are commanded.

    Attributes:
        delay: From a state's stamp until its torque acts, with the lag of the torque loop.
        delay_deviation: The standard deviation of that figure.
        jitter: That of the delay itself, from one command to the next.
        rate: Of the states, in Hz.
        fresh_rate: Of those that have a new reading.
        velocity_lag: By which the velocities trail the positions.
        adds_gravity: Whether the driver does.
        position_noise: A standard deviation at rest.
        velocity_noise: Likewise.
        rotor: Its inertia, which is zero if there are no gears.
        viscous: Friction.
        coulomb: Friction.
        model_error: The RMS torque that the model still leaves out.
        damping_limit: The most that keeps the modulus margin, or zero if it does not apply.
        frequencies: Of the multisine's lines, in rad/s.
        measured: A row for each, with the response of each joint's velocity to its own torque.
        response: The model that was fitted to that.
        links: M where it was measured.
        warnings: What does not agree with the config.
    """

    delay: float
    delay_deviation: float
    jitter: float
    rate: float
    fresh_rate: float
    velocity_lag: float
    adds_gravity: bool
    position_noise: Array
    velocity_noise: Array
    rotor: Array
    viscous: Array
    coulomb: Array
    model_error: Array
    damping_limit: Array
    frequencies: Array
    measured: ComplexArray
    response: Response
    links: Array
    warnings: list[Finding]

    def to_json(self, parameters: dict[str, Any]) -> str:
        """Return it as text for another process, with the parameters that state it."""
        fields = vars(self) | {"measured": [self.measured.real, self.measured.imag]}
        return json.dumps({"parameters": parameters} | fields, default=lambda array: array.tolist())

    @classmethod
    def from_json(cls, text: str) -> tuple["Measurement", dict[str, Any]]:
        """Read what `to_json` has written."""
        fields = json.loads(text)
        parameters = fields.pop("parameters")
        warnings = [Finding(code, words) for code, words, *_ in fields.pop("warnings")]
        fields = {key: np.array(it) if np.ndim(it) else it for key, it in fields.items()}
        (real, imaginary), response = fields.pop("measured"), Response(*fields.pop("response"))
        fields |= {"measured": real + 1j * imaginary, "response": response, "warnings": warnings}
        return cls(**fields), parameters

    def parameters(self, config: ControllerConfig) -> dict[str, Any]:
        """Return the overrides of this config, by dotted key."""
        found: dict[str, Any] = {
            "command_delay": self.delay,
            "hardware.rate": self.fresh_rate,
            "hardware.drive_lag": self.velocity_lag + self.jitter,
        }
        if config.dynamics.ratings:
            found["hardware.model_error"] = self.model_error
            found["hardware.damping_limit"] = self.damping_limit * (not config.driver.has_servo)
        bounds = {}
        for name, value, (low, high) in self._of_model(config):
            found[f"model.{name}"] = value
            if name in config.estimator.unknown and high > low:
                bounds[f"estimator.bounds.{name}"] = low, high
        found = {key: rounded(value) for key, value in (found | bounds).items()}
        is_news = self.adds_gravity != config.driver.adds_gravity
        return found | ({"driver.adds_gravity": self.adds_gravity} if is_news else {})

    def at_robot_rate(self) -> "Measurement":
        """Return that of the robot's own loop, which is taken to have the whole of our delay."""
        return replace(self, jitter=0.0, rate=1.0 / ROBOT_PERIOD, fresh_rate=1.0 / ROBOT_PERIOD)

    def _of_model(self, config: ControllerConfig) -> list[tuple[str, float, Array]]:
        """Return the name of each parameter that was measured, its value and its bounds."""
        rotors = config.system.layout.groups.get("rotors", ())
        pairs = zip(rotors, self.rotor.tolist(), strict=False)
        found = [(name, J, J * np.array(ROTOR_RANGE)) for name, J in pairs]
        for name, motor, is_viscous, unit in _friction_parameters(config):
            value = (self.viscous if is_viscous else self.coulomb)[motor] / unit
            room = np.array([0.0, self.model_error[motor] / unit])
            found.append((name, value, value * np.array(FRICTION_RANGE) + room))
        return found


def _friction_parameters(config: ControllerConfig) -> list[tuple[str, int, bool, float]]:
    """Find them by what they do, since a user's mechanism may give them any name.

    Each comes with its motor, whether it is viscous, and the friction that one unit of it gives.
    """
    dynamics, values, found = config.dynamics, config.values(), {}
    states = [[*config.setpoint, *[speed] * len(config.joints)] for speed in (1.0, 2.0)]
    before = [dynamics.friction(state, values) for state in states]
    for place, parameter in enumerate(config.system.layout.model):
        changed = [*values[:place], values[place] + 1.0, *values[place + 1 :]]
        slow, fast = np.subtract([dynamics.friction(state, changed) for state in states], before)
        if len(joints := np.flatnonzero(slow > 0.0)) == 1 and (j := joints[0]) in dynamics.driven:
            found[dynamics.driven.index(j), bool(fast[j] > 1.5 * slow[j])] = parameter.name, slow[j]
    return [(name, *kind, unit) for kind, (name, unit) in found.items()]


def rounded(value: Any) -> Any:
    """No figure is good to more than three digits."""
    return [rounded(each) for each in value] if np.ndim(value) else float(f"{value:.3g}")
