"""The sequence of the tests, and what ends it early."""

from collections.abc import Callable, Sequence
from math import exp, inf

import numpy as np

from pch_adaptive.commissioning.analysis import (
    GRAVITY_ERROR,
    HOLDING_CAUSES,
    Observations,
    conclude,
    model_loop,
    viscous_friction,
)
from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.commissioning.pulses import measure_jitter, test_motors
from pch_adaptive.commissioning.rig import SLIDE_PER_TURN, Rig, Test
from pch_adaptive.commissioning.settling import measure_noise, probe_rotors, settle
from pch_adaptive.commissioning.sweeps import FAST_SWEEPS, RAMP_TIME, WINDOW_TIME, Sweeps, blocked
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Fault, Finding
from pch_adaptive.errors import InputError
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.contact import ContactDetector

LONGEST_TIME = 40.0  # s
USUAL_TIME = 35.0
LEAST_RATE = 45.0  # Hz of the states
NOISE_TIME = 0.5  # s
CLOSING_TIME = 11.0  # s for the fast sweeps, the way back and the analysis
SLOW_SWEEPS = (2, 6)  # the least and the most, as time allows
MAX_TRAVEL = 0.5  # rad from the start
STRAY_LIMIT = 0.42  # rad from the start, which leaves room to brake
LAG_LIMIT = 0.3  # rad behind the reference
CONTACT_FILTER_TIME = 0.1  # s, over which the hold's torque is averaged


def require_ready(config: ControllerConfig, period: float) -> None:
    """Refuse settings that allow no experiment. `period` is zero if it is not known."""
    if config.impedance.is_soft:
        raise InputError("a soft mechanism cannot be commissioned; set impedance.* to .nan")
    if inf in (config.design.strength[joint] for joint in config.dynamics.driven):
        raise InputError("effort_limit is not set, and sizes the tests; give N·m for each motor")
    if period * LEAST_RATE > 1.0:
        raise InputError(
            f"the states come at {1 / period:.3g} Hz, and commissioning needs {LEAST_RATE:g}; "
            "raise the driver's rate"
        )


def what_moves(names: Sequence[str], slides: bool, hangs: bool) -> str:
    """Return what a user has to know before it begins, given the joints and their kind."""
    travel = f"{MAX_TRAVEL:g} rad" + f" or {MAX_TRAVEL * SLIDE_PER_TURN:g} m" * slides
    return (
        f"{', '.join(names)} will twitch, hum and move by up to {travel} each way, for up to "
        f"{LONGEST_TIME:g} s. {'Let it hang at rest. ' * hangs}Nothing looks out for collisions, "
        "so clear that space, and keep the emergency stop at hand."
    )


class Experiment:
    """Takes each sample, and gives the torque for it, until there is a `result` or a `failure`.

    Args:
        config: The controller's.
        values: Its parameters, with what it has learned.
        drive: It is corrected if the driver's gravity proves to be other than stated.
        contact: It has the limits of the external torque.
        report: Takes each warning.

    Attributes:
        step: The present test, in words.
    """

    def __init__(
        self,
        config: ControllerConfig,
        values: Vector,
        drive: Drive,
        contact: ContactDetector,
        report: Callable[[Finding], None],
    ) -> None:
        self._config, self._values = config, values
        self._drive, self._contact, self._report = drive, contact, report
        self._rig: Rig | None = None
        self._mean_feedback = self._baseline = np.zeros(config.dynamics.inputs)
        self._allowance: Array | None = None  # for friction, once a contact can be felt
        self._lateness = 0.0  # its integral over time
        self.step = "waiting for a state"
        self.result: Measurement | None = None
        self.failure: Finding | None = None

    @property
    def progress(self) -> float:
        """The fraction that is done, roughly."""
        return min(self._rig.time / USUAL_TIME, 0.99) if self._rig else 0.0

    @property
    def reference(self) -> Reference:
        """Where the joints are to be."""
        return self._rig.reference if self._rig else Reference(())

    @property
    def target(self) -> Reference:
        """What drives in MIT mode are to get."""
        return self._rig.target if self._rig else Reference(())

    @property
    def integral(self) -> Array:
        """The torque that the model lacks at each joint, as far as the hold has found."""
        integral = np.zeros(len(self._config.joints))
        if self._rig:
            integral[self._rig.driven] = self._rig.hold.offset
        return integral

    def update(self, sample: Sample, command: Vector, lateness: float) -> Vector:
        """Return the torque. `command` was in force until now, and went out this late."""
        if rig := self._rig:
            rig.note(sample, self._drive.torque_from(command, sample.position))
        else:
            rig = self._rig = Rig(self._config, self._values, sample)
            self._tests = self._run(rig)
        self._lateness += lateness * sample.elapsed
        if not (self.result or self.failure):
            try:
                self._guard(rig)
                next(self._tests)
            except StopIteration as end:
                self.result = end.value
            except Fault as fault:
                self.failure = fault.finding
        return rig.torque()

    def _run(self, rig: Rig) -> Test[Measurement]:
        self.step = "holding still"
        yield from probe_rotors(rig)
        adds_gravity = yield from settle(rig, self._set_added_gravity)

        self.step = "testing each motor"
        pulses = yield from test_motors(rig, (yield from measure_noise(rig, 0.0)))
        rig.hold.take_pulses(pulses.inertia, pulses.breakaway, rig.sample.period)
        noise = yield from measure_noise(rig, NOISE_TIME)
        jitter = yield from measure_jitter(rig, pulses, noise)

        self.step = "measuring the frequency response"
        self._baseline, self._weight = self._mean_feedback, rig.gravity
        self._allowance = 2 * pulses.breakaway + np.take(self._config.unmodelled_torque, rig.driven)
        sweeps = Sweeps(rig, pulses)
        yield from sweeps.begin(1.0 / rig.sample.period)
        count = (LONGEST_TIME - CLOSING_TIME - rig.time) // (WINDOW_TIME + 2 * RAMP_TIME)
        slow, fast = [], []
        for _ in range(int(np.clip(count, *SLOW_SWEEPS))):
            slow.append((yield from sweeps.slow()))
        observed = Observations(adds_gravity, noise, pulses, jitter, sweeps.frequencies, slow)
        loop = yield from rig.compute(model_loop(rig, observed))
        if loop.damping_limits.all() and not self._config.driver.has_servo:
            lag = loop.delay + loop.spectra.velocity_lag + observed.period / 2
            rig.hold.take_response(loop.fit.response.rotor, loop.damping_limits, lag)

        self.step = "measuring friction"
        self._allowance += viscous_friction(rig, observed, loop) * sweeps.top_speed
        for seconds in FAST_SWEEPS:
            fast.append((yield from sweeps.fast(seconds)))
        yield from sweeps.end()
        lateness = self._lateness / rig.time
        return (yield from rig.compute(conclude(rig, observed, loop, fast, lateness)))

    def _set_added_gravity(self, is_added: bool) -> None:
        for joint in self._config.dynamics.driven:
            self._drive.correct(joint, gravity_fraction=float(is_added))
        text = (
            f"the driver {'adds the' if is_added else 'adds no'} gravity torque, so that is now "
            f"allowed for: set driver.adds_gravity to {str(is_added).lower()}"
        )
        self._report(Finding("settings", text, lasts=inf))

    def _guard(self, rig: Rig) -> None:
        """The momentum observer would need the very figures that are being measured."""
        position, driven = np.array(rig.sample.position), rig.driven
        strayed = abs(position - rig.start)[driven] / (STRAY_LIMIT * rig.scale)
        behind = abs(position - rig.reference.position)[driven] / (LAG_LIMIT * rig.scale)
        if self._allowance is not None and (worst := np.maximum(strayed, behind)).max() > 1.0:
            raise blocked(rig, int(worst.argmax()))
        if strayed[motor := int(strayed.argmax())] > 1.0:
            text = (
                f"the soft hold could not keep {rig.names[motor]} in place: look for a dead, "
                f"reversed or swapped motor, {HOLDING_CAUSES}"
            )
            raise Fault("commissioning_failed", text, (driven[motor],))
        if rig.time > LONGEST_TIME:
            raise Fault("commissioning_failed", f"it has run out of time while {self.step}")
        fraction = 1.0 - exp(-rig.sample.elapsed / CONTACT_FILTER_TIME)
        self._mean_feedback = self._mean_feedback + fraction * (
            rig.hold.feedback - self._mean_feedback
        )
        if self._allowance is not None:
            allowance = self._allowance + GRAVITY_ERROR * abs(rig.gravity - self._weight)
            extra, external = self._mean_feedback - self._baseline, np.zeros(len(position))
            external[driven] = extra.clip(-allowance, allowance) - extra
            if found := self._contact.beyond_limit(rig.sample.position, external):
                raise Fault(found.code, found.text, found.joints)
