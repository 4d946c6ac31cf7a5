"""The verdicts on a rig with an undriven joint. They hold near the setpoint, at the first guess."""

from collections.abc import Iterator

import numpy as np

from pch_adaptive.check.arrival import CONDITION
from pch_adaptive.check.sampling import SAMPLES, Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.control.underactuated.balance import BalanceLaw, Regulator
from pch_adaptive.control.underactuated.damper import hanging_pose
from pch_adaptive.control.underactuated.planner import DURATIONS, first_guess, plan
from pch_adaptive.control.underactuated.sequence import NO_PLAN, NO_SWING
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.time_slicing import at_once

SHRINKING, MAX_SHRINKINGS = 0.9, 40  # of the region, until H_d falls all over its boundary


def verdicts(sampler: Sampler, period: float, start: Vector | None) -> Iterator[Verdict]:
    """Judge the way from `start`, or from hanging, then the region, and then the target."""
    config = sampler.config
    law = config.design.new_law(config.values(), period)
    assert isinstance(law, BalanceLaw)
    regulator = law.regulator(config.setpoint, config.values())
    yield _arrival(regulator, start, config.swing_up.enabled)
    yield _region_of_attraction(regulator, sampler.random)
    yield _local_target(regulator)


def _arrival(regulator: Regulator, start: Vector | None, may_swing: bool) -> Verdict:
    goal, model = regulator.equilibrium, regulator.equilibrium.model
    pose = hanging_pose(model) if start is None else np.array(start)
    origin = model.equilibrium_near(pose - model.turns(pose - goal.position))
    where = f"from rest at ({', '.join(f'{round(q, 6):.3g}' for q in origin.position)})"
    if regulator.admits(origin.state, 1.0):
        return Verdict(CONDITION, True, "it starts within the balance's reach")
    if origin.unstable_modes < goal.unstable_modes and not may_swing:
        return Verdict(CONDITION, False, NO_SWING, where)
    for periods in DURATIONS:
        if found := at_once(plan(first_guess(origin, goal, periods), origin, goal)):
            return Verdict(CONDITION, True, f"by a plan of {found.path.duration:.2g} s")
    return Verdict(CONDITION, False, NO_PLAN, where)


def _region_of_attraction(regulator: Regulator, random: np.random.Generator) -> Verdict:
    """Take the largest level set of H_d within the limits, and shrink it to fit the true model."""
    at, model, n = regulator.equilibrium, regulator.equilibrium.model, len(regulator.gain.T) // 2
    P = regulator.cost / np.outer(at.state_size, at.state_size)
    outputs = np.vstack([regulator.gain, np.eye(2 * n)])
    room = np.minimum(at.position - model.low, model.high - at.position)
    limits = np.concatenate([at.spare, room, model.limits.speed])
    radius = (limits / np.sqrt((outputs @ np.linalg.inv(P) * outputs).sum(axis=1))).min()
    directions = random.normal(size=(SAMPLES, 2 * n))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    boundary = np.linalg.solve(np.linalg.cholesky(P).T, directions.T).T
    condition = "local region of attraction"
    for _ in range(MAX_SHRINKINGS):
        if all(x @ P @ _state_rate(regulator, x) < 0.0 for x in radius * boundary):
            units = ["rad" if turns else "m" for turns in model.dynamics.revolute]
            extents = zip(
                radius / np.sqrt(P.diagonal()), units, model.dynamics.joints, strict=False
            )
            listed = " or ".join(f"{size:.2g} {unit} of {name}" for size, unit, name in extents)
            level = regulator.desired_energy(at.state + radius * boundary[0])
            finding = f"H_d below {level:.3g}, without dry friction; from rest, up to {listed}"
            return Verdict(condition, True, finding)
        radius *= SHRINKING
    return Verdict(condition, False, "H_d rises however near the setpoint the rig is")


def _state_rate(regulator: Regulator, x: Array) -> Array:
    """Dry friction leaves a small swing of its own round the setpoint, and is left out."""
    at, model = regulator.equilibrium, regulator.equilibrium.model
    state, n = (at.state + x).tolist(), model.joints
    torque = np.subtract(model.dynamics.friction(state, model.values), model.viscous * x[n:])
    torque[model.driven] += at.torque[model.driven] - regulator.gain @ x
    return np.array(model.dynamics.state_rate(state, torque.tolist(), model.values))


def _local_target(regulator: Regulator) -> Verdict:
    """Any loop that has this form meets the matching condition, since it is the closed loop."""
    A, P, identity = regulator.closed_loop, regulator.cost, np.eye(len(regulator.cost))
    structure = (A - identity) @ np.linalg.inv(P @ (A + identity)) * 2 / regulator.sensing.period
    lowest = [np.linalg.eigvalsh(each)[0] for each in (P, -(structure + structure.T) / 2)]
    finding = "lowest scaled eigenvalues {:.3g} and {:.3g}, for the linearisation only"
    condition = "local IDA-PBC target: H_d and R_d of (2.4) are positive definite"
    return Verdict(condition, min(lowest) > 0.0, finding.format(*lowest))
