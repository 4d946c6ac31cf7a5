"""Telling a grasp or a release from a push, once an arm's residual has jumped."""

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.regressor import ArmRegressor
from pch_adaptive.estimation.joint_sums import JointSums, LowPass

TRIAL_TIME_CONSTANTS = 1.0  # of the filter, after each of which a new load is tried
MAX_TRIALS = 3  # then the samples are dropped, since the load may have been changing in them
RIVAL_MISFIT_SHARE = 0.15  # a new load wins if it leaves less than this of the old one's misfit,
LOAD_MISFIT_SHARE = 0.3  # and less than this with no change of the friction
_NO_FORGETTING = 1e9  # s


class Suspicion:
    """The samples since the jump.

    Args:
        regressor: The equations.
        bandwidth: Of the filter.
        earlier: The sums from before the jump, with their load taken as known.
        factors: [1, -φ] before the jump.

    Attributes:
        low_pass: The filter for these samples, which has none from before.
        earlier: As given.
    """

    def __init__(
        self, regressor: ArmRegressor, bandwidth: float, earlier: JointSums, factors: Array
    ) -> None:
        self.low_pass = LowPass(bandwidth)
        self.earlier = earlier
        self._regressor = regressor
        self._factors = factors
        self._trial_period = TRIAL_TIME_CONSTANTS / bandwidth
        self._sums = JointSums.empty(regressor)
        self._plain_sums = JointSums.empty(regressor)  # in which a joint at rest counts fully
        self._age = 0.0
        self._trials = 0

    @property
    def has_expired(self) -> bool:
        """Whether the last trial has been held."""
        return self._trials >= MAX_TRIALS

    def add(self, rows: Array, trust: Array, dt: float) -> JointSums | None:
        """Take filtered rows. If a trial is due, return the sums to which to fit the new load."""
        self._sums.add(rows, dt * trust, _NO_FORGETTING)
        self._plain_sums.add(rows, np.full(len(rows), dt), _NO_FORGETTING)
        self._age += dt
        if self._age + dt / 2 < (self._trials + 1) * self._trial_period:
            return None
        self._trials += 1
        return self.earlier + self._sums

    def is_explained_by(self, new: Array, variance: Array) -> bool:
        """Return whether these factors explain the samples, and do so mostly by their load."""
        old, sums, plain_sums = self._factors, self._sums, self._plain_sums
        weights = sums.durations / variance
        if weights @ sums.misfits(new) > RIVAL_MISFIT_SHARE * weights @ sums.misfits(old):
            return False
        load, weights = self._regressor.load_terms, self._regressor.scales**-2.0
        new_load_alone = old.copy()
        new_load_alone[1:][load] = new[1:][load]
        left = weights @ plain_sums.misfits(new_load_alone)
        return bool(left < LOAD_MISFIT_SHARE * weights @ plain_sums.misfits(old))
