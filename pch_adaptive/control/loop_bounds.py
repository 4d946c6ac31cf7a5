"""How stiff a set of springs may be, in a loop with a lag and a bounded damper."""

from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array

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


class LoopBounds(NamedTuple):
    """What the hardware allows.

    Attributes:
        damping: The strongest damper that is stable.
        lag: τ, from a position to the middle of the torque that answers it.
        stiffness: That of each joint while it is not soft.
    """

    damping: Array
    lag: float
    stiffness: Array

    def utilisation(self, springs: Springs) -> float:
        """Return by what factor they are above the stiffest that is stable, in any direction."""
        return _largest(self._coupling(springs.axes), springs.stiffness)

    def highest_alone(self, axes: Array) -> Array:
        """Return the stiffest spring along each of these, if there were no other."""
        return np.asarray(1.0 / (self._coupling(axes).diagonal() + 1e-300))

    def capped(self, springs: Springs) -> Array:
        """Return each k, with those lowered that are too stiff.

        No spring keeps more than a common share of its `highest_alone`.
        """
        coupling, alone = self._coupling(springs.axes), self.highest_alone(springs.axes)
        stable, unstable = 0.0, 1.0
        for _ in range(SEARCH_STEPS):
            share = (stable + unstable) / 2
            is_stable = _largest(coupling, np.minimum(springs.stiffness, share * alone)) <= 1.0
            stable, unstable = (share, unstable) if is_stable else (stable, share)
        return np.asarray(np.minimum(springs.stiffness, stable * alone))

    def _coupling(self, axes: Array) -> Array:
        return np.asarray(SPRING_MARGIN * self.lag * axes @ np.linalg.solve(self.damping, axes.T))


def single_joint_damping(damping: Array) -> Array:
    """Return the strongest damper that one joint can have by itself, within this matrix."""
    alone: Array = 1.0 / np.linalg.inv(damping).diagonal()
    return alone


def _largest(coupling: Array, stiffness: Array) -> float:
    root = np.sqrt(stiffness)
    return float(np.linalg.eigvalsh(root[:, None] * coupling * root)[-1])
