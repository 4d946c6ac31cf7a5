"""A mechanism in what its encoders measure: z = (joint positions, joint velocities)."""

from functools import cache, cached_property

import sympy as sp

from pch_adaptive.control.ida_pbc import control_law
from pch_adaptive.core.algebra import (
    Expr,
    Kernel,
    Matrix,
    compile_kernel,
    gradient,
    inverse,
    vector,
)
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.symbolic.regressor import Regressor


class JointModel:
    """Functions of z, each compiled on first use. All take the system's `values` last."""

    def __init__(self, system: Mechanism) -> None:
        self.system = system
        n = self._size = len(system.joints)
        self._z = vector("z", 2 * n)
        self._u = vector("u", system.inputs)
        self._dt = sp.Symbol("_dt", real=True)
        self._from_joints = system.encoders.inv()

        q, v = system.state[:n], sp.Matrix(system.velocity)
        self._momentum = system.inertia * v
        # At p = M v, -∂H/∂q is ∂(kinetic energy - V)/∂q at constant v, which needs no M⁻¹.
        lagrangian = v.dot(self._momentum) / 2 - system.potential
        self._force = gradient(lagrangian, q) - system.friction * v
        self._drive = system.input_map[n:, :] * sp.Matrix(self._u)

    def _at(self, expression: Expr, z: Matrix) -> Expr:
        """Rewrite an expression in q, dq/dt and p in terms of z."""
        n, system = self._size, self.system
        q, v = self._from_joints * sp.Matrix(z[:n]), self._from_joints * sp.Matrix(z[n:])
        in_velocity = expression.xreplace(dict(zip(system.state[n:], self._momentum, strict=True)))
        symbols = [*system.state[:n], *system.velocity]
        return in_velocity.xreplace(dict(zip(symbols, [*q, *v], strict=True)))

    def _acceleration(self, force: Matrix) -> Matrix:
        system = self.system
        coriolis = self._momentum.jacobian(system.state[: self._size]) * sp.Matrix(system.velocity)
        return system.encoders * (inverse(system.inertia) * (force + self._force - coriolis))

    def _compile(self, result: Expr, *arguments: Expr) -> Kernel:
        return compile_kernel([self._z, *arguments, self.system.parameters], result)

    @cached_property
    def effort(self) -> Kernel:
        """(z) -> u, the control law."""
        system = self.system
        gradients = (gradient(H, system.state) for H in (system.energy, system.desired_energy))
        return self._compile(list(self._at(control_law(system, *gradients), self._z)))

    @cached_property
    def desired_energy(self) -> Kernel:
        """(z) -> H_d, measured from its value at the setpoint."""
        system, H_d = self.system, self.system.desired_energy
        lowest = H_d.xreplace(dict(zip(system.state, system.equilibrium, strict=True)))
        return self._compile(self._at(H_d, self._z) - lowest)

    @cached_property
    def rate(self) -> Kernel:
        """(z, a torque on every joint) -> dz/dt."""
        torque = vector("torque", self._size)
        acceleration = self._acceleration(self.system.encoders.T * sp.Matrix(torque))
        return self._compile([*self._z[self._size :], *self._at(acceleration, self._z)], torque)

    @cached_property
    def predict(self) -> Kernel:
        """(z, u, dt) -> z a short time later, by one leapfrog step."""
        dt = self._dt
        position, velocity = sp.Matrix(self._z[: self._size]), sp.Matrix(self._z[self._size :])
        halfway = position + dt / 2 * velocity
        later = velocity + dt * self._at(self._acceleration(self._drive), [*halfway, *velocity])
        return self._compile([*(halfway + dt / 2 * later), *later], self._u, dt)

    @cached_property
    def drawing(self) -> Kernel:
        """(z) -> lines, each a list of [x, y]."""
        lines = self.system.drawing
        return self._compile([[list(self._at(sp.Matrix(p), self._z)) for p in ps] for ps in lines])

    def compile_for_control(self) -> None:
        """Compile now what a controller will call, so that SymPy never runs inside its loop."""
        _ = self.effort, self.predict, self.desired_energy

    def regressor(self, unknown: tuple[str, ...]) -> Regressor:
        """Return the momentum rows of (3.1), whose `rows` take (z, next z, u, dt).

        M(q', θ) v' - M(q, θ) v + dt (∇_q H + friction)(midpoint, θ) = dt G u
        """
        dt, following = self._dt, vector("next", len(self._z))
        middle = (sp.Matrix(self._z) + sp.Matrix(following)) / 2
        before, after = self._at(self._momentum, self._z), self._at(self._momentum, following)
        drive = dt * self._at(self._drive, middle)
        balance = after - before - dt * self._at(self._force, middle) - drive
        equations = list(zip(dt * after, drive, balance, strict=True))
        return Regressor(self.system, unknown, [self._z, following, self._u, dt], equations)


@cache
def joint_model(system: Mechanism) -> JointModel:
    """Return the one compiled model of this mechanism. It holds no parameter values."""
    return JointModel(system)


@cache
def joint_regressor(system: Mechanism, unknown: tuple[str, ...]) -> Regressor:
    """Return the one compiled regressor of this mechanism for these unknowns."""
    return joint_model(system).regressor(unknown)
