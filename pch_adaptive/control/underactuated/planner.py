"""A motion from one equilibrium to another, within the rail and the torque.

The path is a quintic B-spline. At each knot the inverse dynamics give the torque, which has to be
zero at an undriven joint. That and the limits are penalties, which grow while Levenberg-Marquardt
lowers the sum of squares. A knot depends on five coefficients, so the normal equations are banded.
"""

from math import tau
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.underactuated.model import Equilibrium
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.time_slicing import Sliced

# A plan leaves the rest of each to the feedback:
TORQUE_SHARE, TRAVEL_SHARE, SPEED_SHARE = 0.6, 0.7, 0.7
DURATIONS = (1.5, 2.2, 3.2, 4.7, 7.0, 10.0, 15.0)  # to try, in periods of the slowest mode
KNOT_SPACING = 0.4  # rad of the fastest mode
MAX_KNOTS = 160
# A first guess swings back by this share of the way up. It takes so many periods for each:
LAST_SWING, SWING_PERIODS, CLIMB_PERIODS = 0.6, 1.2, 1.2
PENALTIES = (3.0, 10.0, 30.0, 100.0)  # on a violation, against the same share of the torque
MAX_DESCENTS = 25  # for each of them
LEAST_PROGRESS = 0.01  # of the cost in one iteration
MAX_VIOLATION = 0.05  # of its size, that a plan may have in the end
HOPELESS_VIOLATION = 30.0  # over the penalty squared; a path that can be had leaves far less
PLANNED_CREEP = 0.05  # of a large speed, below which the planned dry friction fades
CALLS_PER_SLICE = 20  # of the inverse dynamics

DEGREE = 5
# A knot's position, velocity and acceleration by its coefficients, for a unit spacing.
_STENCIL = np.array([[1, 26, 66, 26, 1], [-5, -50, 0, 50, 5], [20, 40, -120, 40, 20]]) / 120


class Path(NamedTuple):
    """The spline's coefficients, a row for each, and the seconds between its knots."""

    coefficients: Array
    spacing: float

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.spacing * (len(self.coefficients) - DEGREE)

    @property
    def stencil(self) -> Array:
        """It turns the coefficients of a knot into its motion."""
        stencil: Array = _STENCIL / self.spacing ** np.arange(3)[:, None]
        return stencil

    def motion(self) -> Array:
        """Return the positions, the velocities and the accelerations in a row for each knot."""
        windows = np.lib.stride_tricks.sliding_window_view(self.coefficients, DEGREE, axis=0)
        motion: Array = (windows @ self.stencil.T).swapaxes(1, 2).reshape(len(windows), -1)
        return motion

    def between(self, start: Equilibrium, goal: Equilibrium) -> "Path":
        """Return the same with its ends moved to these."""
        shares = _smooth_step(_progress(len(self.coefficients)))[:, None]
        first, last = start.position - self.coefficients[0], goal.position - self.coefficients[-1]
        return self._replace(coefficients=self.coefficients + first + shares * (last - first))


class Plan(NamedTuple):
    """A path that the rig can follow, with the `Model.slopes` at each knot."""

    path: Path
    slopes: Array


def first_guess(start: Equilibrium, goal: Equilibrium, periods: float) -> Path:
    """Return a path of this many periods of the slowest mode. Before a climb, it swings.

    The time that the way takes at the speed limits counts as such a period, if it is longer.
    """
    travel_time = (abs(goal.position - start.position) / goal.model.limits.speed).max()
    duration = periods * max(start.period, goal.period, float(travel_time) / SPEED_SHARE)
    knots = min(round(duration * max(start.fastest, goal.fastest) / KNOT_SPACING), MAX_KNOTS)
    time = _progress(knots + DEGREE)
    shares = _smooth_step(time)
    if start.unstable_modes < goal.unstable_modes and periods > CLIMB_PERIODS:
        time = periods * (time - 1.0) + CLIMB_PERIODS  # since the top of the last swing
        growth = np.minimum(1.0 + time / (periods - CLIMB_PERIODS), 1.0)
        swings = -LAST_SWING * growth * np.cos(tau * np.minimum(time, 0.0) / SWING_PERIODS)
        shares = swings + (1.0 + LAST_SWING) * _smooth_step(time.clip(0.0) / CLIMB_PERIODS)
    way = np.outer(shares, goal.position - start.position)
    return Path(start.position + way, duration / knots)


def plan(
    guess: Path, start: Equilibrium, goal: Equilibrium, is_close: bool = False
) -> Sliced[Plan | None]:
    """Return the nearest path that can be followed, if any. One that `is_close` is only refined."""
    problem = _Problem(guess, start, goal)
    yield
    point = yield from problem.evaluate(guess)
    for penalty in PENALTIES[-1:] if is_close else PENALTIES:
        point = yield from problem.minimise(point, penalty)
        violation = problem.violation(point)
        if violation > MAX_VIOLATION + HOPELESS_VIOLATION / penalty**2:
            return None
    if violation > MAX_VIOLATION:
        return None
    return Plan(point.path, (yield from problem.slopes(point)))


class _Point(NamedTuple):
    """A path, and a row for each knot: its motion, M a + bias, and the excess of each bound."""

    path: Path
    motion: Array
    rigid: Array
    excess: Array


class _Problem:
    """Each cost and each limit is a bound on a linear function of a knot's y = (q, v, torque)."""

    def __init__(self, path: Path, start: Equilibrium, goal: Equilibrium) -> None:
        self._model = model = goal.model
        n, knots = model.joints, len(path.coefficients) - DEGREE + 1
        self._creep_speed = PLANNED_CREEP * goal.state_size[n:]
        self._rows, self._low, self._high = _bounds(start, goal)
        self._is_penalty = np.arange(len(self._rows)) >= len(model.driven)
        self._by_coefficients = np.kron(path.stencil, np.eye(n))
        self._sizes = np.tile(goal.size, len(path.coefficients))
        # Where each knot's block goes in the lower band of the normal equations.
        self._columns = n * np.arange(knots)[:, None] + np.arange(DEGREE * n)
        self._lower = row, column = np.tril_indices(DEGREE * n)
        self._cells = ((row - column) * len(self._sizes) + self._columns[:, column]).ravel()

    def evaluate(self, path: Path) -> Sliced[_Point]:
        model, motion, rigid = self._model, path.motion(), []
        for count, knot in enumerate(motion.tolist(), 1):
            rigid.append(model.torque(knot))
            if count % CALLS_PER_SLICE == 0:
                yield
        n = model.joints
        torque = rigid + model.friction(motion[:, n : 2 * n], self._creep_speed)
        bounded = np.hstack([motion[:, : 2 * n], torque]) @ self._rows.T
        return _Point(path, motion, np.array(rigid), bounded - bounded.clip(self._low, self._high))

    def slopes(self, point: _Point) -> Sliced[Array]:
        slopes, each = [], max(CALLS_PER_SLICE // (2 * self._model.joints + 3), 1)
        for count, knot in enumerate(zip(point.motion.tolist(), point.rigid.tolist(), strict=True)):
            if count % each == 0:
                yield
            slopes.append(self._model.slopes(*knot))
        return np.array(slopes)

    def violation(self, point: _Point) -> float:
        return float(abs(point.excess[:, self._is_penalty]).max())

    def minimise(self, point: _Point, penalty: float) -> Sliced[_Point]:
        from scipy.linalg import solveh_banded  # slow to import, and other rigs do without it

        weights, damping = np.where(self._is_penalty, penalty, 1.0), 1.0
        free = slice(DEGREE * self._model.joints, -DEGREE * self._model.joints)
        cost = ((weights * point.excess) ** 2).sum()
        for _ in range(MAX_DESCENTS):
            slopes = yield from self.slopes(point)
            yield
            band, gradient = self._normal_equations(point, slopes, weights)
            before = cost
            for _ in range(MAX_DESCENTS):
                yield
                damped, step = band[:, free].copy(), np.zeros(len(gradient))
                damped[0] += damping / self._sizes[free] ** 2
                step[free] = solveh_banded(damped, -gradient[free], lower=True)
                coefficients = point.path.coefficients + step.reshape(-1, self._model.joints)
                trial = yield from self.evaluate(point.path._replace(coefficients=coefficients))
                if (trial_cost := ((weights * trial.excess) ** 2).sum()) < cost:
                    point, cost, damping = trial, trial_cost, damping / 3.0
                    break
                damping *= 4.0
            if cost > (1.0 - LEAST_PROGRESS) * before:
                break
        return point

    def _normal_equations(
        self, point: _Point, slopes: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return the lower band of JᵀJ, and Jᵀ r."""
        model, n, size = self._model, self._model.joints, len(self._sizes)
        sliding = 1.0 - np.tanh(point.motion[:, n : 2 * n] / self._creep_speed) ** 2
        of_y = np.tile(np.eye(3 * n), (len(slopes), 1, 1))
        of_y[:, 2 * n :] = slopes
        friction = model.viscous + model.coulomb * sliding / self._creep_speed
        of_y[:, range(2 * n, 3 * n), range(n, 2 * n)] += friction
        active = weights * ((point.excess != 0.0) | (self._low == self._high))
        J = active[..., None] * (self._rows @ of_y @ self._by_coefficients)
        blocks, pulls = J.swapaxes(1, 2) @ J, ((weights * point.excess)[..., None] * J).sum(axis=1)
        band = np.bincount(
            self._cells, blocks[:, self._lower[0], self._lower[1]].ravel(), DEGREE * n * size
        )
        gradient = np.bincount(self._columns.ravel(), pulls.ravel(), size)
        return band.reshape(-1, size).astype(float), gradient.astype(float)


def _bounds(start: Equilibrium, goal: Equilibrium) -> tuple[Array, Array, Array]:
    """Return the rows that act on y, and their bounds. The first are the cost of the torque."""
    model, limits = goal.model, goal.model.limits
    q, v, torque = np.vsplit(np.eye(3 * model.joints), 3)
    bounds = [
        (torque[j] / most, 0.0, 0.0) for j, most in zip(model.driven, model.strength, strict=True)
    ]
    bounds += [(torque[j] / goal.typical_torque[j], 0.0, 0.0) for j in model.passive]
    for j, most, line in zip(model.driven, limits.effort, limits.lines, strict=True):
        held = max(abs(start.torque[j]), abs(goal.torque[j]))
        for row in (torque[j] / most, torque[j] / line.stall_effort + v[j] / line.no_load_speed):
            share = TORQUE_SHARE + (1.0 - TORQUE_SHARE) * held * row[2 * model.joints + j]
            bounds.append((row, -share, share))
    for j, (low, high, speed) in enumerate(zip(limits.low, limits.high, limits.speed, strict=True)):
        first, last = sorted([start.position[j], goal.position[j]])
        ends = first + TRAVEL_SHARE * (low - first), last + TRAVEL_SHARE * (high - last)
        room = min(start.room[j], goal.room[j])
        if room < np.inf:
            bounds.append((q[j] / room, ends[0] / room, ends[1] / room))
        bounds.append((v[j] / speed, -SPEED_SHARE, SPEED_SHARE))
    rows, low, high = zip(*(bound for bound in bounds if bound[0].any()), strict=True)
    return np.array(rows), np.array(low), np.array(high)


def _progress(count: int) -> Array:
    """Return shares from 0 to 1 for so many coefficients. Those at each end stand still."""
    shares: Array = ((np.arange(count) - DEGREE + 1) / (count - 2 * DEGREE + 1)).clip(0.0, 1.0)
    return shares


def _smooth_step(s: Array) -> Array:
    shares: Array = s**3 * (10.0 - 15.0 * s + 6.0 * s**2)
    return shares
