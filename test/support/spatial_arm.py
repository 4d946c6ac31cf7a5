"""A serial arm of any number of joints, stated as a user would: by Jacobians, not simplified."""

import sympy as sp

from pch_adaptive import Quantity, mechanism

AXES = [(0, 0, 1), (0, 1, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 0)]
LINK = (0.1, 0.05, 0.3)  # m, from a joint to the next; the centre of mass is halfway
LINK_MASS, LINK_INERTIA = 1.5, (0.02, 0.03, 0.015)


def spatial_arm(joints):
    q = sp.symbols(f"q:{joints}", real=True)
    load, reach, g = sp.symbols("load reach gravity", positive=True)
    viscous, coulomb = sp.symbols("viscous coulomb", nonnegative=True)
    rotation, origin, spin = sp.eye(3), sp.zeros(3, 1), sp.zeros(3, joints)
    inertia, masses = sp.zeros(joints), []
    for joint, axis in enumerate(map(sp.Matrix, AXES[:joints])):
        spin[:, joint] = rotation * axis
        cross = sp.Matrix.hstack(*(axis.cross(sp.eye(3)[:, k]) for k in range(3)))
        rotation *= sp.eye(3) + sp.sin(q[joint]) * cross + (1 - sp.cos(q[joint])) * cross**2
        inertia += spin.T * rotation * sp.diag(*LINK_INERTIA) * rotation.T * spin
        masses.append((LINK_MASS, origin + rotation * sp.Matrix(LINK) / 2))
        origin = origin + rotation * sp.Matrix(LINK)
    masses.append((load, origin + reach * rotation[:, 2]))
    for mass, place in masses:
        inertia += mass * place.jacobian(q).T * place.jacobian(q)
    return mechanism(
        joints={f"joint_{k}": q[k] for k in range(joints)},
        inertia=inertia,
        potential=g * sum(mass * place[2] for mass, place in masses),
        friction={f"joint_{k}": (viscous, coulomb) for k in range(joints)},
        model={
            load: Quantity(0.5, "kg"),
            reach: Quantity(0.1, "m"),
            g: Quantity(9.81, "m/s²"),
            viscous: Quantity(0.0),
            coulomb: Quantity(0.0),
        },
    )


def __getattr__(name):
    """`spatial_arm:joints_4` is the arm with four joints, built when it is first asked for."""
    if not name.startswith("joints_"):
        raise AttributeError(name)
    return globals().setdefault(name, spatial_arm(int(name.removeprefix("joints_"))))
