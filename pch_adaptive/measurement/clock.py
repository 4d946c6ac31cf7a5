"""The time of each sample: the driver's stamp, or the best substitute once that proves wrong."""

from math import inf, isfinite, nan

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import Finding, Report

MIN_STAMP_GAP = 1e-6  # s
ODD_STAMP_MEMORY = 20  # samples
MAX_ODD_STAMP_FRACTION = 0.25  # of those; six in a row pass it
MAX_SLOW_GAP_TIMEOUTS = 5.0  # a longer gap at every sample is a wrong unit, and not a slow driver
MAX_SAMPLES_PER_STAMP = 12  # to wait for a coarse clock's first tick
ARRIVAL_MEMORY = 200  # samples over which stamps and arrivals are compared


class Clock:
    """Passes the stamps on as they are, until it is told or finds that they are wrong."""

    def __init__(self, config: ControllerConfig, report: Report) -> None:
        self._timeout = config.state_timeout
        self._report = report
        self.restart()

    def restart(self) -> None:
        """Trust the stamps again."""
        self._stamp = nan
        self._arrival: float | None = None
        self._gap = nan  # between the last two stamps
        self._rate = 1.0  # true seconds in a second of stamps
        self._anchor = (0.0, 0.0)  # a stamp, and its true time
        self._stamps_given_up = False
        self._stamped_period = 0.0
        self._samples_at_stamp = 0
        self._time = nan
        self._odd_fraction = 0.0
        self._stamped_seconds = 0.0  # these three fade over ARRIVAL_MEMORY
        self._arrived_seconds = 0.0
        self._samples = 0.0

    @property
    def rate_by_arrivals(self) -> float | None:
        """The seconds that pass here in one of `time`, or None if the arrivals do not tell."""
        if self._samples < ODD_STAMP_MEMORY or self._stamps_given_up:
            return None
        if self._arrived_seconds <= 0.0 or self._stamped_seconds <= 0.0:
            return None
        return self._arrived_seconds / (self._rate * self._stamped_seconds)

    def time(self, stamp: float, arrival: float | None) -> float:
        """Return the time of a sample with this stamp, which came at `arrival` if that is known."""
        if not isfinite(stamp):
            return stamp
        waited = 0.0 if arrival is None or self._arrival is None else arrival - self._arrival
        self._gap = stamp - self._stamp
        self._stamp = stamp
        self._arrival = arrival
        self._compare_with_arrival(waited)
        self._count_samples()
        if self._stamps_given_up:
            self._time += self._best_period()
        else:
            anchor_stamp, anchor_time = self._anchor
            self._time = anchor_time + self._rate * (stamp - anchor_stamp)
        return self._time

    def rescale(self, factor: float) -> None:
        """Let the time run this many times as fast from now on."""
        self._rate *= factor
        self._anchor = (self._stamp, self._time)

    def note(self, in_order: bool) -> None:
        """Note whether an accepted sample followed on in time. Give up stamps that often do not."""
        self._odd_fraction += (float(not in_order) - self._odd_fraction) / ODD_STAMP_MEMORY
        if self._odd_fraction > MAX_ODD_STAMP_FRACTION and not self._stamps_given_up:
            self._give_up_stamps()

    def _give_up_stamps(self) -> None:
        if self._timeout < self._gap < MAX_SLOW_GAP_TIMEOUTS * self._timeout:
            text = (
                f"the stamps of the joint states are {self._gap:.3g} s apart, so nothing is "
                "learned: raise state_timeout, or the driver's rate"
            )
            self._report(Finding("no_clock", text, is_certain=False))
            return
        evidence = f"the stamps of the joint states are no usable clock (a step of {self._gap:g} s)"
        fix = "make the driver stamp each state in seconds, or leave its stamps at zero"
        period = self._best_period()
        if period <= MIN_STAMP_GAP:
            if self._gap or self._samples_at_stamp > MAX_SAMPLES_PER_STAMP:
                text = f"{evidence}, and the time cannot be recovered: {fix}"
                self._report(Finding("no_clock", text))
            return
        self._stamps_given_up = True
        text = f"{evidence}, so each is taken as {period:.3g} s after the last: {fix}"
        self._report(Finding("no_clock", text, is_certain=False, lasts=inf, amounts=[period]))

    def _compare_with_arrival(self, waited: float) -> None:
        if 0.0 < waited <= self._timeout:  # a stall says nothing about the rate
            keep = 1.0 - 1.0 / ARRIVAL_MEMORY
            gap = self._gap if 0.0 <= self._gap <= self._timeout else 0.0
            self._arrived_seconds = keep * self._arrived_seconds + waited
            self._stamped_seconds = keep * self._stamped_seconds + gap
            self._samples = keep * self._samples + 1.0

    def _count_samples(self) -> None:
        """Measure the period from stamps that advance, even if several samples share each."""
        self._samples_at_stamp += 1
        if self._gap != 0.0:
            period = self._gap / self._samples_at_stamp
            self._samples_at_stamp = 0
            if MIN_STAMP_GAP < period <= self._timeout:
                usual = self._stamped_period or period
                self._stamped_period = usual + (period - usual) / ODD_STAMP_MEMORY

    def _best_period(self) -> float:
        """Return the mean time between samples, or zero if nothing tells it."""
        return self._arrived_seconds / self._samples if self._samples else self._stamped_period
