"""The Fourier transforms of the slow sweeps, at the lines of the multisine."""

from typing import NamedTuple

import numpy as np

from pch_adaptive.commissioning.rig import Record
from pch_adaptive.commissioning.sweeps import WINDOW_TIME, owner_of
from pch_adaptive.core.arrays import Array, ComplexArray
from pch_adaptive.core.time_slicing import Sliced

TAPER = 0.1  # of the window at each end, so that the slow motion does not leak into the lines
SAMPLES_PER_SLICE = 100


class Spectra(NamedTuple):
    """The complex amplitudes are indexed by line, motor and sweep.

    Attributes:
        frequencies: Of the lines, in rad/s.
        effort: As commanded, and held from each stamp to the next.
        velocity: That of the positions, which no driver has filtered.
        reported: The velocity that the control law gets.
    """

    frequencies: Array
    effort: ComplexArray
    velocity: ComplexArray
    reported: ComplexArray

    @property
    def direct_response(self) -> ComplexArray:
        """Each joint's to its own torque, or zero at a line that its motor was never given."""
        lines, motors, sweeps = np.indices(self.effort.shape)
        own = self.effort.conj() * (owner_of(lines, sweeps, self.effort.shape[1]) == motors)
        power = (own * self.effort).sum(axis=2).real
        response: ComplexArray = (own * self.velocity).sum(axis=2) / np.where(power, power, np.inf)
        return response

    @property
    def velocity_lag(self) -> float:
        """The time constant by which the reported velocities trail the positions."""
        omega = self.frequencies[:, None, None]
        cross = self.velocity * self.reported.conj()
        weights = abs(cross) / omega**2  # the positions' noise grows with the frequency
        lag = (weights * omega * cross.imag).sum() / (weights * omega**2 * cross.real).sum()
        return max(float(lag), 0.0)


def spectra_of(records: list[Record], frequencies: Array) -> Sliced[Spectra]:
    """Sum over the intervals between the stamps, which need not be evenly spaced."""
    motors = records[0].position.shape[1]
    sums = np.zeros((len(frequencies), 3 * motors, len(records)), dtype=complex)
    for sweep, record in enumerate(records):
        dt = np.diff(record.time)[:, None]
        time = (record.time[1:] + record.time[:-1] - record.time[0] - record.time[-1]) / 2
        window = np.sin(np.pi / 2 * ((0.5 - abs(time) / WINDOW_TIME) / TAPER).clip(0.0, 1.0)) ** 2
        reported = (record.velocity[1:] + record.velocity[:-1]) / 2
        impulses = np.hstack(
            [dt * record.effort[1:], np.diff(record.position, axis=0), dt * reported]
        )
        impulses -= dt * (window @ impulses) / (window @ dt)
        impulses *= window[:, None] * 2 / (window @ dt)
        for first in range(0, len(time), SAMPLES_PER_SLICE):
            yield
            part = slice(first, first + SAMPLES_PER_SLICE)
            sums[..., sweep] += np.exp(-1j * np.outer(frequencies, time[part])) @ impulses[part]
    # A step of the hold, a difference of positions and a mean of two readings each filter a line.
    angle = frequencies[:, None, None] * float(np.mean(dt)) / 2
    (effort, velocity, reported), by_step = np.split(sums, 3, axis=1), np.sin(angle) / angle
    unfiltered = effort * by_step, velocity / by_step, reported / np.cos(angle)
    return Spectra(frequencies, *np.array(unfiltered))
