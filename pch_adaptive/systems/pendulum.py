"""The pendulum of §4.1: a point mass on a massless rod, driven at the pivot. q = 0 is down."""

from sympy import cos, sin, symbols

from pch_adaptive.core.mechanism import mechanism
from pch_adaptive.core.system import Quantity

q, target = symbols("q target", real=True)
m, L, kp, kv = symbols("mass length kp kv", positive=True)
g, viscous, coulomb = symbols("gravity viscous_friction coulomb_friction", nonnegative=True)

V = -m * g * L * cos(q)  # (4.1)

pendulum = mechanism(
    joints={"pendulum_joint": q},
    inertia=[[m * L**2]],
    potential=V,
    friction={"pendulum_joint": (viscous, coulomb)},
    setpoint=[target],
    desired_potential=V + kp / 2 * (q - target - m * g * L * sin(target) / kp) ** 2,  # (4.4)
    conditions={"(4.4)": kp > m * g * L},
    model={
        m: Quantity(1.0, "kg", "Mass of the bob"),
        L: Quantity(4.0, "m", "Length of the rod"),
        g: Quantity(9.81, "m/s²", "Gravitational acceleration"),
        viscous: Quantity(0.0, "N·m·s/rad", "Viscous friction at the pivot"),
        coulomb: Quantity(0.0, "N·m", "Coulomb friction at the pivot"),
    },
    gains={
        kp: Quantity(40.0, "N·m/rad", "Stiffness towards the setpoint"),
        kv: Quantity(5.0, "N·m·s/rad", "Injected damping"),
    },
    drawing=[[(0, 0), (L * sin(q), -L * cos(q))]],
)
