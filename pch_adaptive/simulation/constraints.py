"""Stiction and hard stops: the torques that hold a simulated joint, up to a bound."""

from math import inf, tanh

import numpy as np

from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Vector, clip

BREAKAWAY_SPEED = 0.02  # rad/s or m/s, over which stiction gives way to the model's own friction
SLIDING_SPEED = 5 * BREAKAWAY_SPEED  # above which nothing is left of it
NEAR_STOP = 1e-3  # rad or m
SWEEPS = 20  # of projected Gauss-Seidel


def with_constraints(
    state: Vector, torque: Vector, dt: float, values: Vector, config: PlantConfig
) -> Vector:
    """Return the torque on each joint over the next step, with that of stiction and the stops.

    Each is the torque that brings its joint to a certain speed by the end of the step.
    """
    n, stops = len(torque), config.joint_stop
    constraints: dict[int, tuple[float, float, float]] = {}  # that speed, and the torque's bounds
    for j, stiction in enumerate(config.stiction):
        position, speed = state[j], state[n + j]
        if position + dt * speed <= stops.low[j] + NEAR_STOP:
            constraints[j] = (stops.low[j] - position) / (2 * dt), 0.0, inf
        elif position + dt * speed >= stops.high[j] - NEAR_STOP:
            constraints[j] = (stops.high[j] - position) / (2 * dt), -inf, 0.0
        elif stiction and abs(speed) < SLIDING_SPEED:
            most = stiction * (1.0 - tanh(abs(speed) / BREAKAWAY_SPEED))
            constraints[j] = 0.0, -most, most
    if not constraints:
        return torque

    speeds = state[n:] + dt * np.array(config.dynamics.state_rate(state, torque, values)[n:])
    mobility = dt * np.linalg.inv(config.dynamics.inertia(state[:n], values))
    held = np.zeros(n)
    for _ in range(SWEEPS):
        before = held.copy()
        for j, (speed, least, most) in constraints.items():
            surplus = speeds[j] + mobility[j] @ held - speed
            held[j] = clip(held[j] - surplus / mobility[j, j], least, most)
        if abs(held - before).max() <= 1e-4 * abs(held).max():
            break
    total: Vector = (torque + held).tolist()
    return total
