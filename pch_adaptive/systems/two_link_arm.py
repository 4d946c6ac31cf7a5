"""An arm in a vertical plane, with two motors and a point payload on its forearm.

q1 = 0 is down, and q2 is the forearm's angle from the upper arm.
"""

from sympy import Matrix, cos, sin, symbols

from pch_adaptive.core.mechanism import mechanism
from pch_adaptive.core.system import Quantity

q1, q2 = symbols("q1 q2", real=True)
m1, l1, r1, I1 = symbols("upper_mass upper_length upper_center upper_inertia", positive=True)
m2, r2, I2 = symbols("forearm_mass forearm_center forearm_inertia", positive=True)
d, kp, kv = symbols("payload_position kp kv", positive=True)
m, g = symbols("payload_mass gravity", nonnegative=True)
b1, c1 = symbols("shoulder_viscous_friction shoulder_coulomb_friction", nonnegative=True)
b2, c2 = symbols("elbow_viscous_friction elbow_coulomb_friction", nonnegative=True)

# First and second moments of mass about each joint, with the whole forearm lumped at the elbow.
upper_moment, upper = m1 * r1 + (m2 + m) * l1, I1 + m1 * r1**2 + (m2 + m) * l1**2
fore_moment, fore = m2 * r2 + m * d, I2 + m2 * r2**2 + m * d**2
coupling = l1 * fore_moment * cos(q2)

elbow, forearm = Matrix([l1 * sin(q1), -l1 * cos(q1)]), Matrix([sin(q1 + q2), -cos(q1 + q2)])

two_link_arm = mechanism(
    joints={"shoulder_joint": q1, "elbow_joint": q2},
    inertia=[[upper + fore + 2 * coupling, fore + coupling], [fore + coupling, fore]],
    potential=-g * (upper_moment * cos(q1) + fore_moment * cos(q1 + q2)),
    friction={"shoulder_joint": (b1, c1), "elbow_joint": (b2, c2)},
    model={
        m1: Quantity(2.0, "kg", "Mass of the upper arm"),
        l1: Quantity(0.5, "m", "From the shoulder to the elbow"),
        r1: Quantity(0.25, "m", "From the shoulder to the upper arm's centre of mass"),
        I1: Quantity(0.05, "kg·m²", "Inertia of the upper arm about its centre of mass"),
        m2: Quantity(1.5, "kg", "Mass of the bare forearm"),
        r2: Quantity(0.25, "m", "From the elbow to the bare forearm's centre of mass"),
        I2: Quantity(0.04, "kg·m²", "Inertia of the bare forearm about its centre of mass"),
        m: Quantity(0.5, "kg", "Mass of the payload"),
        d: Quantity(0.25, "m", "From the elbow to the payload"),
        g: Quantity(9.81, "m/s²", "Gravitational acceleration"),
        b1: Quantity(0.0, "N·m·s/rad", "Viscous friction in the shoulder"),
        c1: Quantity(0.0, "N·m", "Coulomb friction in the shoulder"),
        b2: Quantity(0.0, "N·m·s/rad", "Viscous friction in the elbow"),
        c2: Quantity(0.0, "N·m", "Coulomb friction in the elbow"),
    },
    gains={
        kp: Quantity(12.0, "N·m/rad", "Stiffness towards the setpoint, at each joint"),
        kv: Quantity(4.0, "N·m·s/rad", "Injected damping, at each joint"),
    },
    drawing=[[(0, 0), tuple(elbow), tuple(elbow + d * forearm)]],
)
