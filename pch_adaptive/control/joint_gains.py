"""The spring, the damper and the integral of each geared joint: what its hardware allows.

The damper D is the strongest that the loop bears, and the spring K follows from it by a damping
ratio. Commissioning measures the limit of D. Until then it is guessed from the least rotor J that
the ratings allow: above the resonance of its gear, or within its backlash, a motor feels only that
rotor. Links and loads only add inertia, so these gains hold at every pose and for any load.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.spring_damper import DAMPING_RATIO, Gains
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import FASTEST_JOINT, RATED_SPEED_IF_UNKNOWN, Limits, Ratings

MIN_DAMPING_RATIO = 0.1  # of the damper alone, at the heaviest pose
INTEGRAL_MARGIN = 1.2  # the loop is stable while the integral's rate is below (D - K τ) / M
MAX_INTEGRAL_RATE = 5.0  # 1/s; a faster one makes a joint with stiction hunt
MAX_NOISE_TORQUE = 0.007  # of a motor's, as a standard deviation
RATE_LIMIT_MARGIN = 2.0  # half of the torque can swing at the bandwidth, and so can its noise

# Once the hardware has been measured:
TYPICAL_DAMPING_RATIO = 0.6  # with the friction, at the median of the poses and the loads
SWING_SPEED = 0.04  # rad/s, of the small swing in which Coulomb friction counts as damping
DAMPER_LEAD = 3.0  # D / K in lags τ, since the lag turns K into a negative damping of K τ
ROTOR_SPRING_PHASE = 0.25  # K τ² / J, which leaves the bare rotor a phase margin of 20°

# Until then, K = ω² J and D = 2 ζ ω J.
ROTOR_PHASE = 0.5  # ω τ, which leaves the damper a gain margin of 2
MAX_ROTOR_PHASE = 0.92  # which leaves it none on the lightest rotor that the ratings allow
USEFUL_FREQUENCY = 60.0  # rad/s; a slow loop spends its margin to reach this ω, or it would sag
MAX_SPRING_PHASE = 0.35  # K τ² / M on the lightest pose; no damper makes up for more than 0.55
# A rotor is J = t × rated torque / rated speed, where t is the time in which the bare motor reaches
# its speed. It is 5 to 45 ms for the Franka, Universal Robots and Damiao joints that we know of.
SHORTEST_SPIN_UP = 0.005  # s
LEAST_ROTOR_FRACTION = 0.05  # of the heaviest pose's inertia, since gears are chosen to match it
LEAST_WRIST_FRACTION = 0.0025  # of the heaviest joint's inertia; those wrists have 0.7 to 5 %


class Hardware(NamedTuple):
    """What is known of the loop round the joints. Each array has an entry for each joint.

    Attributes:
        delay: `command_delay`.
        period: That of the states.
        drive_lag: `hardware.drive_lag`.
        rotors: An inertia that each rotor is known to have at least.
        noise: The standard deviation of each velocity.
        back_off: A factor on each joint's gains, which is below 1 if it has rung.
    """

    delay: float
    period: float
    drive_lag: float
    rotors: Array
    noise: Array | float = 0.0
    back_off: Array | float = 1.0

    @property
    def actuation_lag(self) -> float:
        """That of the zero-order hold and of the drive."""
        return self.period / 2 + self.drive_lag

    @property
    def lag(self) -> float:
        """τ, from a state to the middle of the torque that answers it."""
        return self.delay + self.actuation_lag


class JointDesign:
    """Sizes the gains of a mechanism that has ratings.

    Args:
        dynamics: The mechanism.
        limits: The user's.
        values: The first guess.
        unknown: The names of those values that are learned.
        heaviest_load: The upper bound of the load's mass.
        damping_limit: The most that each joint's loop bears, or zero if that is not known.
        measured_lag: The loop's τ, for which that holds.

    Attributes:
        is_measured: Whether the gains follow from those limits.
        torques: A typical torque for each joint.
        frequency_by_rate_limit: The highest at which each joint's torque can swing.
        rotor_places: Where the rotors' inertias stand in `values`.
        stated_rotors: What the first guess says for sure, or zero.
        rated_rotors: The least that a real joint with these ratings has.
        links: The least inertia that each joint has from its links alone, at any pose.
        heaviest: The greatest, with the heaviest load.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        limits: Limits,
        values: Vector,
        unknown: Sequence[str],
        heaviest_load: float,
        damping_limit: Vector,
        measured_lag: float,
    ) -> None:
        self._damping_limit, self._measured_lag = np.array(damping_limit), measured_lag
        self.is_measured = all(damping_limit)
        ratings, layout = dynamics.ratings, dynamics.layout
        assert ratings
        self._dynamics = dynamics
        self.torques = np.minimum(ratings.typical_effort, limits.strength_by_joint(dynamics.driven))
        self._effort_rate = np.array(limits.effort_rate)
        self.frequency_by_rate_limit = RATE_LIMIT_MARGIN * self._effort_rate / self.torques
        self.rotor_places = [layout.index(name) for name in layout.groups["rotors"]]

        bare = np.array(values)
        bare[self.rotor_places] = bare[layout.index("payload_mass")] = 0.0
        poses = ratings.sample_poses()
        unloaded = bare.copy()
        inertias = np.array([dynamics.inertia(pose, bare.tolist()) for pose in poses])
        diagonals = inertias.diagonal(axis1=1, axis2=2)
        self.links, self._lightest = _least_diagonal(inertias), diagonals.min(axis=0)
        bare[layout.index("payload_mass")] = heaviest_load
        self._loaded: Vector = bare.tolist()
        loaded = [dynamics.inertia(pose, self._loaded).diagonal() for pose in poses]
        self.heaviest = np.max(loaded, axis=0)
        self._typical = np.median(np.concatenate([diagonals, loaded]), axis=0)
        frictions = [values[layout.index(name)] for name in layout.groups["friction"]]
        self._viscous, self._coulomb = np.reshape(frictions, (2, -1))

        self._has_real_ratings = _are_real(ratings)
        if self._has_real_ratings:
            slowest = np.where(dynamics.revolute, RATED_SPEED_IF_UNKNOWN, 0.0)
            self.rated_rotors = SHORTEST_SPIN_UP * self.torques / np.maximum(ratings.speed, slowest)
            safe = self.rated_rotors * (MAX_ROTOR_PHASE / ROTOR_PHASE)
        else:
            by_effort = self.torques / FASTEST_JOINT if len(set(limits.effort)) > 1 else 0.0
            heaviest = diagonals.max(axis=0)
            by_arm = (
                LEAST_WRIST_FRACTION
                * (heaviest * dynamics.revolute).max()
                * np.array(dynamics.revolute)
            )
            by_links = np.maximum(LEAST_ROTOR_FRACTION * heaviest, by_arm)
            self.rated_rotors = np.maximum(SHORTEST_SPIN_UP * by_effort, by_links)
            safe = np.full(len(by_links), inf)
        guesses = np.take(values, self.rotor_places)
        is_guess = np.isin(layout.groups["rotors"], unknown) & (not self.is_measured)
        self.stated_rotors = np.where(is_guess, np.minimum(guesses, safe), guesses)
        self._safe_rotors = np.maximum(safe, self.stated_rotors)  # whatever the estimate says
        unloaded[self.rotor_places] = self.stated_rotors
        self._bare: Vector = unloaded.tolist()

    def least_rotors(self, is_geared: bool) -> Array:
        """Return what each rotor has without any learning. A simulator's joint may have none."""
        return np.where(self.stated_rotors, self.stated_rotors, is_geared * self.rated_rotors)

    @property
    def safest_rotors(self) -> Array:
        """The most that the gains will ever count on, or the heaviest pose if nothing says."""
        return np.where(self._safe_rotors < inf, self._safe_rotors, self.heaviest)

    def geared(self, values: Vector) -> list[float]:
        """Return these values, with at least the rotors of a real arm."""
        geared, places = np.array(values), self.rotor_places
        geared[places] = np.maximum(geared[places], self.least_rotors(is_geared=True))
        return list(geared.tolist())

    def bare_inertia(self, pose: Vector) -> Array:
        """Return M of the links, with no load and only the rotors that are stated."""
        return self._dynamics.inertia(pose, self._bare)

    def loaded_inertias(self, pose: Vector, values: Vector) -> tuple[Array, Array]:
        """Return M with the heaviest load at its link's origin, and M as it is estimated."""
        heaviest = self._dynamics.inertia(pose, self._loaded) + np.diag(self.stated_rotors)
        return heaviest, self._dynamics.inertia(pose, values)

    def noise_torque(self, period: float) -> Array:
        """Return the standard deviation that the noise may give each joint's torque."""
        by_rate = self._effort_rate / RATE_LIMIT_MARGIN * period
        torque: Array = np.minimum(MAX_NOISE_TORQUE * self.torques, by_rate)
        return torque

    def gains(
        self, hardware: Hardware, pose: Vector, values: Vector, bandwidth: float
    ) -> tuple[Gains, float]:
        """Return the gains, and the natural frequency of the slowest joint in rad/s.

        Only the integral's rate depends on the pose and on `values`. A `bandwidth` that is not
        zero, and is below that frequency, slows every joint in proportion.
        """
        K, D = self._spring_and_damper(hardware)
        slowest = float(np.sqrt(K / (self.heaviest + hardware.rotors)).min())
        scale = min(bandwidth / slowest, 1.0) if bandwidth else 1.0
        K, D = scale**2 * K, scale * D

        heaviest, estimated = self.loaded_inertias(pose, values)
        heaviest += np.diag(hardware.rotors + self.rated_rotors - self.stated_rotors)
        rate = integral_rate(K, D, (heaviest, estimated), hardware.lag, scale)
        return Gains(np.diag(K), np.diag(D), rate), scale * slowest

    def _spring_and_damper(self, hardware: Hardware) -> tuple[Array, Array]:
        """The damper is the strongest that the loop bears, and the spring follows from it."""
        K, D = (self._measured_limits if self.is_measured else self._guessed_limits)(hardware)
        noise_torque = self.noise_torque(hardware.period)
        scale = hardware.back_off * np.minimum(noise_torque / (D * hardware.noise + 1e-12), 1.0)
        K, D, M = scale * K, scale * D, self.heaviest + hardware.rotors
        K = np.minimum(K, (D / (2.0 * MIN_DAMPING_RATIO)) ** 2 / M)
        return np.minimum(K, self.frequency_by_rate_limit**2 * M), D

    def _measured_limits(self, hardware: Hardware) -> tuple[Array, Array]:
        """Return the greatest K and D. A lag that has grown since then lowers both."""
        lag, J = hardware.lag, hardware.rotors + self.links
        D = self._damping_limit * min(1.0, self._measured_lag / lag)
        by_lag = (
            np.minimum(D / DAMPER_LEAD, ROTOR_SPRING_PHASE * J / lag) + self._viscous / DAMPER_LEAD
        )
        damping = D + self._viscous + self._coulomb / SWING_SPEED
        by_ratio = (damping / (2.0 * TYPICAL_DAMPING_RATIO)) ** 2 / (
            self._typical + hardware.rotors
        )
        return np.minimum(by_lag / lag, by_ratio), D

    def _guessed_limits(self, hardware: Hardware) -> tuple[Array, Array]:
        """Return those of a loop round the bare rotor."""
        lag, rotors = hardware.lag, np.minimum(hardware.rotors, self._safe_rotors)
        J, omega = np.maximum(rotors, self.links), ROTOR_PHASE / lag
        K, D = omega**2 * J, 2.0 * DAMPING_RATIO * omega * J
        if self._has_real_ratings:
            J = np.minimum(rotors, self.rated_rotors)
            omega = min(USEFUL_FREQUENCY, MAX_ROTOR_PHASE / lag)
            stiffest = MAX_SPRING_PHASE * (J + self._lightest) / lag**2
            K = np.maximum(K, np.minimum(omega**2 * J, stiffest))
            D = np.maximum(D, 2.0 * DAMPING_RATIO * omega * J)
        return K, D


def integral_rate(
    K: Array, D: Array, inertias: Sequence[Array], lag: float = 0.0, scale: float = 1.0
) -> Array:
    """Return a rate for each joint that is stable with any of these inertia matrices."""
    M = np.max([_greatest_diagonal(inertia) for inertia in inertias], axis=0)
    stable = (D - K * lag) / M / INTEGRAL_MARGIN
    rate: Array = np.minimum(stable, np.minimum(scale * MAX_INTEGRAL_RATE, K / D / 2))
    return rate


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
