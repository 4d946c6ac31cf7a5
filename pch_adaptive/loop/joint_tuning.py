"""The tuner of a mechanism that has ratings. Its gains start as soft as the bare links need."""

from math import atan, exp, inf, log
from operator import sub

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.design import PERIOD_IF_UNKNOWN
from pch_adaptive.control.joint_gains import Hardware
from pch_adaptive.control.law import Reference
from pch_adaptive.control.link_gains import link_frequency, link_gains, link_integral_rate
from pch_adaptive.control.rotor_probe import RotorProbe
from pch_adaptive.control.spring_damper import Gains, JointSpringLaw
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.loop.tuning import BANDWIDTH_LAG, CHOICE_PERIOD, Deviations, Tuner
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.frame import RingingBounds

ROTOR_FLOOR = 0.5  # of the least that the ratings suggest, once the joints have proved to be geared
ROTOR_STDS = 2.0  # the gains count on a learned rotor less this many standard deviations,
ROTOR_TIME_CONSTANT = 1.0  # and follow it by at most a factor e in this many seconds
# A joint's velocity error counts as ringing beyond the noise, and beyond one of the last two:
RINGING_STDS = 5.0
RINGING_TORQUE = 0.02  # of the motor's, in the damper
RINGING_SPEED = 0.1  # of the velocity limit
RINGING_LAG_MARGIN = 1.8
BACK_OFF = 0.6  # the factor on a joint's gains, each time that it rings
MIN_SCALE = 0.02  # a joint that still rings then is being shaken from outside
RECOVERY_TIME = 60.0  # s in which the gains rise by a factor e, so that one knock is not for ever
SUDDEN_LAG = 0.2  # of the loop's; a delay that grows by more cannot wait for the next choice
LINK_RISE_TIME = 0.05  # s, in which the gains of an arm with no rotors rise from zero


class JointTuner(Tuner):
    """Sets each joint's spring and damper from what it has learned of the hardware."""

    def __init__(self, config: ControllerConfig, law: JointSpringLaw, delay: DelayMeter) -> None:
        super().__init__(config)
        design = config.design.joint_design
        assert design
        self._design = design
        self._law = law
        self._revision = 0
        self._delay = delay
        self._probe = RotorProbe(config.dynamics, config.design.limits, design)
        self._link_frequency = self._link_choice = self._link_integral_rate = 0.0
        self._rotors = design.least_rotors(is_geared=False)

    def restart(self) -> None:
        super().restart()
        self._probe.restart()
        self._target: Vector = ()
        self._hardware: Hardware | None = None  # for which the gains were last chosen
        self._scales = np.ones(len(self._config.joints))  # on the gains of joints that have rung
        self.ringing_bounds = None

    def tune(self, sample: Sample, values: Vector, deviations: Deviations, is_busy: bool) -> Vector:
        is_first = not self._smoothed
        self._noise.add(sample)
        self._smooth(values, sample.elapsed)
        if is_first:  # that step is the slowest, and has no error yet, so the law's gains will do
            return self._smoothed
        if self._probe.has_rotors is None and sample.period:
            lag = self._config.design.lag(sample.period) + self._config.hardware.drive_lag
            self._probe.update(sample.state, values, sample.period, lag)
            self._knew_period = False
            if self._probe.has_rotors:
                self.floors = self._floors()
        if (last := self._hardware) and self._delay.worst > last.delay + SUDDEN_LAG * last.lag:
            self._revision += 1
            self._knew_period = False
        if self._is_time_to_choose(sample.elapsed, is_busy):
            dt = min(self._since_choice, CHOICE_PERIOD * self._time_constant)
            if not self._design.is_measured:
                self._follow_rotors(values, deviations(), dt)
            self._scales = np.minimum(self._scales * (1.0 + dt / RECOVERY_TIME), 1.0)
            self._choose(sample, dt)
        if self._probe.has_rotors is False:
            self._follow_links(sample)
        return self._smoothed

    def note_tracking(self, state: Vector, reference: Reference) -> Vector:
        self._target, velocity = reference.position, state[len(reference.position) :]
        return list(map(sub, velocity, reference.velocity)) if reference.velocity else velocity

    def back_off(self, ringing: Finding) -> list[Finding]:
        """A loop feeds a swing only if its lag outweighs the phase lead of its damper.

        So the frequency gives the least that the lag can be. The joint with the least lead counts,
        since it may be shaking this one. If the lag is more than was assumed, it concerns every
        joint. A gear that rings shows no more than this, so there is a margin.
        """
        if not (hardware := self._hardware):
            return super().back_off(ringing)
        (j,), (omega,), (K, D, _) = ringing.joints, ringing.amounts, self._law.joint_gains
        self._scales[j] = max(BACK_OFF * self._scales[j], MIN_SCALE)
        self._knew_period = False
        said = [ringing._replace(lasts=-RECOVERY_TIME * log(self._scales[j]))]
        if (least := atan(omega * (D.diagonal() / K.diagonal()).min()) / omega) > hardware.lag:
            self._delay.allow_for(delay := RINGING_LAG_MARGIN * least - hardware.actuation_lag)
            text = (
                f"{self._config.joints[j]} rings as it does under a longer delay, so all gains now "
                f"allow for one: unless it was shaken, set command_delay to {delay:.2g} or more"
            )
            said.append(Finding("unstated_delay", text, lasts=inf, amounts=[delay]))
        return said

    def excite(self, torque: Vector) -> Vector:
        if self._probe.has_rotors is not None:
            return torque
        torque = list(torque)
        torque[self._probe.joint] += self._probe.torque
        return torque

    def _floors(self) -> dict[int, float]:
        floors = ROTOR_FLOOR * self._design.least_rotors(is_geared=True)
        return dict(zip(self._design.rotor_places, floors.tolist(), strict=True))

    def _follow_rotors(self, values: Vector, deviations: Vector, dt: float) -> None:
        least = self._design.least_rotors(bool(self._probe.has_rotors))
        sure = np.zeros(len(values))
        if deviations:
            places = list(self._negligible)
            sure[places] = np.take(values, places) - ROTOR_STDS * np.array(deviations)
        wanted = sure[self._design.rotor_places]
        step = exp(dt / ROTOR_TIME_CONSTANT)
        highest = step * np.maximum(self._rotors, self._design.links)
        self._rotors = np.maximum(np.clip(wanted, self._rotors / step, highest), least)

    def _choose(self, sample: Sample, dt: float) -> None:
        config, law, period = self._config, self._law, sample.period
        noise = self._noise.deviation()
        self._hardware = hardware = Hardware(
            self._delay.worst,
            period or PERIOD_IF_UNKNOWN,
            config.hardware.drive_lag,
            self._rotors,
            noise,
            self._scales,
        )
        if self._probe.has_rotors is False:
            lowest = self._choose_for_links(hardware, sample.position)
        else:
            lowest = self._choose_for_rotors(hardware, sample.position, dt)
        law.bandwidth = config.tuning.bandwidth or lowest
        felt = RINGING_TORQUE * self._design.torques / law.joint_gains.damping.diagonal()
        seen = np.minimum(felt, RINGING_SPEED * np.array(config.velocity_limit))
        thresholds = np.maximum(seen, RINGING_STDS * noise).tolist()
        lag = self._delay.longest_measured + hardware.actuation_lag
        self.ringing_bounds = RingingBounds(thresholds, lag, lowest, self._revision)
        self._since_choice = 0.0
        self._knew_period = bool(period)

    def _choose_for_rotors(self, hardware: Hardware, pose: Vector, dt: float) -> float:
        law, most = self._law, self._config.tuning.bandwidth
        gains, bandwidth = self._design.gains(hardware, pose, self._smoothed, most)
        fraction = dt / (dt + BANDWIDTH_LAG * self._time_constant) if self._knew_period else 1.0
        pairs = zip(law.joint_gains, gains, strict=True)
        law.joint_gains = Gains(*(old + fraction * (new - old) for old, new in pairs))
        return bandwidth

    def _choose_for_links(self, hardware: Hardware, pose: Vector) -> float:
        design, most = self._design, self._config.tuning.bandwidth or inf
        self._link_choice = omega = min(link_frequency(design, hardware, pose), most)
        self._link_integral_rate = link_integral_rate(design, omega, pose, self._smoothed)
        return omega

    def _follow_links(self, sample: Sample) -> None:
        """These gains change with the pose, so they are set at every sample."""
        fraction = sample.elapsed / (sample.elapsed + LINK_RISE_TIME)
        self._link_frequency += fraction * (self._link_choice - self._link_frequency)
        omega, rate, pose = self._link_frequency, self._link_integral_rate, sample.position
        self._law.joint_gains = link_gains(self._design, omega, rate, self._target or pose, pose)
