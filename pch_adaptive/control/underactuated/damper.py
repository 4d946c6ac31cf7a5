"""Bringing a rig to rest from any motion, well inside its rail.

Each driven joint follows a target by partial feedback linearisation, with both poles at the
frequency of the swing. The target gives way to the force that the swing puts on the joint. A
motion that lags a force takes work out of it, whether the pole swings or goes round.
"""

import numpy as np

from pch_adaptive.control.underactuated.model import NUDGE, Equilibrium, Model
from pch_adaptive.control.underactuated.planner import SPEED_SHARE
from pch_adaptive.core.arrays import Array

WEIGHT_ERROR = 0.5  # of the model, at worst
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
        self._fastest = SPEED_SHARE * np.take(model.limits.speed, model.driven)
        across = np.ix_(model.passive, model.driven)
        coupling = rest.inertia[across] - rest.stiffness[across] / self.frequency**2
        swinging = (coupling.T @ np.linalg.solve(rest.inertia[free], coupling)).diagonal()
        least = NUDGE * rest.inertia.diagonal()[model.driven]
        # What the motors need in order to hold a driven position, once the rest has come to hang.
        sag = np.linalg.pinv(rest.stiffness[free]) @ rest.stiffness[across]
        self._stiffness = rest.stiffness[np.ix_(model.driven, model.driven)]
        self._stiffness -= rest.stiffness[across].T @ sag
        # An error of that must not pass for a swing, or the joint would be led away for good.
        stiffness = np.maximum(swinging, least) * self.frequency**2
        self._compliance = 1.0 / np.maximum(
            stiffness, WEIGHT_ERROR * abs(self._stiffness.diagonal())
        )

    def effort(self, state: Array, shake: float = 0.0) -> Array:
        """Return each motor's torque. `shake` moves the targets by a share of their sizes."""
        model = self.rest.model
        dynamics, values, n = model.dynamics, model.values, model.joints
        driven, passive, omega = model.driven, model.passive, self.frequency
        position, held = state[:n].tolist(), state.copy()
        held[n:][driven] = 0.0
        M = dynamics.inertia(position, values)
        shares = np.linalg.solve(M[passive][:, passive], M[passive][:, driven]).T
        swing = np.array(dynamics.bias(held.tolist(), values))
        away = (state[:n] - self.rest.position)[driven]
        static = self.rest.torque[driven] + self._stiffness @ away
        force = static - (swing[driven] - shares @ swing[passive])

        size = self.rest.size[driven]
        offset = ((self._compliance * force).clip(-size, size) + shake * size).clip(-size, size)
        velocity = (omega / 2.0 * (offset - away)).clip(-self._fastest, self._fastest)
        acceleration = 2.0 * omega * (velocity - state[n:][driven])
        torque = M[:, driven] @ acceleration + dynamics.bias(state.tolist(), values)
        torque += model.viscous * state[n:]
        effort: Array = torque[driven] - shares @ torque[passive]
        return effort


def hanging_pose(model: Model) -> Array:
    """Return where gravity takes the rig from the middle of its travel."""
    is_bounded = np.isfinite(model.low) & np.isfinite(model.high)
    middle = np.clip(0.0, model.low, model.high)
    middle[is_bounded] = (model.low[is_bounded] + model.high[is_bounded]) / 2
    samples = middle + np.random.default_rng(0).uniform(-1.0, 1.0, (20, model.joints))
    weights = np.abs([model.dynamics.gravity(q, model.values) for q in samples.tolist()]).max(
        axis=0
    )
    falls = weights > NUDGE * weights.max()
    falls[model.driven] &= np.array(model.dynamics.revolute)[model.driven]
    pose = middle + 0.1 * falls  # off any balance point
    for _ in range(DESCENT_STEPS):
        pull = np.array(model.dynamics.gravity(pose.tolist(), model.values))
        pose[falls] -= 0.3 * pull[falls] / weights[falls]
    return model.on_nearest_turn(pose, middle).clip(model.low, model.high)
