"""Do the stamps run so slowly that a block would take too long to tell?

They then claim a rate that no driver of ours has, and the positions outrun the velocities.
"""

from collections.abc import Sequence

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.decimation import BLOCK_TIME_CONSTANTS

MAX_SAMPLES_PER_BLOCK = 32  # with fewer, the blocks see to the clock
SAMPLES_PER_COMPARISON = 8
MIN_COMPARISONS = 4
MIN_ENCODER_STEPS = 30
MIN_FACTOR = 2.0
SHORT_PROPORTIONAL_FIT = 0.95  # of the travel's power; a few samples fit less well than many


class SlowClockDetector:
    """Compares the travel by the positions with that by the velocities, every few samples."""

    def __init__(self, config: ControllerConfig) -> None:
        block = BLOCK_TIME_CONSTANTS / config.estimator.bandwidth
        self._shortest_period = block / MAX_SAMPLES_PER_BLOCK
        self._samples: list[Sample] = []
        self._comparisons = 0
        self._seen_power = self._reported_power = self._cross_power = 0.0

    def update(self, sample: Sample, resolution: Sequence[float]) -> float | None:
        """Return the true seconds in a second of stamps, once that has proved to be many."""
        if sample.period >= self._shortest_period or not sample.reported_velocity:
            self._samples.clear()
            return None
        self._samples.append(sample)
        if len(self._samples) <= SAMPLES_PER_COMPARISON:
            return None
        self._compare(self._samples)
        self._samples = [sample]
        has_moved = self._seen_power > (MIN_ENCODER_STEPS * min(resolution)) ** 2
        fits = (
            self._cross_power**2 > SHORT_PROPORTIONAL_FIT * self._seen_power * self._reported_power
        )
        if not (self._comparisons >= MIN_COMPARISONS and has_moved and fits):
            return None
        factor = self._cross_power / self._reported_power
        return factor if factor > MIN_FACTOR else None

    def _compare(self, samples: list[Sample]) -> None:
        first, last = samples[0], samples[-1]
        self._comparisons += 1
        for joint, start in enumerate(first.position):
            speeds = [each.reported_velocity[joint] for each in samples if each.reported_velocity]
            mean_speed = (sum(speeds) - (speeds[0] + speeds[-1]) / 2) / (len(speeds) - 1)
            reported = mean_speed * (last.stamp - first.stamp)
            seen = last.position[joint] - start
            self._seen_power += seen * seen
            self._reported_power += reported * reported
            self._cross_power += seen * reported
