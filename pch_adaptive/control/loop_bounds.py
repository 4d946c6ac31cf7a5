"""How stiff a set of springs may be, in a loop with a lag and a bounded damper."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.symmetric import inverse, modes

SPRING_MARGIN = 1.25  # a spring that acts τ late is passive only with a damper of τ K or more
SEARCH_STEPS = 10  # of the search for the highest stiffness, which finds it to a thousandth


class Springs(NamedTuple):
    """K = Rᵀ diag(k) R.

    Attributes:
        axes: R, with a row for each spring: how far a motion of the joints stretches it.
        stiffness: k.
    """

    axes: Array
    stiffness: Array

    @property
    def matrix(self) -> Array:
        """K."""
        return np.asarray(self.axes.T * self.stiffness @ self.axes)


@dataclass(frozen=True)
class LoopBounds:
    """What the hardware allows.

    Attributes:
        damping: The strongest damper that is stable.
        lag: τ, from a position to the middle of the torque that answers it.
        stiffness: That of each joint while it is not soft.
    """

    damping: Array
    lag: float
    stiffness: Array

    @cached_property
    def joint_damping(self) -> Array:
        """The strongest damper that one joint can have by itself."""
        return 1.0 / inverse(self.damping).diagonal()

    def utilisation(self, stiffness: Array) -> float:
        """Return by what factor this K is above the stiffest that is stable, in any direction."""
        return SPRING_MARGIN * self.lag * float(modes(stiffness, self.damping)[0][-1])

    def stiffness_limits(self, axes: Array) -> Array:
        """Return the stiffest spring along each of these, if there were no other."""
        mobility = (axes @ inverse(self.damping) * axes).sum(axis=1)
        return np.asarray(1.0 / (SPRING_MARGIN * self.lag * mobility + 1e-300))

    def capped(self, springs: Springs) -> Springs:
        """Lower those that are too stiff. None keeps more than a common share of its own limit."""
        limits = self.stiffness_limits(springs.axes)

        def at_most(share: float) -> Springs:
            return Springs(springs.axes, np.minimum(springs.stiffness, share * limits))

        stable, unstable = 0.0, 1.0
        for _ in range(SEARCH_STEPS):
            share = (stable + unstable) / 2
            is_stable = self.utilisation(at_most(share).matrix) <= 1.0
            stable, unstable = (share, unstable) if is_stable else (stable, share)
        return at_most(stable)
