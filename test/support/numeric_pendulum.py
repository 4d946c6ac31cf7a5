"""The paper's pendulum as a `Dynamics` written by hand, with no SymPy behind it."""

import numpy as np
from numpy import cos, sin

from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.parameters import Parameter, ParameterLayout
from pch_adaptive.core.regressor import Regressor


class LengthRegressor(Regressor):
    """φ = [L, L²]."""

    names, indices, equations, terms, separable = ("length",), (1,), 1, 2, True

    def rows(self, before, after, effort, dt, values):
        m, L, g = values[:3]
        weight = dt * m * g * sin((before[0] + after[0]) / 2)
        impulse = dt * effort[0]
        return [[dt * m * L**2 * after[1], impulse, impulse, weight, m * (after[1] - before[1])]]

    rows_of_log = rows

    def phi(self, values):
        return [values[1], values[1] ** 2]

    def slopes(self, values):
        return [[1.0], [2 * values[1]]]


class NumericPendulum(Dynamics):
    layout = ParameterLayout(
        model=(
            Parameter("mass", 1.0, "kg", sign="positive"),
            Parameter("length", 4.0, "m", sign="positive"),
            Parameter("gravity", 9.81, "m/s²", sign="nonnegative"),
        ),
        gains=(Parameter("kp", 40.0, sign="positive"), Parameter("kv", 5.0, sign="positive")),
        setpoint=("target",),
    )
    joints, driven, revolute, encoders = ("pendulum_joint",), (0,), (True,), np.eye(1)

    def state_rate(self, state, torque, values):
        (q, v), (m, L, g) = state, values[:3]
        return [v, (torque[0] - m * g * L * sin(q)) / (m * L**2)]

    def predict(self, state, effort, dt, values):
        q, v = state
        later = v + dt * self.state_rate([q + dt / 2 * v, v], effort, values)[1]
        return [q + dt * (v + later) / 2, later]

    def gravity(self, position, values):
        m, L, g = values[:3]
        return [m * g * L * sin(position[0])]

    def inertia(self, position, values):
        return np.array([[values[0] * values[1] ** 2]])

    def bias(self, state, values):
        return self.gravity(state[:1], values)

    def friction(self, state, values):
        return [0.0]

    def control_law(self, state, values):
        (q, v), (m, L, g, kp, kv, target) = state, values
        return [m * g * L * sin(target) - kp * (q - target) - kv * v]

    def desired_energy(self, state, values):
        (q, v), (m, L, g, kp, _, target) = state, values
        gravity = m * g * L * (cos(target) - cos(q) - sin(target) * (q - target))
        return m * L**2 * v**2 / 2 + kp / 2 * (q - target) ** 2 + gravity

    def regressor(self, unknown):
        assert unknown == LengthRegressor.names
        return LengthRegressor()

    def outline(self, position, values):
        return [[(0.0, 0.0), (values[1] * sin(position[0]), -values[1] * cos(position[0]))]]


pendulum = NumericPendulum()
