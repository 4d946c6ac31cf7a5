"""The first second: are there rotors, does the driver add gravity, and how noisy is it at rest?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pch_adaptive.commissioning.rig import Rig, Test
from pch_adaptive.control.rotor_probe import RotorProbe
from pch_adaptive.core.arrays import Array
from pch_adaptive.measurement.velocity_noise import NOISE_PER_SECOND_DIFFERENCE

FALL_TIME = 0.2  # s, in which a joint that needs feedback shows that
SETTLE_TIME = 1.0  # s, if one does
WEIGHING_WINDOW = 0.03  # s
LEAST_WEIGHT = 0.03  # of the motors' torque; a lighter mechanism shows no gravity
MIN_GRAVITY_COSINE = 0.9


class Noise(NamedTuple):
    """The standard deviation of each joint's readings at rest."""

    position: Array
    velocity: Array


def probe_rotors(rig: Rig) -> Test[None]:
    """Until the answer is known, the hold is as soft as the bare links need."""
    while not rig.sample.period:
        yield
    config, hold = rig.config, rig.hold
    hold.tune(rig.sample.period)
    if hold.design and not config.driver.has_servo:
        probe = RotorProbe(config.dynamics, config.design.limits, hold.design)
        while probe.has_rotors is None:
            probe.update(rig.sample.state, hold.values, rig.sample.period, hold.lag)
            rig.excitation = probe.torque * np.eye(len(rig.driven))[probe.joint]
            yield
        hold.is_geared = probe.has_rotors
    else:
        hold.is_geared = bool(hold.design)
    hold.tune(rig.sample.period)
    for motor in range(len(rig.driven)):
        rig.set_feedback(motor, 0.0)


def settle(rig: Rig, set_added_gravity: Callable[[bool], None]) -> Test[bool]:
    """Return whether the driver adds gravity. If the config is wrong on that, correct it at once.

    The arm then rises or falls as if one gravity torque too many or too few acted on every joint.
    That is judged from the first sample on, or a delayed command would pass for the driver's doing.
    """
    adds_gravity, residual = rig.config.driver.adds_gravity, rig.momentum_residual(rig.record())
    while rig.time < (SETTLE_TIME if rig.hold.feedback_sign.any() else FALL_TIME):
        residual += rig.momentum_residual((yield from rig.run(WEIGHING_WINDOW)))
        if _is_one_gravity(rig, (-residual if adds_gravity else residual) / rig.time):
            set_added_gravity(not adds_gravity)
            for motor in range(len(rig.driven)):
                rig.set_feedback(motor, 1.0)
            yield from rig.run(SETTLE_TIME)
            return not adds_gravity
    return adds_gravity


def measure_noise(rig: Rig, seconds: float) -> Test[Noise]:
    """A creeping joint is too smooth to show in second differences."""
    record = yield from rig.run(max(seconds, 10 * rig.sample.period))
    sizes = abs(np.diff([record.position, record.velocity], 2, axis=1)).mean(axis=1)
    return Noise(*NOISE_PER_SECOND_DIFFERENCE * sizes)


def _is_one_gravity(rig: Rig, torque: Array) -> bool:
    """Return whether this is nearer to the gravity torque than to none."""
    felt, weight = torque / rig.strength, rig.gravity / rig.strength
    size = float(np.linalg.norm(weight))
    along = felt @ weight / max(size, LEAST_WEIGHT)
    is_parallel = along > MIN_GRAVITY_COSINE * np.linalg.norm(felt)
    return bool(size > LEAST_WEIGHT and is_parallel and along > size / 2)
