"""The inertia wheel pendulum of §4.2: a free pendulum with a driven wheel at its tip.

q1 = 0 is upright. q2 is the wheel's absolute angle, so its motor's encoder reads q2 - q1.
"""

from collections.abc import Mapping
from math import sqrt, tau

from sympy import Eq, cos, diag, sin, symbols

from pch_adaptive.core.mechanism import mechanism
from pch_adaptive.core.system import Quantity

q1, q2, a1, a2, a3 = symbols("q1 q2 a1 a2 a3", real=True)
pendulum_setpoint, wheel_setpoint = symbols("pendulum_setpoint wheel_setpoint", real=True)
m, L, I1, I2, k1, kv = symbols("mass length pendulum_inertia wheel_inertia k1 kv", positive=True)
g, viscous, coulomb = symbols("gravity viscous_friction coulomb_friction", nonnegative=True)
pivot_viscous = symbols("pivot_viscous_friction", nonnegative=True)
pivot_coulomb = symbols("pivot_coulomb_friction", nonnegative=True)

V = m * g * L * (cos(q1) - 1)  # (4.22)
gamma2 = -I1 * (a2 + a3) / (I2 * (a1 + a2))
V_d = I1 / (a1 + a2) * V + k1 / 2 * (q2 - wheel_setpoint + gamma2 * q1) ** 2  # (4.25)

hub = (L * sin(q1), L * cos(q1))
spokes = [q2 + tau * k / 16 for k in range(17)]
rim = [(hub[0] + L / 4 * sin(angle), hub[1] + L / 4 * cos(angle)) for angle in spokes]

WHEEL_POLES = (0.35, 0.25)  # in units of the pendulum's two; faster ones need a longer lean


def place_poles(model: Mapping[str, float], bandwidth: float) -> dict[str, float]:
    """Return the gains that give the pendulum two poles at -bandwidth, and the wheel two slow ones.

    The law comes to u = r W sin q1 + k_p z + k_d dz/dt, with z = q2 + γ2 q1 and W = m g L. Its
    loop has the polynomial s⁴ + c3 s³ + c2 s² + c1 s + c0, from which those four numbers follow.
    """
    W = model["mass"] * model["gravity"] * model["length"]
    I1, I2 = model["pendulum_inertia"], model["wheel_inertia"]
    slow, slowest = (fraction * min(bandwidth, 2 * sqrt(W / I1)) for fraction in WHEEL_POLES)
    c3 = 2 * bandwidth + slow + slowest
    c2 = bandwidth**2 + 2 * bandwidth * (slow + slowest) + slow * slowest
    c1 = bandwidth**2 * (slow + slowest) + 2 * bandwidth * slow * slowest
    c0 = bandwidth**2 * slow * slowest
    k_p = c0 * I1 * I2 / W
    k_d = c1 * I1 * I2 / W
    gamma2 = (c3 * W / c1 + I1) / I2
    r = 1 + I1 * (c2 - c0 * c3 / c1) / W

    # The scale of M_d is free. With a1 + a2 = -I1, V_d is the pendulum's own V upside down.
    a1 = (r - 1) * I1
    a2 = -r * I1
    a3 = gamma2 * I2 - a2
    scale = (a1 * a3 - a2**2) / (I1 * I2)
    return {"a1": a1, "a2": a2, "a3": a3, "k1": k_p / scale, "kv": k_d * scale}


inertia_wheel = mechanism(
    joints={"pendulum_joint": q1, "wheel_joint": q2},
    encoders=[q1, q2 - q1],
    driven=["wheel_joint"],
    inertia=diag(I1, I2),
    potential=V,
    friction={"pendulum_joint": (pivot_viscous, pivot_coulomb), "wheel_joint": (viscous, coulomb)},
    setpoint=[pendulum_setpoint, wheel_setpoint],
    desired_inertia=[[a1, a2], [a2, a3]],
    desired_potential=V_d,
    conditions={
        "(4.26)": (a1 > 0) & (a1 * a3 > a2**2) & (a1 + a2 < 0),
        "balancing upright": Eq(pendulum_setpoint, 0),
    },
    model={
        m: Quantity(1.0, "kg", "Mass of the pendulum with its wheel"),
        L: Quantity(1.0, "m", "From the pivot to the centre of mass"),
        g: Quantity(9.81, "m/s²", "Gravitational acceleration"),
        I1: Quantity(0.1, "kg·m²", "Inertia of the pendulum about its pivot"),
        I2: Quantity(0.1, "kg·m²", "Inertia of the wheel about its axle"),
        viscous: Quantity(0.0, "N·m·s/rad", "Viscous friction in the wheel's bearing"),
        coulomb: Quantity(0.0, "N·m", "Coulomb friction in the wheel's bearing"),
        pivot_viscous: Quantity(0.0, "N·m·s/rad", "Viscous friction at the pivot"),
        pivot_coulomb: Quantity(0.0, "N·m", "Coulomb friction at the pivot"),
    },
    gains={
        a1: Quantity(2.0, "kg·m²", "Desired inertia matrix, first diagonal entry"),
        a2: Quantity(-3.0, "kg·m²", "Desired inertia matrix, off-diagonal entry"),
        a3: Quantity(5.0, "kg·m²", "Desired inertia matrix, second diagonal entry"),
        k1: Quantity(0.214, "N·m/rad", "Stiffness that brings the wheel home"),
        kv: Quantity(10.0, "N·m·s/rad", "Injected damping"),
    },
    drawing=[[(0, 0), hub], [*rim, hub]],
    tuning=place_poles,
)
