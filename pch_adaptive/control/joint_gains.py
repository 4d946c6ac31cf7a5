"""The spring, the damper and the integral of each geared joint: what its hardware allows.

Above the resonance of its gear, or within its backlash, a motor feels only its rotor J. So the
gains are those of a loop round the bare rotor, K = ω² J and D = 2 ζ ω J, and ω follows from the
loop's lag τ. Links and loads only add inertia, so these gains hold at every pose and for any load.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.spring_damper import DAMPING_RATIO, Gains
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import FASTEST_JOINT, RATED_SPEED_IF_UNKNOWN, Limits, Ratings

DRIVE_LAG = 0.005  # s, of a drive's torque loop and velocity filter, which no config states
ROTOR_PHASE = 0.5  # ω τ, which leaves the damper a gain margin of 2
MAX_ROTOR_PHASE = 0.92  # which leaves it none on the lightest rotor that the ratings allow
USEFUL_FREQUENCY = 60.0  # rad/s; a slow loop spends its margin to reach this ω, or it would sag
MAX_SPRING_PHASE = 0.35  # K τ² / M on the lightest pose; no damper makes up for more than 0.55
MIN_DAMPING_RATIO = 0.1  # at the heaviest pose
INTEGRAL_MARGIN = 1.2  # the loop is stable while the integral's rate is below (D - K τ) / M
MAX_INTEGRAL_RATE = 5.0  # 1/s; a faster one makes a joint with stiction hunt
MAX_NOISE_TORQUE = 0.007  # of a motor's, as a standard deviation
RATE_LIMIT_MARGIN = 2.0  # half of the torque can swing at the bandwidth, and so can its noise

# A rotor is J = t × rated torque / rated speed, where t is the time in which the bare motor reaches
# its speed. It is 5 to 45 ms for the Franka, Universal Robots and Damiao joints that we know of.
SHORTEST_SPIN_UP = 0.005  # s
LEAST_ROTOR_FRACTION = 0.05  # of the heaviest pose's inertia, since gears are chosen to match it


class Hardware(NamedTuple):
    """What is known of the loop round the joints. Each array has an entry for each joint.

    Attributes:
        delay: `command_delay`.
        period: That of the states.
        rotors: An inertia that each rotor is known to have at least.
        noise: The standard deviation of each velocity.
        back_off: A factor on each joint's gains, which is below 1 if it has rung.
    """

    delay: float
    period: float
    rotors: Array
    noise: Array | float = 0.0
    back_off: Array | float = 1.0

    @property
    def lag(self) -> float:
        """τ, from a state to the middle of the torque that answers it."""
        return self.delay + self.period / 2 + DRIVE_LAG


class JointDesign:
    """Sizes the gains of a mechanism that has ratings.

    Args:
        dynamics: The mechanism.
        limits: The user's.
        values: The first guess.
        heaviest_load: The upper bound of the load's mass.

    Attributes:
        torques: A typical torque for each joint.
        rotor_places: Where the rotors' inertias stand in `values`.
        stated_rotors: Those of the first guess.
        rated_rotors: The least that a real joint with these ratings has.
        safe_rotors: The most that the gains may count on, whatever the estimate says.
        links: The least inertia that each joint has from its links alone, at any pose.
    """

    def __init__(
        self, dynamics: Dynamics, limits: Limits, values: Vector, heaviest_load: float
    ) -> None:
        ratings, layout = dynamics.ratings, dynamics.layout
        assert ratings
        self._dynamics = dynamics
        self._effort_rate = np.array(limits.effort_rate)
        self.torques = np.minimum(ratings.typical_effort, limits.strength_by_joint(dynamics.driven))
        self.rotor_places = [layout.index(name) for name in layout.groups["rotors"]]
        self.stated_rotors = np.take(values, self.rotor_places)

        bare = np.array(values)
        bare[self.rotor_places] = bare[layout.index("payload_mass")] = 0.0
        poses = ratings.sample_poses()
        inertias = np.array([dynamics.inertia(pose, bare.tolist()) for pose in poses])
        diagonals = inertias.diagonal(axis1=1, axis2=2)
        self.links, self._lightest = _least_diagonal(inertias), diagonals.min(axis=0)
        bare[layout.index("payload_mass")] = heaviest_load
        self._loaded: Vector = bare.tolist()
        loaded = [dynamics.inertia(pose, self._loaded).diagonal() for pose in poses]
        self._heaviest = np.max(loaded, axis=0)

        self._has_real_ratings = _are_real(ratings)
        if self._has_real_ratings:
            slowest = np.where(dynamics.revolute, RATED_SPEED_IF_UNKNOWN, 0.0)
            self.rated_rotors = SHORTEST_SPIN_UP * self.torques / np.maximum(ratings.speed, slowest)
            self.safe_rotors = self.rated_rotors * (MAX_ROTOR_PHASE / ROTOR_PHASE)
        else:
            by_effort = self.torques / FASTEST_JOINT if len(set(limits.effort)) > 1 else 0.0
            by_links = LEAST_ROTOR_FRACTION * diagonals.max(axis=0)
            self.rated_rotors = np.maximum(SHORTEST_SPIN_UP * by_effort, by_links)
            self.safe_rotors = np.full(len(by_links), inf)

    def gains(self, hardware: Hardware, pose: Vector, bandwidth: float) -> tuple[Gains, float]:
        """Return the gains, and the natural frequency of the slowest joint in rad/s.

        Only the integral's rate depends on the pose. A `bandwidth` that is not zero, and is below
        that frequency, slows every joint in proportion.
        """
        K, D = self._spring_and_damper(hardware)
        slowest = float(np.sqrt(K / (self._heaviest + hardware.rotors)).min())
        scale = min(bandwidth / slowest, 1.0) if bandwidth else 1.0
        K, D = scale**2 * K, scale * D

        M = self._dynamics.inertia(pose, self._loaded) + np.diag(
            hardware.rotors + self.rated_rotors
        )
        rate = (D - K * hardware.lag) / _greatest_diagonal(M) / INTEGRAL_MARGIN
        rate = np.minimum(rate, np.minimum(scale * MAX_INTEGRAL_RATE, K / D / 2))
        return Gains(np.diag(K), np.diag(D), rate), scale * slowest

    def _spring_and_damper(self, hardware: Hardware) -> tuple[Array, Array]:
        lag, rotors = hardware.lag, hardware.rotors
        J, omega = np.maximum(rotors, self.links), ROTOR_PHASE / lag
        K, D = omega**2 * J, 2.0 * DAMPING_RATIO * omega * J
        if self._has_real_ratings:
            J = np.minimum(rotors, self.rated_rotors)
            omega = min(USEFUL_FREQUENCY, MAX_ROTOR_PHASE / lag)
            stiffest = MAX_SPRING_PHASE * (J + self._lightest) / lag**2
            K = np.maximum(K, np.minimum(omega**2 * J, stiffest))
            D = np.maximum(D, 2.0 * DAMPING_RATIO * omega * J)

        rate_limit = self._effort_rate / RATE_LIMIT_MARGIN
        noise_torque = np.minimum(MAX_NOISE_TORQUE * self.torques, rate_limit * hardware.period)
        scale = hardware.back_off * np.minimum(noise_torque / (D * hardware.noise + 1e-12), 1.0)
        K, D, M = scale * K, scale * D, self._heaviest + rotors
        K = np.minimum(K, (D / (2.0 * MIN_DAMPING_RATIO)) ** 2 / M)
        return np.minimum(K, (RATE_LIMIT_MARGIN * self._effort_rate / self.torques) ** 2 * M), D


def _are_real(ratings: Ratings) -> bool:
    """Half of all public URDFs give every joint the same effort limit, or none."""
    return len(set(ratings.effort)) > 1 and max(*ratings.effort, *ratings.speed) < inf


def _least_diagonal(inertias: Array) -> Array:
    """Return a diagonal that is below each of these matrices in every direction."""
    rounding = 1e-9 * inertias.max() * np.eye(inertias.shape[1])
    mobilities = np.linalg.inv(inertias + rounding)
    felt = 1.0 / mobilities.diagonal(axis1=1, axis2=2).max(axis=0)  # while the others are free
    least: Array = felt / np.linalg.eigvalsh(mobilities * np.sqrt(np.outer(felt, felt))).max()
    return least


def _greatest_diagonal(inertia: Array) -> Array:
    """Return a diagonal that is above this matrix in every direction, by Gershgorin's theorem."""
    root = np.sqrt(inertia.diagonal())
    greatest: Array = root * (abs(inertia) @ (1.0 / root))
    return greatest
