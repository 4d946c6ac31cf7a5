"""Mechanisms: the systems whose state is (q, p), and whose joints carry encoders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from pch_adaptive.core.algebra import Expr, Matrix, abbreviate, inverse, substitute, vector
from pch_adaptive.core.dynamics import TuningRule
from pch_adaptive.core.system import Quantity, System
from pch_adaptive.errors import InputError, suggest


@dataclass(frozen=True, eq=False, kw_only=True)
class Mechanism(System):
    """A `System` that keeps the parts from which `mechanism` built it.

    Attributes:
        joints: Their names.
        driven: The index of each joint that has a motor.
        revolute: For each joint, whether it turns.
        encoders: E in "joint positions = E q".
        inertia: M(q).
        potential: V(q).
        velocity: The symbols for v = dq/dt.
        friction: B(v) in "friction force = B v".
        drawing: Lines through (x, y) points.
        tuning: Its own rule for `tuning.auto`, if any.
        has_own_law: Whether its target meets the matching condition, or is meant to.
    """

    joints: tuple[str, ...]
    driven: tuple[int, ...]
    revolute: tuple[bool, ...]
    encoders: Matrix
    inertia: Matrix
    potential: Expr
    velocity: Sequence[Expr]
    friction: Matrix
    drawing: Sequence[Sequence[tuple[Expr, Expr]]]
    tuning: TuningRule | None = None
    has_own_law: bool = True


def mechanism(
    *,
    joints: Mapping[str, Expr],
    inertia: Matrix,
    potential: Expr,
    model: Mapping[Expr, Quantity],
    gains: Mapping[Expr, Quantity] | None = None,
    driven: Sequence[str] | None = None,
    prismatic: Sequence[str] = (),
    encoders: Sequence[Expr] | None = None,
    friction: Mapping[str, tuple[Expr, Expr]] | None = None,
    creep_speed: float = 0.02,
    setpoint: Sequence[Expr] | None = None,
    desired_inertia: Matrix | None = None,
    desired_potential: Expr | None = None,
    momenta: Sequence[Expr] | None = None,
    gyroscopic: Matrix | None = None,
    conditions: Mapping[str, Expr] | None = None,
    drawing: Sequence[Sequence[tuple[Expr, Expr]]] = (),
    tuning: TuningRule | None = None,
) -> Mechanism:
    """State a mechanism by H = pᵀ M⁻¹ p / 2 + V, as in (4.1), with the target (4.6).

    If every joint is driven, the first four arguments are enough: the target keeps the inertia
    and has a spring of stiffness `kp` and a damper `kv` at each joint. If some are not, and there
    is no `desired_potential`, the controller designs a local target from the linearisation.

    Args:
        joints: Each joint's name, and the symbol of its coordinate in q.
        inertia: M(q).
        potential: V(q).
        model: The physical parameters.
        gains: The parameters of the target. The one named `kv` is K_v.
        driven: The joints that have a motor, in the order of the commands. Default: all.
        prismatic: The joints that slide. The rest turn.
        encoders: What each joint's encoder reads, linear in q. Default: q.
        friction: (viscous, Coulomb) coefficients, for each joint that has friction.
        creep_speed: The joint speed below which Coulomb friction fades smoothly to zero.
        setpoint: A symbol for each joint's target, for use in `desired_potential`.
        desired_inertia: M_d(q). Default: M.
        desired_potential: V_d(q). Default: the springs.
        momenta: Symbols for p, for use in `gyroscopic`.
        gyroscopic: J₂(q, p) of (4.6b). Default: zero.
        conditions: As for `System`.
        drawing: Lines through (x, y) points, in metres with y up, for the dashboard and RViz.
        tuning: For `tuning.auto`, a function that takes the physical parameters by name and a
            bandwidth in rad/s, and returns gains by name. Only your target for undriven
            joints needs one.
    """
    names = tuple(joints)
    n = len(names)
    driven = names if driven is None else driven
    friction = friction or {}
    _check_joint_names([*driven, *prismatic, *friction], names)
    if sp.Matrix(inertia).shape != (n, n):
        raise InputError(f"inertia must be {n} by {n}, a row and a column for each joint")
    has_own_law = desired_potential is not None or len(driven) == n
    has_part_of_one = any(part is not None for part in (desired_inertia, gyroscopic, tuning))
    if not has_own_law and (has_part_of_one or not driven):
        raise InputError(
            "a mechanism with a target of its own, or with no motor, needs a desired_potential"
        )

    # The coordinates.
    q = sp.Matrix(list(joints.values()))
    p = sp.Matrix(momenta or vector("p", n))
    v = sp.Matrix(vector("v", n))
    E = sp.Matrix(encoders or q).jacobian(q)
    motors = [names.index(name) for name in driven]

    # The plant, (4.1).
    M = sp.Matrix(inertia).applyfunc(abbreviate)
    V = abbreviate(sp.sympify(potential))
    M_inverse = inverse(M)
    B = _friction_matrix([friction.get(name, (0, 0)) for name in names], creep_speed, E, v)
    velocity_from_momentum = (M_inverse * p).applyfunc(abbreviate)
    B_of_momentum = substitute(B, dict(zip(v, velocity_from_momentum, strict=True)))

    # The target, (4.6).
    target = sp.Matrix(setpoint or vector("target", n))
    gains = dict(gains or {})
    if desired_potential is None:
        kp = _ensure_gain(gains, "kp", Quantity(10.0, "N·m/rad", "Stiffness towards the setpoint"))
        desired_potential = kp / 2 * sum(error**2 for error in E * q - target)
    kv = _ensure_gain(gains, "kv", Quantity(1.0, "N·m·s/rad", "Injected damping"))
    zero, identity = sp.zeros(n), sp.eye(n)
    if desired_inertia is None:
        M_d_inverse = M_inverse
        coupling = identity
    else:
        M_d = sp.Matrix(desired_inertia).applyfunc(abbreviate)
        M_d_inverse = inverse(M_d)
        coupling = M_inverse * M_d
    V_d = abbreviate(sp.sympify(desired_potential))
    J_2 = zero if gyroscopic is None else sp.Matrix(gyroscopic)

    return Mechanism(
        state=[*q, *p],
        energy=p.dot(M_inverse * p) / 2 + V,
        interconnection=sp.Matrix([[zero, identity], [-identity, zero]]),
        dissipation=sp.diag(zero, B_of_momentum),
        input_map=sp.zeros(n, len(motors)).col_join(E.T[:, motors]),
        desired_energy=p.dot(M_d_inverse * p) / 2 + V_d,
        desired_interconnection=sp.Matrix([[zero, coupling], [-coupling.T, J_2]]),
        damping=kv,
        model=model,
        gains=gains,
        setpoint=list(target),
        equilibrium=[*(E.inv() * target), *sp.zeros(n, 1)],
        conditions=conditions or {},
        joints=names,
        driven=tuple(motors),
        revolute=tuple(name not in prismatic for name in names),
        encoders=E,
        inertia=M,
        potential=V,
        velocity=list(v),
        friction=B,
        drawing=drawing,
        tuning=tuning,
        has_own_law=has_own_law,
    )


def _check_joint_names(used: Sequence[str], joints: Sequence[str]) -> None:
    for name in used:
        if name not in joints:
            raise InputError(f"'{name}' is not a joint; {suggest(name, joints)}")


def _friction_matrix(
    coefficients: Sequence[tuple[Expr, Expr]], creep_speed: float, E: Matrix, v: Matrix
) -> Matrix:
    """Return B(v). Friction acts at the joints, whose speeds are E v."""
    torque_per_speed = [
        viscous + coulomb / sp.sqrt(speed**2 + creep_speed**2)
        for (viscous, coulomb), speed in zip(coefficients, E * v, strict=True)
    ]
    return E.T * sp.diag(*torque_per_speed) * E


def _ensure_gain(gains: dict[Expr, Quantity], name: str, default: Quantity) -> Expr:
    """Return the gain with this name. If the user did not state it, add it to `gains`."""
    stated = (symbol for symbol in gains if symbol.name == name)
    symbol = next(stated, sp.Symbol(name, positive=True))
    gains.setdefault(symbol, default)
    return symbol
