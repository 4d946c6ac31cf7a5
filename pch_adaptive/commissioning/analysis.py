"""From the records of the tests to the measurement, and to what is wrong with the hardware."""

from math import inf, log
from typing import NamedTuple

import numpy as np

from pch_adaptive.commissioning.friction import Balance, Friction, balance_of, fit_friction
from pch_adaptive.commissioning.hold import effective_inertia, reduced_inertia
from pch_adaptive.commissioning.margins import damping_limits
from pch_adaptive.commissioning.measurement import ROBOT_PERIOD, Measurement
from pch_adaptive.commissioning.pulses import Pulses
from pch_adaptive.commissioning.response import RIGID, Fit, Response, fit_response
from pch_adaptive.commissioning.rig import Record, Rig
from pch_adaptive.commissioning.settling import Noise
from pch_adaptive.commissioning.spectra import Spectra, spectra_of
from pch_adaptive.commissioning.sweeps import WINDOW_TIME
from pch_adaptive.core.arrays import Array, rms
from pch_adaptive.core.findings import Fault, Finding
from pch_adaptive.core.limits import UNMODELLED_FRACTION
from pch_adaptive.core.time_slicing import Sliced

# Where the fit begins, and where it stays if a gear rings above the band:
GEAR_WIND_UP = 0.007  # rad under the motor's torque
GEAR_DAMPING_RATIO = 0.03
TORQUE_LOOP_LAG = 0.002  # s
PULSE_ERROR = 0.3  # of the inertia that a pulse feels, so it cannot tell of a smaller rotor
GROSS_FACTOR = 1.5  # by which a motor's scale or a drive's gain has to be off, to be named
SURE_DEVIATIONS = 2.0  # beyond that
GRAVITY_ERROR = 0.25  # of the gravity torque; masses and torque constants are each 10 % off
HOLDING_CAUSES = (
    "a load that is not stated, a tilted base, a wrong encoder zero (calibration.offset), or a "
    "wrong calibration.effort_scale"
)


class Observations(NamedTuple):
    """What the tests have given, up to the slow sweeps.

    Attributes:
        adds_gravity: Whether the driver does.
        noise: At rest.
        pulses: Their rough figures.
        jitter: The standard deviation of the delay.
        frequencies: Of the multisine's lines.
        sweeps: Those under it.
    """

    adds_gravity: bool
    noise: Noise
    pulses: Pulses
    jitter: float
    frequencies: Array
    sweeps: list[Record]

    @property
    def period(self) -> float:
        """The mean time from one state to the next."""
        times = [record.time for record in self.sweeps]
        return float(sum(t[-1] - t[0] for t in times) / sum(len(t) - 1 for t in times))


class LoopModel(NamedTuple):
    """The loop from the commands to the velocities.

    Attributes:
        spectra: As measured.
        links: M in the middle of the sweeps.
        fit: The model that suits them best.
        delay: Its mean one, with the lag of the torque loop.
        damping_limits: Those of geared joints, and zero if their drives close the loop.
    """

    spectra: Spectra
    links: Array
    fit: Fit
    delay: float
    damping_limits: Array


def model_loop(rig: Rig, observed: Observations) -> Sliced[LoopModel]:
    """Fit the response, and find the damping that each joint bears, by its margin and its noise."""
    hold, period = rig.hold, observed.period
    spectra = yield from spectra_of(observed.sweeps, observed.frequencies)
    links = yield from _mean_links(rig, observed)
    fit = yield from _fit(rig, observed, spectra, links)
    response, limits = fit.response, np.zeros(len(links))
    is_trajectory = rig.config.command.is_trajectory
    if hold.design and hold.is_geared and (is_trajectory or not rig.config.driver.has_servo):
        span, period = (
            (hold.design.links, hold.design.heaviest),
            ROBOT_PERIOD if is_trajectory else period,
        )
        limits = yield from damping_limits(response, span, period, spectra.velocity_lag)
        by_noise = hold.design.noise_torque(period) / (observed.noise.velocity + 1e-12)
        limits = np.minimum(limits, by_noise)
    return LoopModel(
        spectra, links, fit, float(np.mean(response.delay + response.torque_lag)), limits
    )


def viscous_friction(rig: Rig, observed: Observations, loop: LoopModel) -> Array:
    """Return roughly that of each motor, from the slow sweeps alone."""
    of_drives = 0.0 if rig.config.command.is_trajectory else rig.config.driver.damping
    return np.asarray(
        (loop.fit.response.viscous - of_drives).clip(0.0, _drag(rig, observed.sweeps))
    )


def conclude(
    rig: Rig, observed: Observations, loop: LoopModel, fast: list[Record], lateness: float
) -> Sliced[Measurement]:
    """Fit the friction, with the `fast` sweeps. `lateness` is our own mean part of the delay.

    Raises:
        Fault: If a motor has a wrong scale.
    """
    spectra, rotors = loop.spectra, rig.hold.is_geared * loop.fit.response.rotor
    shaken = yield from balance_of(rig, observed.sweeps, loop.delay, observed.noise.velocity)
    smooth = yield from balance_of(rig, fast, loop.delay, observed.noise.velocity)
    both = Balance(*np.concatenate([shaken, smooth], axis=1))
    friction = yield from fit_friction(both, rotors, knows_links=bool(rig.hold.design))
    in_sweeps = yield from fit_friction(smooth, rotors)
    if rig.hold.design:
        _require_scale(rig, loop.fit, in_sweeps.link_factor)
    rate = 1.0 / float(np.median(np.diff(fast[0].time)))  # the driver's, though we may skip some
    return Measurement(
        delay=max(loop.delay - lateness, 0.0),
        delay_deviation=float(loop.fit.deviations.delay.mean()),
        jitter=min(observed.jitter, max(loop.delay, 0.0) / 2),
        rate=rate * rig.sample.repeats,
        fresh_rate=rate,
        velocity_lag=spectra.velocity_lag,
        adds_gravity=observed.adds_gravity,
        position_noise=observed.noise.position,
        velocity_noise=observed.noise.velocity,
        rotor=rotors,
        viscous=friction.viscous,
        coulomb=friction.coulomb,
        model_error=friction.model_error,
        damping_limit=loop.damping_limits,
        frequencies=spectra.frequencies,
        measured=spectra.direct_response,
        response=loop.fit.response,
        links=loop.links,
        warnings=[
            *_holding(rig, friction, observed),
            *_drive_gains(rig, loop.fit, friction, in_sweeps.spring_factor),
        ],
    )


def _mean_links(rig: Rig, observed: Observations) -> Sliced[Array]:
    """A desk rig's guess may be far off, so its rotor and its links share what the pulses felt."""
    if not rig.hold.design:
        factor = float((observed.pulses.inertia / effective_inertia(rig.hold.links)).min())
        return rig.hold.links * factor / 2
    positions, inertias = observed.sweeps[0].position, []
    for pose in positions[np.linspace(0.15 * len(positions), 0.85 * len(positions), 5, dtype=int)]:
        yield
        inertias.append(reduced_inertia(rig.config.dynamics, pose.tolist(), rig.hold.values))
    links: Array = np.mean(inertias, axis=0)
    return links


def _fit(rig: Rig, observed: Observations, spectra: Spectra, links: Array) -> Sliced[Fit]:
    driver, inertia, ones = rig.config.driver, observed.pulses.inertia, np.ones(len(links))
    rotor = np.maximum(inertia - effective_inertia(links), PULSE_ERROR * inertia)
    (K, D), feedback = np.array([driver.stiffness, driver.damping]), None
    spring_scale = rig.hold.stiffness.diagonal()
    if rig.config.command.is_trajectory:  # its gains are known, and are no part of the response
        s = 1j * spectra.frequencies[:, None]
        feedback = K / s + D / (1.0 + s * spectra.velocity_lag)
        K, D, spring_scale = np.zeros((3, len(K)))
    elif driver.has_servo:  # the pulses have felt the drives' dampers too
        rotor = np.minimum(rotor, D / spectra.frequencies[-1])
    strength = np.minimum(rig.strength, 1e3 * inertia)
    gear = np.maximum(strength / GEAR_WIND_UP, rotor * spectra.frequencies[-1] ** 2 / 9)
    guess = Response(
        rotor=rotor,
        viscous=D + rotor,
        gear_stiffness=gear if rig.hold.is_geared else RIGID * ones,
        gear_damping_ratio=GEAR_DAMPING_RATIO * ones,
        link_factor=ones,
        torque_lag=TORQUE_LOOP_LAG * ones,
        delay=0.0 * ones,
        spring=K,
    )
    position_noise = np.maximum(rig.resolution / 12**0.5, observed.noise.position)
    noise = position_noise * 2 * (observed.period / WINDOW_TIME) ** 0.5
    most_viscous = 2 * (guess.viscous + _drag(rig, observed.sweeps))
    return fit_response(spectra, links, guess, noise, (most_viscous, spring_scale), feedback)


def _drag(rig: Rig, sweeps: list[Record]) -> Array:
    """Return all the friction of a sweep there and back, as if it were viscous."""
    torque = np.vstack([each.effort + rig.drives_torque(each) for each in sweeps[-2:]])
    speed = np.vstack([each.target_velocity for each in sweeps[-2:]])
    drag: Array = abs((torque * speed).sum(axis=0)) / (speed**2).sum(axis=0)
    return drag


def _require_scale(rig: Rig, fit: Fit, in_sweeps: Array) -> None:
    """That trusts the URDF's masses. A joint whose links are light beside its rotor cannot tell.

    Backlash hides the links from the multisine, so the large motion of the sweeps has to agree.
    """
    factors = fit.response.link_factor
    surely = abs(np.log(factors)) - SURE_DEVIATIONS * fit.deviations.link_factor
    surely = np.minimum(surely, np.sign(np.log(factors)) * np.log(np.maximum(in_sweeps, 0.01)))
    surely *= factors * rig.hold.links.diagonal() > fit.response.rotor / 2
    if surely.max() < log(GROSS_FACTOR):
        return
    motor = int(surely.argmax())
    gain = 1.0 / min(factors[motor], max(in_sweeps[motor], 0.01), key=lambda it: abs(log(it)))
    scale = rig.config.calibration.effort_scale[motor] / gain
    text = (
        f"the motor of {rig.names[motor]} gives {gain:.2g} times its command, if the URDF's "
        f"masses and the stated load are right: set its calibration.effort_scale to {scale:.3g}"
    )
    if gain > 1.0:
        raise Fault("strong_motor", text, (rig.driven[motor],), [gain])
    raise Fault("commissioning_failed", text, (rig.driven[motor],))


def _holding(rig: Rig, friction: Friction, observed: Observations) -> list[Finding]:
    """If the driver's gravity was only inferred from those torques, nothing can be trusted."""
    if not rig.hold.design:
        return []
    errors = friction.holding_error / rig.strength
    if rms(errors) < GRAVITY_ERROR * rms(rig.gravity / rig.strength) + UNMODELLED_FRACTION:
        return []
    motor = errors.argmax()
    text = (
        f"the holding torques do not fit the URDF, by {friction.holding_error[motor]:.2g} N·m at "
        f"{rig.names[motor]}: look for {HOLDING_CAUSES}"
    )
    if observed.adds_gravity != rig.config.driver.adds_gravity:
        raise Fault("commissioning_failed", text)
    return [Finding("model_mismatch", text, lasts=inf)]


def _drive_gains(rig: Rig, fit: Fit, friction: Friction, spring_factors: Array) -> list[Finding]:
    """A drive's damper shows in the response. It acts on no error in a sweep, as friction does."""
    driver, viscous, found = rig.config.driver, fit.response.viscous, []
    if rig.config.command.is_trajectory:  # the node has read that controller's gains
        return []
    for key, stated, measured, stds in (
        ("stiffness", driver.stiffness, spring_factors * driver.stiffness, 0.0 * viscous),
        ("damping", driver.damping, viscous - friction.viscous, viscous * fit.deviations.viscous),
    ):
        for motor, (ours, theirs, std) in enumerate(zip(stated, measured, stds, strict=True)):
            is_near = ours / GROSS_FACTOR < theirs < ours * GROSS_FACTOR
            if driver.has_servo and not is_near and abs(theirs - ours) > SURE_DEVIATIONS * std:
                text = (
                    f"the drive of {rig.names[motor]} has a {key} of {max(theirs, 0.0):.2g}, and "
                    f"driver.{key} says {ours:g}: see whether the drive clamps it, and state that"
                )
                found.append(Finding("settings", text, (rig.driven[motor],), lasts=inf))
    return found
