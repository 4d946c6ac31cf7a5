"""Bringing a rig to rest from any motion, well inside its rail, and exciting it there.

Each driven joint follows a target by partial feedback linearisation, with both poles at the
frequency of the swing. The target gives way to the force that the swing puts on the joint. A
motion that lags a force takes work out of it, whether the pole swings or goes round.
"""

from math import sin

import numpy as np

from pch_adaptive.control.underactuated.model import NUDGE, Equilibrium, Model
from pch_adaptive.core.arrays import Array

TONES = (0.6, 1.7)  # of the excitation, over the frequency of the swing
EXCITATION_SIZE = 0.5  # of each driven joint's size, for each tone
CALM_SIZE = 0.2  # of their sizes, within which the speeds and the undriven joints are at rest
DESCENT_STEPS = 200


class Damper:
    """Holds the driven joints near a stable equilibrium.

    Attributes:
        rest: That one.
        frequency: The lowest at which the undriven joints swing while the others are held.
    """

    def __init__(self, rest: Equilibrium) -> None:
        self.rest, model = rest, rest.model
        free = np.ix_(model.passive, model.passive)
        squares = np.linalg.eigvals(np.linalg.solve(rest.inertia[free], rest.stiffness[free])).real
        self.frequency = float(squares.min() ** 0.5 if squares.min() > NUDGE else rest.fastest)
        coupling = rest.inertia[np.ix_(model.passive, model.driven)]
        swinging = (coupling.T @ np.linalg.solve(rest.inertia[free], coupling)).diagonal()
        least = NUDGE * rest.inertia.diagonal()[model.driven]
        self._compliance = 1.0 / (np.maximum(swinging, least) * self.frequency**2)

    def effort(self, state: Array, model: Model, excited_for: float = 0.0) -> Array:
        """Return each motor's torque. The excitation is on if it has been so for some time."""
        dynamics, values, n = model.dynamics, model.values, model.joints
        driven, passive, omega = model.driven, model.passive, self.frequency
        position, held = state[:n].tolist(), state.copy()
        held[n:][driven] = 0.0
        M = dynamics.inertia(position, values)
        shares = np.linalg.solve(M[passive][:, passive], M[passive][:, driven]).T
        swing = np.array(dynamics.bias(held.tolist(), values))
        force = shares @ swing[passive] - (swing - dynamics.gravity(position, values))[driven]

        size = self.rest.size[driven]
        tones = sum(sin(tone * omega * excited_for) for tone in TONES)
        offset = (self._compliance * force + EXCITATION_SIZE * size * tones).clip(-size, size)
        error = (self.rest.position - state[:n])[driven] + offset
        acceleration = omega**2 * error - 2.0 * omega * state[n:][driven]
        torque = M[:, driven] @ acceleration + dynamics.bias(state.tolist(), values)
        torque += model.viscous * state[n:]
        effort: Array = torque[driven] - shares @ torque[passive]
        return effort

    def is_calm(self, state: Array) -> bool:
        """Return whether it has come to rest. Stiction may keep a driven joint further off."""
        rest, model, n = self.rest, self.rest.model, self.rest.model.joints
        error = state - rest.state
        error[:n] = state[:n] - model.on_nearest_turn(rest.position, state[:n])
        error[model.driven] /= 2.0
        return bool((abs(error) < CALM_SIZE * rest.state_size).all())


def hanging_pose(model: Model) -> Array:
    """Return where gravity takes the rig from the middle of its travel."""
    is_bounded = np.isfinite(model.low) & np.isfinite(model.high)
    middle = np.clip(0.0, model.low, model.high)
    middle[is_bounded] = (model.low[is_bounded] + model.high[is_bounded]) / 2
    samples = middle + np.random.default_rng(0).uniform(-1.0, 1.0, (20, model.joints))
    weights = np.abs([model.dynamics.gravity(q, model.values) for q in samples.tolist()]).max(axis=0)
    falls = weights > NUDGE * weights.max()
    falls[model.driven] &= np.array(model.dynamics.revolute)[model.driven]
    pose = middle + 0.1 * falls  # off any balance point
    for _ in range(DESCENT_STEPS):
        pull = np.array(model.dynamics.gravity(pose.tolist(), model.values))
        pose[falls] -= 0.3 * pull[falls] / weights[falls]
    return model.on_nearest_turn(pose, middle).clip(model.low, model.high)
