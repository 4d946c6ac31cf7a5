"""A cart-pole with a point mass, by hand and as a mechanism. Its pole hangs at zero."""

import numpy as np
from sympy import cos, sin, symbols

from pch_adaptive import Quantity, mechanism

CART, BOB, LENGTH, G = 1.0, 0.2, 0.4, 9.81
x, angle = symbols("x angle", real=True)
M, m, L = symbols("cart_mass bob_mass length", positive=True)

cart_pole = mechanism(
    joints={"cart": x, "pole": angle},
    prismatic=["cart"],
    driven=["cart"],
    inertia=[[M + m, m * L * cos(angle)], [m * L * cos(angle), m * L**2]],
    potential=-m * G * L * cos(angle),
    model={M: Quantity(CART, "kg"), m: Quantity(BOB, "kg"), L: Quantity(LENGTH, "m")},
    drawing=[[(x, 0), (x + L * sin(angle), -L * cos(angle))]],
)


def state_rate(state, force):
    """Newton's laws for the two masses, with the rod's tension eliminated."""
    _, theta, speed, omega = state
    s, c = np.sin(theta), np.cos(theta)
    acceleration = (force + BOB * s * (LENGTH * omega**2 + G * c)) / (CART + BOB * s**2)
    return np.array([speed, omega, acceleration, -(acceleration * c + G * s) / LENGTH])
