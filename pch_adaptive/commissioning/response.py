"""The frequency response from the torques to the velocities, as a model that is fitted to it.

Each motor has a rotor J, viscous friction b and any spring K of its drive. It moves the links M
through a gear of stiffness k and damping c. With diagonal matrices for all but M,

    H(s) = e^(-s τ) / (1 + s T) × [s J + b + K / s + μ ((c + k / s)⁻¹ + (s M)⁻¹)⁻¹]⁻¹

Torques count as they are commanded, so a motor that gives μ⁻¹ times its command shows in μ. The
model carries the measurement over to other poses and loads, where the gear rings elsewhere.

A trajectory controller's PD is known, and is fitted as a loop round H. Its torque has the lags of
ours, less the time that our message takes to get there. That time is too poorly known to count on.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.commissioning.spectra import Spectra
from pch_adaptive.core.arrays import Array, ComplexArray
from pch_adaptive.core.time_slicing import Sliced

Residual: TypeAlias = Callable[[Array], Array]

RESPONSE_ERROR = 0.1  # of the response is what a linear model misses
INDEPENDENT_LINES = 40  # for each joint, since such errors are much alike from line to line
DELAY_GRID = np.arange(0.0, 0.1, 0.001)  # s
GEAR_GRID = np.log([0.12, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0])  # factors on the guess
ROTOR_GRID = np.log([0.4, 1.0, 2.5, 6.0])
BROAD_RESONANCE = 1.5  # deviations of more damping, with which one is found from further off
FIT_ROUNDS, FIT_STEPS = 3, 8
RIGID = 1e12  # N·m/rad
DELAY_STD = 0.002  # s


class Response(NamedTuple):
    """The parameters above, each with an entry for each motor."""

    rotor: Array
    viscous: Array
    gear_stiffness: Array
    gear_damping_ratio: Array  # of the rotor on its gear
    link_factor: Array
    torque_lag: Array
    delay: Array
    spring: Array

    @property
    def gear_damping(self) -> Array:
        """c."""
        damping: Array = 2 * self.gear_damping_ratio * np.sqrt(self.gear_stiffness * self.rotor)
        return damping

    def at(
        self, frequencies: Array, links: Array, feedback: ComplexArray | float = 0.0
    ) -> ComplexArray:
        """Return H for each of these in rad/s, with this M. `feedback` closes a loop round it."""
        s, unit = 1j * frequencies[:, None], np.eye(len(links))
        compliance = 1.0 / (self.gear_damping + self.gear_stiffness / s)
        mobility = compliance[:, :, None] * unit + np.linalg.inv(links) / s[:, :, None]
        lags = np.exp(-s * self.delay) / (1.0 + s * self.torque_lag)
        motor = s * self.rotor + self.viscous + self.spring / s + lags * feedback
        by_links = np.linalg.inv(motor[:, :, None] * mobility + self.link_factor * unit)
        return np.asarray(lags[:, :, None] * (mobility @ by_links), complex)


# The standard deviation of each one's prior. The first six are fitted as logarithms. That of the
# delay is about the mean of all joints, and that of the spring is in units of its scale.
PRIOR_STDS = np.array([2.0, 2.0, 2.0, 1.0, 0.3, 0.5, DELAY_STD, 1.0])[:, None]
_LOGARITHMS, _ROTOR, _VISCOUS, _GEAR, _RATIO, _LAG, _DELAY = 6, 0, 1, 2, 3, 5, 6


class Fit(NamedTuple):
    """The best response, and the standard deviation of each parameter, or of its logarithm."""

    response: Response
    deviations: Response


def fit_response(
    spectra: Spectra,
    links: Array,
    guess: Response,
    noise: Array,
    scales: tuple[Array, Array],
    feedback: ComplexArray | None,
) -> Sliced[Fit]:
    """Minimise the error of the velocities. `noise` is that of each position's amplitude.

    `scales` has the most viscous friction that there can be, since backlash would pass for any, and
    the size of a spring that would matter. A gear that is guessed to be `RIGID` stays so.
    `feedback` is a trajectory controller's torque over the velocity, by line and motor.
    """
    omega, measured = spectra.frequencies, spectra.velocity
    level = _smoothed(np.sqrt((abs(measured) ** 2).mean(axis=2)))
    stds = np.hypot(RESPONSE_ERROR * level, np.outer(omega, noise))[:, :, None]
    weights = (INDEPENDENT_LINES / measured[:, 0].size) ** 0.5 / stds
    units = PRIOR_STDS * np.ones(len(links))
    units[-1] *= scales[1]
    units[[_GEAR, _RATIO]] *= guess.gear_stiffness < RIGID
    places = np.arange(units.size).reshape(units.shape)

    def response_of(x: Array) -> Response:
        changes = units * x[places]
        scaled = np.array(guess[:_LOGARITHMS]) * np.exp(changes[:_LOGARITHMS].clip(-15.0, 15.0))
        scaled[_VISCOUS] = np.minimum(scaled[_VISCOUS], scales[0])
        return Response(*scaled, *(guess[_LOGARITHMS:] + changes[_LOGARITHMS:]))

    def errors_of(x: Array) -> ComplexArray:
        if feedback is None:
            return measured - response_of(x).at(omega, links) @ spectra.effort
        sooner = DELAY_STD * (x[places[_DELAY]].mean() - x[-1])  # the last is that loop's delay
        lead = np.exp(1j * omega * sooner)[:, None]
        return measured - response_of(x).at(omega, links, lead * feedback) @ spectra.effort

    def residual(x: Array) -> Array:
        errors, prior = weights * errors_of(x), x[places]
        prior[_DELAY] -= prior[_DELAY].mean()
        return np.concatenate([errors.view(float).ravel(), prior.ravel()])

    x = np.zeros(units.size + (feedback is not None))
    x[places[_RATIO]] = BROAD_RESONANCE
    rotors, gears = ROTOR_GRID / PRIOR_STDS[_ROTOR], GEAR_GRID / PRIOR_STDS[_GEAR]
    x = yield from _best_of(residual, x, places[_DELAY], DELAY_GRID[:, None] / DELAY_STD)
    for _ in range(FIT_ROUNDS):  # a resonance that was missed has bent that joint's lags too
        lags = np.median(x[places[[_LAG, _DELAY]]], axis=1, keepdims=True)
        drives = list(product(rotors, gears, [BROAD_RESONANCE], *lags))
        for drive in places[[_ROTOR, _GEAR, _RATIO, _LAG, _DELAY]].T:
            x = yield from _best_of(residual, x, drive, np.array([x[drive], *drives]))
        x, covariance = yield from _least_squares(residual, x)
    errors = abs(errors_of(x)) / stds
    misfit = np.maximum(np.sqrt((errors**2).mean(axis=(0, 2))), 1.0)
    deviations = Response(*misfit * np.sqrt(covariance.diagonal())[places] * units)
    return Fit(response_of(x), deviations)


def _best_of(
    residual: Residual, x: Array, places: NDArray[np.int_], choices: Array
) -> Sliced[Array]:
    """Return x with the best of these choices at these places."""
    candidates, costs = np.tile(x, (len(choices), 1)), []
    for candidate, choice in zip(candidates, choices, strict=True):
        yield
        candidate[places] = choice
        costs.append(np.linalg.norm(residual(candidate)))
    best: Array = candidates[np.argmin(costs)]
    return best


def _least_squares(residual: Residual, x: Array) -> Sliced[tuple[Array, Array]]:
    """Return the minimum and its covariance, by Levenberg-Marquardt. SciPy's cannot be sliced."""
    r, damping, step = residual(x), 1.0, 1e-5
    J, hessian = np.empty((len(x), len(r))), np.empty((len(x), len(x)))
    for _ in range(FIT_STEPS):
        for k, change in enumerate(step * np.eye(len(x))):
            yield
            J[k] = (residual(x + change) - r) / step
            hessian[k, : k + 1] = hessian[: k + 1, k] = J[: k + 1] @ J[k]
        gradient, cost = J @ r, r @ r
        while damping < 1e6:
            yield
            trial = x - np.linalg.solve(hessian + damping * np.eye(len(x)), gradient)
            left = residual(trial)
            damping *= 0.2 if left @ left < cost else 5.0
            if left @ left < cost:
                x, r = trial, left
                break
        if cost - r @ r < 0.1:
            break
    return x, np.asarray(np.linalg.inv(hessian + 1e-9 * np.eye(len(x))), float)


def _smoothed(levels: Array) -> Array:
    padded = np.pad(levels**2, ((3, 3), (0, 0)), mode="edge")
    means: Array = np.lib.stride_tricks.sliding_window_view(padded, 7, axis=0).mean(axis=2)
    return np.sqrt(means)
