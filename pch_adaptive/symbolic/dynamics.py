"""The `Dynamics` of a `Mechanism`. Each function is derived and compiled when it is first used."""

from collections.abc import Sequence
from functools import cache, cached_property
from operator import mul

import numpy as np
import sympy as sp

from pch_adaptive.control.ida_pbc import control_law
from pch_adaptive.core.algebra import (
    Expr,
    Matrix,
    abbreviate,
    gradient,
    inverse,
    jacobian,
    substitute,
    vector,
)
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics, Outline
from pch_adaptive.core.kernels import Kernel, compile_kernel
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.progress_log import ProgressLog
from pch_adaptive.core.system import System
from pch_adaptive.symbolic.regressor import Equation, Signals, SymbolicRegressor


class SymbolicDynamics(Dynamics):
    """Rewrites a mechanism's formulas in z, which is what its encoders measure.

    Attributes:
        mechanism: The formulas.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism = mechanism
        self.layout = mechanism.layout
        self.joints = mechanism.joints
        self.driven = mechanism.driven
        self.revolute = mechanism.revolute
        self.encoders = np.array(mechanism.encoders, dtype=float)
        self.tuning_rule = mechanism.tuning
        self.has_own_law = mechanism.has_own_law
        self._progress = ProgressLog()
        self._regressors: dict[tuple[str, ...], SymbolicRegressor] = {}

        n = len(mechanism.joints)
        self._z = vector("z", 2 * n)
        self._u = vector("u", mechanism.inputs)
        self._dt = sp.Symbol("_dt", real=True)
        self._q = mechanism.state[:n]
        self._p = mechanism.state[n:]
        self._v = sp.Matrix(mechanism.velocity)
        self._from_joints = mechanism.encoders.inv()
        self._momentum = (mechanism.inertia * self._v).applyfunc(abbreviate)
        self._drive = mechanism.input_map[n:, :] * sp.Matrix(self._u)

    # The interface.

    def state_rate(self, state: Vector, torque: Vector, values: Vector) -> Vector:
        rate: Vector = self._state_rate(state, torque, values)
        return rate

    def predict(self, state: Vector, effort: Vector, dt: float, values: Vector) -> Vector:
        later: Vector = self._predict(state, effort, dt, values)
        return later

    def gravity(self, position: Vector, values: Vector) -> Vector:
        torque: Vector = self._gravity(position, values)
        return torque

    def inertia(self, position: Vector, values: Vector) -> Array:
        return np.array(self._inertia(position, values), dtype=float)

    def bias(self, state: Vector, values: Vector) -> Vector:
        torque: Vector = self._bias(state, values)
        return torque

    def friction(self, state: Vector, values: Vector) -> Vector:
        torque: Vector = self._friction(state, values)
        return torque

    def inverse_dynamics(self, state: Vector, acceleration: Vector, values: Vector) -> Vector:
        """For a few joints, plain floats are faster than NumPy."""
        M, bias = self._inertia(state[: len(acceleration)], values), self._bias(state, values)
        return [sum(map(mul, row, acceleration), each) for row, each in zip(M, bias, strict=True)]

    def control_law(self, state: Vector, values: Vector) -> Vector:
        effort: Vector = self._control_law(state, values)
        return effort

    def desired_energy(self, state: Vector, values: Vector) -> float:
        return float(self._desired_energy(state, values))

    def regressor(self, unknown: tuple[str, ...]) -> SymbolicRegressor:
        if unknown not in self._regressors:
            with self._progress.step("deriving the momentum balance"):
                self._regressors[unknown] = self._derive_regressor(unknown)
        return self._regressors[unknown]

    def outline(self, position: Vector, values: Vector) -> Outline:
        lines = self._outline([*position, *[0.0] * len(position)], values)
        return [[(float(x), float(y)) for x, y in line] for line in lines]

    def prepare_for_control(self) -> None:
        if self.has_own_law:
            _ = self._control_law, self._desired_energy
        _ = self._predict, self._gravity, self._inertia, self._bias, self._friction

    def prepare_for_simulation(self) -> None:
        _ = self._state_rate, self._gravity

    # The derivations.

    @cached_property
    def _state_rate(self) -> Kernel:
        with self._progress.step("deriving the equations of motion"):
            n = len(self.joints)
            torque = vector("torque", n)
            acceleration = self._joint_acceleration(self.mechanism.encoders.T * sp.Matrix(torque))
            return self._compile([*self._z[n:], *self._at(acceleration, self._z)], torque)

    @cached_property
    def _predict(self) -> Kernel:
        """One leapfrog step: half a step of position, a whole step of velocity, the other half."""
        with self._progress.step("deriving the prediction over the delay"):
            n, dt = len(self.joints), self._dt
            position = sp.Matrix(self._z[:n])
            velocity = sp.Matrix(self._z[n:])
            halfway = position + dt / 2 * velocity
            acceleration = self._at(self._joint_acceleration(self._drive), [*halfway, *velocity])
            new_velocity = velocity + dt * acceleration
            new_position = halfway + dt / 2 * new_velocity
            return self._compile([*new_position, *new_velocity], self._u, dt)

    @cached_property
    def _gravity(self) -> Kernel:
        with self._progress.step("deriving the torque of gravity"):
            torque = self._from_joints.T * gradient(self.mechanism.potential, self._q)
            arguments = [self._z[: len(self.joints)], self.mechanism.parameters]
            return compile_kernel(arguments, list(self._at(torque, self._z)))

    @cached_property
    def _inertia(self) -> Kernel:
        with self._progress.step("deriving the inertia at the joints"):
            inertia = self._from_joints.T * self.mechanism.inertia * self._from_joints
            arguments = [self._z[: len(self.joints)], self.mechanism.parameters]
            return compile_kernel(arguments, self._at(inertia, self._z).tolist())

    @cached_property
    def _bias(self) -> Kernel:
        with self._progress.step("deriving the Coriolis forces"):
            force = self._inertia_change - self._conservative_force
            return self._compile(list(self._at(self._from_joints.T * force, self._z)))

    @cached_property
    def _friction(self) -> Kernel:
        torque = self._from_joints.T * self.mechanism.friction * self._v
        return self._compile(list(self._at(torque, self._z)))

    @cached_property
    def _control_law(self) -> Kernel:
        with self._progress.step("deriving the control law"):
            mechanism = self.mechanism
            grad_H = gradient(mechanism.energy, mechanism.state)
            grad_H_d = gradient(mechanism.desired_energy, mechanism.state)
            return self._compile(list(self._at(control_law(mechanism, grad_H, grad_H_d), self._z)))

    @cached_property
    def _desired_energy(self) -> Kernel:
        with self._progress.step("deriving the desired energy"):
            mechanism = self.mechanism
            H_d = mechanism.desired_energy
            lowest = substitute(H_d, dict(zip(mechanism.state, mechanism.equilibrium, strict=True)))
            return self._compile(self._at(H_d, self._z) - lowest)

    @cached_property
    def _outline(self) -> Kernel:
        lines = self.mechanism.drawing
        return self._compile([self._at(sp.Matrix(line), self._z).tolist() for line in lines])

    def _derive_regressor(self, unknown: tuple[str, ...]) -> SymbolicRegressor:
        """Return the momentum rows of (3.1), with p = M(q, θ) v."""
        dt = self._dt
        next_z = vector("next", len(self._z))
        midpoint = (sp.Matrix(self._z) + sp.Matrix(next_z)) / 2
        momentum = self._at(self._momentum, self._z)
        next_momentum = self._at(self._momentum, next_z)
        drive = dt * self._at(self._drive, midpoint)
        balance = next_momentum - momentum - dt * self._at(self._force, midpoint) - drive
        equations = list(map(Equation, dt * next_momentum, drive, balance))
        signals = Signals(self._z, next_z, self._u, dt)
        return SymbolicRegressor(self.mechanism, unknown, signals, equations)

    @cached_property
    def _force(self) -> Matrix:
        """dp/dt without input."""
        return self._conservative_force - self.mechanism.friction * self._v

    @cached_property
    def _conservative_force(self) -> Matrix:
        """-∇_q H. At p = M v that is ∂(kinetic energy - V)/∂q at constant v, which needs no M⁻¹."""
        lagrangian = self._v.dot(self._momentum) / 2 - self.mechanism.potential
        return gradient(lagrangian, self._q)

    @cached_property
    def _inertia_change(self) -> Matrix:
        """(dM/dt) v."""
        return jacobian(self._momentum, self._q) * self._v

    def _joint_acceleration(self, applied_force: Matrix) -> Matrix:
        """Solve dp/dt = M dv/dt + (dM/dt) v for dv/dt, and return E dv/dt."""
        net_force = (applied_force + self._force - self._inertia_change).applyfunc(abbreviate)
        return self.mechanism.encoders * (inverse(self.mechanism.inertia) * net_force)

    def _at(self, formula: Expr, z: Sequence[Expr]) -> Expr:
        """Rewrite a formula in q, v and p in terms of these joint positions and velocities."""
        n = len(self.joints)
        q = self._from_joints * sp.Matrix(z[:n])
        v = self._from_joints * sp.Matrix(z[n:])
        without_p = substitute(formula, dict(zip(self._p, self._momentum, strict=True)))
        return substitute(without_p, dict(zip([*self._q, *self._v], [*q, *v], strict=True)))

    def _compile(self, result: Expr, *arguments: Expr) -> Kernel:
        """Compile a function of z, then these arguments, then `values`."""
        return compile_kernel([self._z, *arguments, self.mechanism.parameters], result)


@cache
def symbolic_dynamics(mechanism: Mechanism) -> SymbolicDynamics:
    """Return the one `Dynamics` of this mechanism, so that nothing is derived twice."""
    return SymbolicDynamics(mechanism)


def formulas_of(system: Dynamics | System) -> System | None:
    """Return the formulas behind a system, which a proof needs, if it has any."""
    if isinstance(system, SymbolicDynamics):
        return system.mechanism
    return system if isinstance(system, System) else None
