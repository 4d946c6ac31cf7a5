"""Can the motors hold the mechanism against gravity, where it starts and where it is to go?"""

from collections.abc import Iterator

import numpy as np

from pch_adaptive.check.linearisation import holding_effort
from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import ratings_of
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics


def verdicts(sampler: Sampler, start: Vector | None) -> Iterator[Verdict]:
    """An arm is judged at `start`, or in every pose if neither that nor a setpoint is known."""
    config = sampler.config
    if config.has_setpoint:
        yield _holds_setpoint(sampler)
    if not (ratings := ratings_of(config.system)):
        return
    guess = _guess(config)
    if start is not None:
        efforts = _efforts(config, start)
        finding = _worst_motor(config, efforts)
        is_held = bool((efforts < config.effort_limit).all())
        yield Verdict("the effort limit holds the start", is_held, finding, _at(start), guess=guess)
    travel = ratings._replace(low=config.position_limit.low, high=config.position_limit.high)
    poses = travel.sample_poses()
    loads = np.array([_efforts(config, pose) for pose in poses])
    utilisation = (loads / config.effort_limit).max(axis=1)
    share, worst = (utilisation < 1.0).mean(), int(utilisation.argmax())
    finding = (
        f"{share:.0%} of {len(poses)} poses; in the worst, {_worst_motor(config, loads[worst])}"
    )
    is_enough = share == 1.0 or start is not None or config.has_setpoint
    condition = "the share of the workspace that it holds"
    yield Verdict(condition, bool(is_enough), finding, _at(poses[worst]), guess=guess)


def _holds_setpoint(sampler: Sampler) -> Verdict:
    """The bounds of a load at a tool allow far more than its rating, so they are not judged."""
    config = sampler.config
    has_tool = isinstance(config.system, Dynamics) and config.system.tool
    plants = [config.values()] if has_tool or config.is_planned else sampler.many_values()
    loads = np.abs([holding_effort(config, values) for values in plants]) + _model_error(config)
    utilisation = (loads / config.effort_limit).max(axis=1)
    worst = int(utilisation.argmax() if utilisation.any() else loads.max(axis=1).argmax())
    return Verdict(
        "the effort limit holds the setpoint",
        bool(utilisation[worst] < 1.0),
        _worst_motor(config, loads[worst]),
        sampler.describe(plants[worst]),
        guess=_guess(config),
    )


def _efforts(config: ControllerConfig, pose: Vector) -> Array:
    """A driver that adds gravity leaves us only what its own model lacks."""
    weight = np.array(config.dynamics.gravity(pose, config.values()))
    if config.driver.adds_gravity:
        weight -= config.driver_weight(pose)
    efforts: Array = np.abs(weight).take(config.dynamics.driven) + _model_error(config)
    return efforts


def _model_error(config: ControllerConfig) -> Array:
    if not isinstance(config.system, Dynamics):
        return np.zeros(config.system.inputs)
    return np.take(config.hardware.model_error, config.system.driven)


def _worst_motor(config: ControllerConfig, efforts: Array) -> str:
    limits = config.effort_limit
    motor = max(range(len(limits)), key=lambda m: (efforts[m] / limits[m], efforts[m]))
    name = config.driven_joints[motor] if len(limits) > 1 and config.joints else "it"
    return f"{name} takes up to {efforts[motor]:.3g} of {limits[motor]:g}"


def _guess(config: ControllerConfig) -> str:
    return "the URDF's masses" * (bool(config.urdf) and not config.hardware.is_measured)


def _at(pose: Vector) -> str:
    return f"the pose {np.round(pose, 2).tolist()}"
