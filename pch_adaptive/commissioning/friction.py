"""Friction, and what the model still leaves out, from the torque that the sweeps have needed.

What changes its sign with the motion is friction. What depends on the place is an error of the
weights, or a cable. Both are fitted to blocks of samples in which the joint slides.
"""

from typing import NamedTuple

import numpy as np

from pch_adaptive.commissioning.rig import Record, Rig
from pch_adaptive.core.arrays import Array, rms
from pch_adaptive.core.time_slicing import Sliced
from pch_adaptive.urdf.friction import CREEP_SPEED

BALANCE_TIME = 0.05  # s in each block; the momentum observer sees about as much
SLIDING_SHARE_OF_BLOCK = 0.9  # stiction takes any torque, so other blocks tell nothing


class Balance(NamedTuple):
    """Means over triangular windows, with a row for each block and a column for each motor.

    Attributes:
        position: As measured.
        velocity: By the positions.
        acceleration: Likewise.
        direction: The mean of the velocity's sign.
        sliding: The share of the time in which the joint moves.
        torque: What has acted, less the gravity torque.
        spring: The part of that which is the stated spring of a drive in MIT mode.
        inertial: What the links' model needs for the motion.
    """

    position: Array
    velocity: Array
    acceleration: Array
    direction: Array
    sliding: Array
    torque: Array
    spring: Array
    inertial: Array


class Friction(NamedTuple):
    """An entry for each motor.

    Attributes:
        viscous: The torque for each unit of speed.
        coulomb: The torque that only depends on the direction.
        holding_error: The mean torque that the model lacks, whichever way the joint moves.
        model_error: The RMS of all that it lacks once it has this friction.
        link_factor: The torque that speeds the links up, over the model's.
        spring_factor: The stiffness of a drive in MIT mode, over the stated one.
    """

    viscous: Array
    coulomb: Array
    holding_error: Array
    model_error: Array
    link_factor: Array
    spring_factor: Array


def balance_of(rig: Rig, records: list[Record], delay: float, noise: Array) -> Sliced[Balance]:
    """Return that of records which follow on from each other, if commands act after this delay.

    `noise` is that of the velocities.
    """
    config, hold, driven = rig.config, rig.hold, rig.driven
    K, D = np.array([config.driver.stiffness, config.driver.damping])
    target_delay = 0.0 if config.command.is_trajectory else delay  # its points have their times
    blocks = []
    for record in records:
        yield
        time, dt = record.time, np.diff(record.time)[:, None]
        h = max(BALANCE_TIME, 2 * rig.sample.period)
        edges = np.arange(time[0] + delay, time[-1], h)
        targets = K * record.target + D * record.target_velocity
        halfway = (record.position[1:] + record.position[:-1]) / 2
        speed = np.diff(record.position, axis=0) / dt
        sign = np.tanh(record.velocity[1:] / np.maximum(CREEP_SPEED * rig.scale, 2 * noise))
        signals = np.stack([halfway, speed, sign, abs(sign)])
        q, v, direction, sliding = (_means(edges, time, each) for each in signals)
        torque = _means(edges - delay, time, record.effort[1:]) - K * q - D * v
        torque += _means(edges - target_delay, time, targets[1:])
        spring = K * (_means(edges - target_delay, time, record.target[1:]) - q)
        q, mean_v, *others = (
            (x[1:] + x[:-1]) / 2 for x in (q, v, direction, sliding, torque, spring)
        )
        blocks.append([q, mean_v, np.diff(v, axis=0) / h, *others, 0.0 * q])
    balance = Balance(*(np.vstack(each) for each in zip(*blocks, strict=True)))
    if config.dynamics.is_fully_actuated:
        order = np.argsort(driven)
        for q, v, a, *_, inertial in zip(*balance, strict=True):
            yield
            state, dynamics = [*q[order], *v[order]], config.dynamics
            needed = dynamics.inverse_dynamics(state, a[order].tolist(), hold.values)
            inertial += np.subtract(needed, dynamics.gravity(q[order].tolist(), hold.values))[
                driven
            ]
    return balance


def fit_friction(balance: Balance, rotors: Array, knows_links: bool = True) -> Sliced[Friction]:
    """Neither friction can be negative. The inertia gets a term, so that its error biases none.

    A desk rig's links are only a first guess, so their error is not counted as the model's.
    """
    fits = []
    for q, v, a, sign, sliding, torque, spring, inertial, rotor in zip(
        *(each.T for each in balance), rotors, strict=True
    ):
        yield
        x, slides = q - q.mean(), sliding >= min(SLIDING_SHARE_OF_BLOCK, np.median(sliding))
        torque = torque - inertial - rotor * a
        columns = np.transpose(
            [v, sign, np.ones(len(v)), x, x**2 - x.var(), inertial + 1e-3 * rotor * a, spring]
        )
        candidates = []
        for kept in ([1, 1], [0, 1], [1, 0], [0, 0]):
            used = np.r_[kept, np.ones(5)]
            A = columns[slides] * used
            factors = np.linalg.lstsq(A, torque[slides], rcond=None)[0] * used
            if factors[:2].min() >= 0.0:
                candidates.append((np.linalg.norm(torque[slides] - A @ factors), *factors))
        _, viscous, coulomb, constant, *_, surplus, lack = best = min(candidates)
        left = torque - columns @ (best[1:] * np.r_[1, 1, [not knows_links] * 4, 1])
        fits.append([viscous, coulomb, abs(constant), rms(left), 1.0 + surplus, 1.0 - lack])
    return Friction(*np.array(fits).T + 0.0)


def _means(edges: Array, time: Array, signal: Array) -> Array:
    """Return those between the edges, of a signal that has a row for each interval of time."""
    integrals = np.cumsum(np.vstack([0.0 * signal[0], np.diff(time)[:, None] * signal]), axis=0)
    means: Array = np.diff([np.interp(edges, time, each) for each in integrals.T]) / np.diff(edges)
    return means.T
