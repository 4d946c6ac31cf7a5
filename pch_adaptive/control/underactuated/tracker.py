"""Following a plan: its torque as the feedforward, and time-varying LQR as the feedback."""

import numpy as np

from pch_adaptive.control.underactuated.balance import Regulator, riccati_gain, under_held_input
from pch_adaptive.control.underactuated.model import Equilibrium, Model
from pch_adaptive.control.underactuated.planner import DEGREE, PLANNED_CREEP, Path, Plan
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.time_slicing import Sliced

LOST_SIZE = 2.5  # times the spare torque, or an undriven joint's size; no feedback mends more


class Tracker:
    """Make one with `design_tracker`.

    Attributes:
        path: The plan's.
        start: The equilibrium at which that begins.
        regulator: The one for its end. The gains run into its own, so the catch has no bump.
    """

    def __init__(self, path: Path, gains: Array, start: Equilibrium, regulator: Regulator) -> None:
        from scipy.interpolate import BSpline  # slow to import, and other rigs do without it

        self.path, self.start, self.regulator, self._gains = path, start, regulator, gains
        knots = path.spacing * np.arange(-DEGREE, len(path.coefficients) + 1)
        self._spline = BSpline(knots, path.coefficients, DEGREE)

    def effort(self, time: float, state: Array, model: Model) -> Array | None:
        """Return each motor's torque at this time of the plan, or None if the rig has lost it."""
        goal, n = self.regulator.equilibrium, model.joints
        motion = np.concatenate([self._spline(time, order) for order in range(3)])
        knot, share = divmod(time / self.path.spacing, 1.0)
        before, after = self._gains[int(knot) : int(knot) + 2]
        error = state - motion[: 2 * n]
        feedback = -(before + share * (after - before)) @ error
        heading = state[:n] + error[n:] / goal.fastest
        if (
            (abs(feedback) > LOST_SIZE * model.strength).any()
            or (abs(error[:n]) > LOST_SIZE * goal.size)[model.passive].any()
            or ((heading < model.low) | (heading > model.high)).any()
        ):
            return None
        friction = model.friction(motion[n : 2 * n], PLANNED_CREEP * goal.state_size[n:])
        effort: Array = (friction + model.torque(motion.tolist()))[model.driven] + feedback
        return effort


def design_tracker(plan: Plan, start: Equilibrium, regulator: Regulator) -> Sliced[Tracker]:
    """Solve the Riccati equation backwards along the plan, with the regulator's weights."""
    goal, h = regulator.equilibrium, plan.path.spacing
    P, gains = regulator.cost / h, [regulator.gain]
    for slopes in (plan.slopes[:0:-1] + plan.slopes[-2::-1]) / 2:
        yield
        sampled = under_held_input(goal.scaled(goal.model.state_space(slopes)), h)
        K, closed_loop = riccati_gain(sampled, P, regulator.weight)
        P = np.eye(len(P)) + regulator.weight * K.T @ K + closed_loop.T @ P @ closed_loop
        gains.append(goal.model.strength[:, None] * K / goal.state_size)
    yield
    return Tracker(plan.path, np.array(gains[::-1]), start, regulator)
