"""A prior that gives way to the data."""

import numpy as np

from pch_adaptive.core.arrays import Array

CONFLICT_STDS = 2.0  # the data alone may put an unknown this far from its guess


def widened(variance: Array, usual: Array, shift: Array, posterior: Array) -> Array:
    """Return the least variance, from the `usual` up, that is in no conflict with the data.

    A normal prior holds a guess against any evidence that is not far stronger. This one has heavy
    tails. The data have the share γ = 1 - posterior / variance in an estimate that has made this
    `shift` from its guess. So by themselves they say shift / γ, with a variance of posterior / γ.
    """
    share = np.maximum(1.0 - posterior / variance, 1e-9)
    needed: Array = np.maximum((shift / share / CONFLICT_STDS) ** 2 - posterior / share, usual)
    return needed
