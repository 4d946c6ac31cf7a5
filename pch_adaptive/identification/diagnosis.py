"""Which fault explains a log best?

Each hypothesis changes the torque or the positions by a number or two, and is given the θ that
suits it best. It counts if it leaves far less at the worst joint than the rig as configured does.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import combinations
from math import log
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize, minimize_scalar

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.identification.log_balance import LogBalance, Outcome
from pch_adaptive.logs.log import Log
from pch_adaptive.monitor.following_error import DRIVE_FIX
from pch_adaptive.monitor.wiring import LONGEST_DELAY

MIN_IMPROVEMENT = 2.0  # the factor by which a hypothesis has to lower that error
SHARE_OF_A_NUMBER = 0.01  # of what a hypothesis explains, any free number might explain by chance
GAINS = (-4.0, -2.0, -1.0, -0.5, 0.0, 0.3, 0.6, 1.0, 1.6, 3.0, 6.0, 14.0)
DEAD_GAIN = 0.15
USUAL_ERROR = 0.2  # of a torque constant, a weight or a ceiling; a smaller one is no fault
MIN_OFFSET = 0.02  # rad
MIN_SPAN_IN_DELAYS = 5.0
LEAST_STEPS = 2  # after an onset
ONSETS = 12  # are tried at even distances, and as many ever nearer to the end


class Explanation(NamedTuple):
    """A hypothesis with its best numbers.

    Attributes:
        cause: In a few words.
        fix: What to do about it, or "" if those numbers are as good as the config's.
        outcome: How well it fits.
        numbers: How many are free.
        onset: The step from which it holds.
    """

    cause: str
    fix: str
    outcome: Outcome
    numbers: int = 1
    onset: int = 0

    def evidence(self, healthy: Outcome) -> float:
        """Return by how much it lowers the cost, less what its free numbers would by chance."""
        numbers = self.numbers + bool(self.onset)
        return (healthy.cost - self.outcome.cost) * (1.0 - SHARE_OF_A_NUMBER) ** numbers

    def improvement(self, healthy: Outcome) -> float:
        """Return the factor by which it lowers the error of the joint that fitted worst.

        If it fits a short end better than the rest of the log, then it has fitted the noise.
        """
        left = np.maximum(self.outcome.errors(self.onset), self.outcome.errors())
        return float((healthy.errors(self.onset) / left)[healthy.worst()[0]])


class Diagnosis:
    """Tests every hypothesis on one log.

    Args:
        config: The controller's, as it was when the log was made.
        log: With the efforts in N·m, before any delay and without what the driver adds.
        is_measured: Whether they are what has acted, and not what was commanded.

    Attributes:
        time: Of each step.
        healthy: How well the rig as configured fits.
    """

    def __init__(self, config: ControllerConfig, log: Log, is_measured: bool) -> None:
        self._config = config
        self._log = log
        self._position = log.state[:, : len(config.joints)]
        self._delay = 0.0 if is_measured else config.command_delay
        self._adds = float(config.driver.adds_gravity and not is_measured)
        self._balance = balance = LogBalance(config, log.time, self._position)
        self._ours = balance.acting(log.effort, self._delay)
        self._added = self._adds * balance.gravity
        self.time = balance.time
        self.healthy = balance.measure_noise(self._ours, self._added)
        last = max(len(self.time) - LEAST_STEPS, 1)
        onsets = np.r_[np.linspace(0, last, ONSETS), last + 1 - np.geomspace(1, last, ONSETS)]
        self._onsets: list[int] = sorted({round(onset) for onset in onsets})

    def explanations(self, progress: Callable[[float], None]) -> list[Explanation]:
        """Return those that fit clearly better than `healthy`, the likeliest first."""
        tests, found = list(self._tests()), []
        for count, test in enumerate(tests):
            progress(count / len(tests))
            found.append(test())
        good = [e for e in found if e.fix and e.improvement(self.healthy) > MIN_IMPROVEMENT]
        return sorted(good, key=lambda explanation: -explanation.evidence(self.healthy))

    def load_change(self) -> float:
        """Return the time at which a change of the load would explain most."""
        return float(self.time[self._new_load().onset])

    def time_scale_fits(self, factor: float) -> bool:
        """Return whether the motion fits better if a second of the stamps is this many."""
        config, log = self._config, self._log
        balance = LogBalance(config, factor * log.time, self._position)
        ours, added = balance.acting(log.effort, self._delay), self._adds * balance.gravity
        return bool(balance.measure_noise(ours, added).errors().max() < self.healthy.errors().max())

    def _tests(self) -> Iterator[Callable[[], Explanation]]:
        dynamics = self._config.dynamics
        motors, joints = range(dynamics.inputs), range(len(dynamics.joints))
        yield from (self._late, self._gravity, self._outside_force)
        if dynamics.tool:
            yield self._new_load
        if len(motors) > 1:
            yield partial(self._scaled, list(motors))
        for motor in motors:
            yield from (partial(self._scaled, [motor]), partial(self._clipped, motor))
        yield from (partial(self._swapped, *pair) for pair in combinations(motors, 2))
        for joint in joints:
            yield partial(self._mirrored, joint)
            if dynamics.revolute[joint]:
                yield partial(self._offset, joint)

    # Faults of the drive.

    def _scaled(self, motors: Sequence[int]) -> Explanation:
        change = self._ours * np.isin(range(self._ours.shape[1]), motors)

        def fit(gain: float, onset: int) -> Outcome:
            return self._fit_from(onset, (gain - 1.0) * change)

        trials = [(gain, onset) for gain in GAINS[::2] for onset in self._onsets]
        gain, onset = min(trials, key=lambda trial: fit(*trial).cost)
        for _ in range(2):
            gain = _best(partial(fit, onset=onset), GAINS)
            onset = self._best_onset(partial(fit, gain))
        name = self._config.driven_joints[motors[0]] if len(motors) == 1 else "each joint"
        scale = self._config.calibration.effort_scale[motors[0]]
        if abs(gain) < DEAD_GAIN:
            cause, fix = f"the torque has no effect on {name}", DRIVE_FIX
        elif gain < 0.0:
            scale = -scale if abs(gain + 1.0) < USUAL_ERROR else scale / gain
            cause = f"{name} is reversed, and turns against its torque"
            fix = f"check the motor's wiring, or set its calibration.effort_scale to {scale:.3g}"
        else:
            cause = f"{name} gets {gain:.2g} times its torque"
            fix = f"set its calibration.effort_scale to {scale / gain:.3g}, unless masses are wrong"
            fix *= abs(log(gain)) > USUAL_ERROR
        if self._adds and len(motors) > 1 and not onset and 0.0 <= gain < 1.0:
            fix = ""  # an arm that is held up seems to need no motors, if it has no load either
        return Explanation(cause, fix, fit(gain, onset), len(motors), onset)

    def _swapped(self, one: int, other: int) -> Explanation:
        change = np.zeros_like(self._ours)
        change[:, [one, other]] = self._ours[:, [other, one]] - self._ours[:, [one, other]]
        # Among an arm's many pairs, one would fit a short end by chance.
        is_arm = self._config.dynamics.ratings
        onset = 0 if is_arm else self._best_onset(partial(self._fit_from, change=change))
        names = self._config.driven_joints
        cause = f"{names[one]} and {names[other]} are swapped, and each gets the other's torque"
        fix = "put the driver's joints in the order of ours, or check their wiring"
        return Explanation(cause, fix, self._fit_from(onset, change), 0, onset)

    def _clipped(self, motor: int) -> Explanation:
        """A drive clips the sum of our command and of what it adds."""
        commands = self._log.effort.copy()
        added = np.interp(self._log.time, self.time, self._added[:, motor])
        whole = commands[:, motor] + added
        largest = abs(whole).max()

        def fit(fraction: float) -> Outcome:
            commands[:, motor] = whole.clip(-fraction * largest, fraction * largest) - added
            return self._balance.fit(self._balance.acting(commands, self._delay) + self._added)

        fraction = _best(fit, np.linspace(DEAD_GAIN, 1.0, 8).tolist())
        name, ceiling = self._config.driven_joints[motor], fraction * largest
        fix = f"raise the driver's limit, or lower effort_limit to {ceiling:.2g}"
        cause = f"the torque on {name} is clipped at {ceiling:.2g} N·m"
        is_clipped = bool(DEAD_GAIN < fraction < 1.0 - USUAL_ERROR / 2)
        return Explanation(cause, fix * is_clipped, fit(fraction))

    def _late(self) -> Explanation:
        def fit(delay: float) -> Outcome:
            return self._balance.fit(self._balance.acting(self._log.effort, delay) + self._added)

        # In a short log, a long delay would pass for a motor that does nothing.
        longest = self._delay + min(LONGEST_DELAY, np.ptp(self._log.time) / MIN_SPAN_IN_DELAYS)
        delay = _best(fit, np.linspace(0.0, longest, 21).tolist())
        cause = (
            f"the torque acts {1e3 * delay:.0f} ms after a state's stamp, and not after "
            f"{1e3 * self._delay:g} ms"
        )
        return Explanation(cause, f"set command_delay to {delay:.2g}", fit(delay))

    def _gravity(self) -> Explanation:
        """A desk rig's driver may have a model that is off by another factor at each joint."""
        gravity = self._balance.gravity

        def fit(fractions: Array | float) -> Outcome:
            return self._balance.fit(self._ours + fractions * gravity)

        fractions = np.array([_best(fit, np.linspace(0.0, 3.0, 7).tolist())])
        if gravity.shape[1] > 1 and not self._config.dynamics.ratings:
            start = np.full(gravity.shape[1], fractions[0] + USUAL_ERROR)
            fractions = minimize(lambda x: fit(x).cost, start, method="Nelder-Mead").x
        if (fraction := fractions.mean()) < USUAL_ERROR:
            cause, fix = "the driver adds no gravity", "set driver.adds_gravity to false"
        else:
            cause = f"the driver adds {fraction:.2g} times the gravity torque of its model"
            fix = "set driver.adds_gravity to true, and state its own model in driver.model.*"
        is_wrong = bool(abs(fraction - self._adds) > USUAL_ERROR)
        return Explanation(cause, fix * is_wrong, fit(fractions), len(fractions))

    # Faults of an encoder, and no fault at all.

    def _offset(self, joint: int) -> Explanation:
        unit, settings = np.eye(self._position.shape[1])[joint], self._config.calibration

        def fit(offset: float) -> Outcome:
            return self._fit_motion(self._position - offset * unit, self._log.effort)

        offset = _best(fit, np.linspace(-np.pi, np.pi, 9).tolist())
        wanted = settings.offset[joint] + settings.direction[joint] * offset
        cause = f"the encoder's zero of {self._config.joints[joint]} is {offset:.2g} rad off"
        fix = f"set its calibration.offset to {wanted:.3g}, unless the base is tilted"
        return Explanation(cause, fix * (abs(offset) > MIN_OFFSET), fit(offset))

    def _mirrored(self, joint: int) -> Explanation:
        signs = 1.0 - 2.0 * np.eye(self._position.shape[1])[joint]
        commands = self._log.effort * signs[list(self._config.dynamics.driven)]
        cause = f"{self._config.joints[joint]} counts and turns the other way than in the model"
        fix = f"set its calibration.direction to {-self._config.calibration.direction[joint]:g}"
        return Explanation(cause, fix, self._fit_motion(self._position * signs, commands), 0)

    def _outside_force(self) -> Explanation:
        """A force on the tool, or else a torque on each joint, begins at once and then drifts."""
        ways = np.array([np.eye(self._position.shape[1])] * len(self.time))
        if self._config.dynamics.tool:
            ways = self._tool_ways[..., :3]

        def fit(onset: int) -> Outcome:
            since = (self.time - self.time[onset])[:, None, None]
            outside = np.concatenate([ways * (since >= 0.0), ways * since.clip(min=0.0)], axis=2)
            return self._balance.fit(self._ours + self._added, outside)

        onset = self._best_onset(fit)
        cause, fix = "something pushes on it or holds it back", "clear the way, or let go of it"
        return Explanation(cause, fix, fit(onset), 2 * ways.shape[2], onset)

    def _new_load(self) -> Explanation:
        """A weight gives a vertical force, and a moment about each horizontal axis."""
        down, *level = np.linalg.svd([self._config.dynamics.gravity_vector])[2]
        ways = self._tool_ways @ block_diag(down[:, None], np.transpose(level))

        def fit(onset: int) -> Outcome:
            has_come = (self.time >= self.time[onset])[:, None, None]
            return self._balance.fit(self._ours + self._added, has_come * ways)

        onset = self._best_onset(fit)
        fix = "if it should be able to carry that load, widen estimator.bounds.payload_mass"
        return Explanation("its load has changed", fix, fit(onset), 3, onset)

    @cached_property
    def _tool_ways(self) -> Array:
        """Jᵀ at each step."""
        poses = self._balance.position.tolist()
        return np.array([self._config.dynamics.tool_jacobian(pose).T for pose in poses])

    # The searches.

    def _fit_from(self, onset: int, change: Array) -> Outcome:
        has_begun = np.arange(len(change))[:, None] >= onset
        return self._balance.fit(self._ours + self._added + has_begun * change)

    def _fit_motion(self, position: Array, commands: Array) -> Outcome:
        balance = LogBalance(self._config, self._log.time, position)
        balance.use_noise(self.healthy.noise)
        return balance.fit(balance.acting(commands, self._delay) + self._adds * balance.gravity)

    def _best_onset(self, fit: Callable[[int], Outcome]) -> int:
        """Return zero, unless a later step is clearly better."""
        onset = round(_best(lambda step: fit(round(step)), self._onsets))
        later, from_start = (self.healthy.cost - fit(step).cost for step in (onset, 0))
        return onset if (1.0 - SHARE_OF_A_NUMBER) * later > from_start else 0


def _best(fit: Callable[[float], Outcome], grid: Sequence[float]) -> float:
    """Return the best of the grid, or a better number between its neighbours."""
    costs = [fit(number).cost for number in grid]
    place = int(np.argmin(costs))
    low, high = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
    options = {"xatol": (high - low) / 200 + 1e-12}
    near = minimize_scalar(
        lambda x: fit(x).cost, bounds=(low, high), method="bounded", options=options
    )
    return float(near.x if near.fun < costs[place] else grid[place])
