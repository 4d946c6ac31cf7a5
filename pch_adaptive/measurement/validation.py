"""The first stage: from what a driver reports to a continuous, plausible `Sample`."""

from collections.abc import Callable
from math import inf, isfinite, nan

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding, Report
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.clock import MIN_STAMP_GAP, Clock
from pch_adaptive.measurement.error_budget import ErrorBudget
from pch_adaptive.measurement.refresh import RefreshMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.unwrapping import Jump, Unwrapper
from pch_adaptive.measurement.velocity_filter import VelocityFilter

MAX_MAGNITUDE = 1e9  # no joint gets this far or this fast, and its square cannot overflow


def timeout(reason: str) -> Finding:
    """Return the finding that no usable state has come, for this reason."""
    fix = "check the driver and its link, or raise state_timeout"
    return Finding("timeout", f"no usable state within state_timeout ({reason}); {fix}")


def wrong_velocity(joint: str, evidence: str) -> Finding:
    """Return the finding that the driver's velocity cannot be trusted."""
    text = (
        f"the velocity of {joint} {evidence}, so velocities are derived from the positions: fix "
        "the driver's velocity or its stamps, or leave the velocity empty"
    )
    return Finding("wrong_velocity", text, lasts=inf)


class _Rejected(Exception):
    """The sample cannot be used. The message says why."""


class _Repeated(Exception):
    """The driver has published its last reading again."""


class InputValidator:
    """Validates, calibrates and unwraps joint states, and drops those that make no sense.

    Args:
        config: The controller's.
        report: Takes the findings about bad samples that last or recur.
        expected_acceleration: Returns each joint's after this sample, as the model has it.

    Attributes:
        clock: It gives each sample its time.
        latest: The last sample that was accepted.
        rejection: Why the last sample was dropped, or "" if it was accepted.
        repeated_at: The time of the last state if it only repeated the `latest` reading, or None.
        trusts_velocity: Whether the driver's velocity is used, if it gives one.
    """

    def __init__(
        self,
        config: ControllerConfig,
        report: Report,
        expected_acceleration: Callable[[Sample], Vector],
    ) -> None:
        self._names = config.joints
        self._timeout = config.state_timeout
        self._report = report
        self.clock = Clock(config, report)
        self._calibration = Calibration(config)
        self._unwrapper = Unwrapper(config, lambda: expected_acceleration(self.latest))
        self._budget = ErrorBudget(config, report)
        self._filter = VelocityFilter(config)
        self.latest = Sample(nan, 0.0, [], None, [], [], 0.0, 0.0, False, 0.0, [])
        self.rejection = ""
        self.repeated_at: float | None = None
        self.restart()

    def restart(self) -> None:
        """Take the next sample as the first."""
        self.trusts_velocity = True
        self._stamp = nan
        self._reading: Vector = ()  # the last accepted one, before unwrapping
        self._earlier_position: Vector = ()  # of the sample that the latest follows on from
        self._stray_reading: Vector = ()
        self._rejected = 0
        self._rejected_for = 0.0  # s
        self._came: tuple[float, float | None] = nan, None  # the last state's stamp and arrival
        self._refresh = RefreshMeter()
        self._budget.restart()
        self.clock.restart()

    @property
    def silence(self) -> float:
        """For how long beyond `state_timeout` every sample has been dropped, or zero."""
        return max(self._rejected_for - self._timeout, 0.0)

    def use_velocity(self, is_trusted: bool) -> None:
        """Use the driver's velocities from now on, or else derive them from the positions."""
        if is_trusted != self.trusts_velocity:
            self.trusts_velocity = is_trusted
            self._filter.forget_velocity()

    def accept(
        self,
        stamp: float,
        position: Vector,
        velocity: Vector,
        arrival: float | None,
        setpoint: Vector,
    ) -> Sample | None:
        """Return the screened sample, or None if it is dropped."""
        before, self._came = self._came, (stamp, arrival)
        time = self.clock.time(stamp, arrival)
        self.repeated_at = None
        try:
            self.latest = self._validated(time, position, velocity, setpoint)
        except _Repeated:
            self.rejection, self.repeated_at = "", time
            return None
        except _Rejected as reason:
            self.rejection = str(reason)
            self._rejected += 1
            self._rejected_for += self._time_since(*before)
            return None
        self.latest.repeats = self._refresh.states_per_reading
        self.rejection = ""
        self._rejected, self._rejected_for = 0, 0.0
        self._budget.note_good_sample(self.latest.period)
        return self.latest

    def _time_since(self, stamp: float, arrival: float | None) -> float:
        """A state counts as one period only if neither its arrival nor its stamp says less."""
        stamp_now, arrival_now = self._came
        if arrival is not None and arrival_now is not None and arrival_now >= arrival:
            return arrival_now - arrival
        gap = stamp_now - stamp
        return gap if 0.0 < gap < self.latest.period else self.latest.period

    def _validated(
        self, stamp: float, raw_position: Vector, raw_velocity: Vector, setpoint: Vector
    ) -> Sample:
        reading, reported = self._read(stamp, raw_position, raw_velocity)
        gap = stamp - self._stamp
        last = self.latest
        if gap == 0.0 and reading == self._reading and reported in (None, last.reported_velocity):
            raise _Rejected("the same state again")

        in_order = MIN_STAMP_GAP < gap <= self._timeout
        if in_order and not self._is_fresh(reading + (reported or []), gap):
            raise _Repeated
        elapsed = gap if in_order else last.period
        position = self._unwrap(reading, reported, elapsed, in_order) if self._reading else None
        if position is None:
            position = self._unwrapper.start(reading, setpoint)
            in_order = False
        else:
            self._unwrapper.keep(reading, position)
        if self._reading:
            self._note_order(in_order)
        self._stamp = stamp
        self._reading = reading
        self._earlier_position = last.position if in_order else ()

        velocity = reported if self.trusts_velocity else None
        if in_order:
            return self._filter.following(last, stamp, position, reported, velocity)
        return self._filter.first(last, stamp, position, reported, velocity, elapsed)

    def _is_fresh(self, signals: Vector, gap: float) -> bool:
        """A repeat passes in any case, before the gap would count as a loss of the states."""
        known = self._refresh.states_per_reading
        is_fresh = self._refresh.is_fresh(signals)
        if (states := self._refresh.states_per_reading) != known:
            self.latest.period *= states
            text = (
                f"the driver gives a fresh reading only in one of {states:.2g} states, so control "
                f"and learning run at {1.0 / self.latest.period:.3g} Hz: raise the rate at which "
                "it reads the motors"
            )
            self._report(Finding("repeated_readings", text, lasts=inf))
        return is_fresh or gap > self._timeout / 2

    def _read(
        self, stamp: float, position: Vector, velocity: Vector
    ) -> tuple[list[float], list[float] | None]:
        """Return the calibrated positions, and the velocities if the driver gives any."""
        joints = len(self._names)
        if len(position) != joints:
            raise self._unusable(f"{len(position)} positions for {joints} joints")
        reading = self._calibration.position(position)
        if not (sum(map(abs, reading)) < MAX_MAGNITUDE and abs(stamp) < MAX_MAGNITUDE**2):
            raise self._unusable("a position or stamp that is not finite")
        if len(velocity) != joints or not all(map(isfinite, velocity)):
            return reading, None
        reported = self._calibration.velocity(velocity)
        if sum(map(abs, reported)) > MAX_MAGNITUDE:
            raise self._unusable("an absurd velocity")
        return reading, reported

    def _unusable(self, reason: str) -> _Rejected:
        if self._reading and not self._rejected:  # a driver may start with NaN; a run counts once
            self._budget.note_unusable(reason)
        return _Rejected(reason)

    def _note_order(self, in_order: bool) -> None:
        if not in_order:
            self._budget.note_restart()
        self.clock.note(in_order)

    def _unwrap(
        self, reading: Vector, reported: Vector | None, elapsed: float, in_order: bool
    ) -> list[float] | None:
        """Return the position that continues the last one, or None if the history must restart."""
        last = self.latest
        velocity = reported if self.trusts_velocity else None
        found = self._unwrapper.follow(
            reading, last.position, self._filter.velocity, velocity, elapsed, last.period
        )
        if not isinstance(found, Jump):
            if reading == self._stray_reading and self._interrupts_motion(reading):
                raise _Rejected("the reading of a second publisher")
            return found
        if not (in_order or last.continues):
            return None
        if velocity and in_order and (by_positions := self._follow_positions(reading, elapsed)):
            if not self._budget.recurs("wild velocity"):
                raise _Rejected("a velocity that the positions do not confirm")
            self.use_velocity(False)
            self._report(
                wrong_velocity(self._names[found.joint], "keeps contradicting its position")
            )
            return by_positions
        if not self._budget.may_drop(found, in_order):
            self._stray_reading = ()
            return None
        self._stray_reading = reading
        raise _Rejected("a jump that the motion does not explain")

    def _follow_positions(self, reading: Vector, elapsed: float) -> list[float] | None:
        """Return the position if it continues the last two, whatever the velocities say."""
        last = self.latest
        earlier = self._earlier_position or last.position
        rate = [
            (last.position[j] - earlier[j]) / (last.elapsed or elapsed) for j in range(len(earlier))
        ]
        found = self._unwrapper.follow(reading, last.position, rate, None, elapsed, last.period)
        return None if isinstance(found, Jump) else found

    def _interrupts_motion(self, reading: Vector) -> bool:
        """Return whether a known stray reading came out of turn, as the mechanism passes it."""
        return reading != self._reading and not self._rejected
