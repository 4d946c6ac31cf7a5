"""Systems that each break one condition of `check`."""

from dataclasses import replace

import sympy as sp

from pch_adaptive import Quantity, System
from pch_adaptive.systems.inertia_wheel import inertia_wheel, q1
from pch_adaptive.systems.pendulum import pendulum, q

not_skew = replace(pendulum, interconnection=sp.Matrix([[0, 1], [-1, 0.1]]))
active = replace(pendulum, dissipation=sp.diag(0, sp.sin(q)))
unmatched = replace(inertia_wheel, desired_energy=inertia_wheel.desired_energy + q1**2)
off_centre = replace(pendulum, desired_energy=pendulum.desired_energy + q)
undrawn = replace(pendulum, drawing=())

x, theta = sp.Matrix(sp.symbols("x1 x2", real=True)), sp.Matrix(sp.symbols("a b", real=True))


def with_psi(S):
    """A = -T I here, so at T = 0.01 this K makes ψ(θ) = S θ."""
    K = sp.Matrix(S) * (1 + 0.01**2) / 0.01**2
    return System(
        state=list(x),
        energy=x.dot(x) / 2 + theta.dot(x),
        interconnection=sp.zeros(2),
        dissipation=sp.eye(2),
        input_map=sp.eye(2),
        desired_energy=x.dot(x),
        desired_interconnection=sp.zeros(2),
        damping=1,
        model=dict.fromkeys(theta, Quantity(1.0)),
        gains={},
        setpoint=[],
        equilibrium=[0, 0],
        estimator_gain={theta[i]: dict(zip(theta, K.row(i), strict=True)) for i in range(2)},
    )


spiral = with_psi([[0.1, -0.9], [0.9, 0.1]])
diagonal = with_psi([[0.1, 0], [0, 0.9]])
backwards = with_psi([[-0.5, 0], [0, 0.5]])
hasty = with_psi([[1.5, 0], [0, 1.5]])

# Python takes this root to be complex, and the arithmetic after it raises a TypeError.
_p = pendulum.state[1]
undefined_when_fast = replace(pendulum, desired_energy=pendulum.desired_energy + (1 - _p) ** 1.3)
untuned = replace(inertia_wheel, tuning=None)
mistuned = replace(inertia_wheel, tuning=lambda model, bandwidth: {"k2": 1.0})
stiffer = replace(inertia_wheel, tuning=lambda model, bandwidth: {"k1": 0.3 * model["length"]})
