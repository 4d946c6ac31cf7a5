"""Can a rig with an undriven joint be held at a pose at all?"""

import numpy as np

from pch_adaptive.control.underactuated.model import NUDGE, Equilibrium

MAX_IMBALANCE = 0.02  # of its typical torque at an undriven joint, as when π is written 3.14
MIN_CLEARANCE = 0.1  # of a joint's size, from its limit
MIN_CONTROLLABILITY = 1e-5  # the least singular value of that matrix, over its largest


def obstacle(pose: Equilibrium) -> str:
    """Return why not, with the way out, or "" if it can."""
    model, names = pose.model, pose.model.dynamics.joints
    for j in model.passive:
        if abs(pose.torque[j]) > MAX_IMBALANCE * pose.typical_torque[j] + NUDGE**2:
            nearest = model.equilibrium_near(model.equilibrium_near(pose.position).position)
            listed = ", ".join(f"{round(q, 9):.5g}" for q in nearest.position)
            is_found = abs(nearest.torque[j]) < MAX_IMBALANCE * nearest.typical_torque[j]
            fix = f"the nearest is [{listed}]" if is_found else "let it hang, or stand upright"
            return (
                f"it is no equilibrium, since {names[j]} has no motor and would need a torque of "
                f"{pose.torque[j]:.3g}; {fix}"
            )
    clearance = np.minimum(pose.position - model.low, model.high - pose.position)
    for j in np.flatnonzero(clearance < MIN_CLEARANCE * pose.size).tolist():
        return (
            f"{names[j]} is at its position_limit, and needs room to either side; move it inwards"
        )
    for j, spare, strength in zip(model.driven, pose.spare, model.strength, strict=True):
        if spare <= 0.0:
            return (
                f"holding it takes {strength - spare:.3g} at {names[j]}, whose motor has "
                f"{strength:g}; move it, or raise effort_limit"
            )
    if (joint := _uncontrollable_joint(pose)) is not None:
        return (
            f"the rig is not controllable there, since no motor can steer {names[joint]} by "
            "itself; check the joints' axes and the links' centres, or choose another pose"
        )
    return ""


def _uncontrollable_joint(pose: Equilibrium) -> int | None:
    """Kalman's test on M⁻¹K and M⁻¹G. Friction alone is no way to steer."""
    model, n = pose.model, pose.model.joints
    accelerations = pose.state_space[n:] / pose.size[:, None]
    A, blocks = accelerations[:, :n] * pose.size / pose.fastest**2, [accelerations[:, 2 * n :]]
    for _ in range(n - 1):
        blocks.append(A @ blocks[-1])
    directions, strengths, _ = np.linalg.svd(np.hstack(blocks))
    if (
        pose.typical_torque[model.passive].all()
        and strengths[-1] > MIN_CONTROLLABILITY * strengths[0]
    ):
        return None
    return model.passive[int(abs(directions[model.passive, -1]).argmax())]
