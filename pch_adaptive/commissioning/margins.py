"""How much damping each joint's loop bears by its fitted response, and the margins it then has."""

from typing import NamedTuple

import numpy as np

from pch_adaptive.commissioning.response import Response
from pch_adaptive.core.arrays import Array, ComplexArray
from pch_adaptive.core.time_slicing import Sliced

MODULUS_MARGIN = 0.5  # the least distance of the Nyquist curve from -1
INERTIAS_TRIED = 16
FREQUENCIES_TRIED = 500


def zoh_and_filter(frequencies: Array, period: float, velocity_lag: float) -> ComplexArray:
    """Return the response of the zero-order hold, and of the driver's velocity filter."""
    s = 1j * frequencies
    held = np.sinc(frequencies * period / (2 * np.pi)) * np.exp(-s * period / 2)
    return np.asarray(held / (1.0 + s * velocity_lag), complex)


def damping_limits(
    response: Response, links: tuple[Array, Array], period: float, velocity_lag: float
) -> Sliced[Array]:
    """Return the greatest D that keeps 1 + D H a margin away from zero.

    That holds for every inertia of the `links`, from the least to the greatest.
    """
    omega = np.geomspace(5.0, np.pi / period, FREQUENCIES_TRIED)
    loop = zoh_and_filter(omega, period, velocity_lag)
    limits = np.full(len(response.rotor), np.inf)
    for motor in range(len(limits)):
        joint = Response(*np.array(response)[:, motor : motor + 1])._replace(spring=np.zeros(1))
        for inertia in np.geomspace(links[0][motor] + 1e-9, links[1][motor], INERTIAS_TRIED):
            yield
            H = loop * joint.at(omega, np.array([[inertia]]))[:, 0, 0]
            discriminant = H.real**2 - abs(H) ** 2 * (1.0 - MODULUS_MARGIN**2)
            touches = (H.real < 0.0) & (discriminant > 0.0)
            roots = (-H.real[touches] - np.sqrt(discriminant[touches])) / abs(H[touches]) ** 2
            limits[motor] = roots.min(initial=limits[motor])
    return limits


class Margins(NamedTuple):
    """The least of each kind, of a loop that may cross over several times.

    Attributes:
        gain: The factor by which its gain may rise, or inf.
        phase_crossover: Where that is, in rad/s.
        phase: In rad, or inf.
        gain_crossover: Where that is.
        modulus: The distance of its Nyquist curve from -1.
    """

    gain: float
    phase_crossover: float
    phase: float
    gain_crossover: float
    modulus: float

    @classmethod
    def of(cls, frequencies: Array, loop: ComplexArray) -> "Margins":
        """Return those of an open loop, which is given at closely spaced frequencies."""
        size, none = abs(loop), (np.inf, np.nan)
        at_180 = np.flatnonzero(np.diff(loop.imag > 0.0) & (loop.real < 0.0)[1:] & (size < 1.0)[1:])
        at_unity = np.flatnonzero(np.diff(size > 1.0))
        gain = min(((1.0 / size[k], frequencies[k]) for k in at_180), default=none)
        phase = min(((abs(np.angle(-loop[k])), frequencies[k]) for k in at_unity), default=none)
        return cls(gain[0], gain[1], phase[0], phase[1], abs(1.0 + loop).min())


def loop_at_a_time(loop: ComplexArray) -> ComplexArray:
    """Return each motor's open loop while the others are closed, from the matrices of all."""
    sensitivity = np.linalg.inv(np.eye(loop.shape[1]) + loop)
    return np.asarray(1.0 / sensitivity.diagonal(axis1=1, axis2=2) - 1.0, complex)
