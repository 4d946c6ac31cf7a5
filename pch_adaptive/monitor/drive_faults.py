"""The faults of a drive that can be allowed for: a wrong scale, ceiling, gravity or delay.

Each is a family of models with one free number, and a message for the member that fits.
"""

from abc import ABC, abstractmethod
from math import inf, log

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.joint_gains import DRIVE_LAG
from pch_adaptive.core.arrays import Array
from pch_adaptive.monitor.balance import Balance, DriveModel, Fit

GRID_POINTS = 7
MIN_GAIN_ERROR = 1.35  # a smaller factor is within what a model gets wrong
RATED_GAIN_ERROR = 1.6  # the same for an arm, whose masses and torque constants are both rough
FREE_GAIN_ERROR = 3.0  # until its load and friction are known, it counts only if this strong
GAIN_RANGE = (0.2, 14.0)
CEILING_RANGE = (0.15, 1.05)  # of the largest command
MAX_CEILING_FRACTION = 0.9
MIN_UNCLIPPED_FRACTION = 0.2  # of the commands
MIN_GRAVITY_FRACTION = 0.2
MAX_EXTRA_DELAY_BLOCKS = 3.0


class DriveFault(ABC):
    """A departure from the `nominal` model, in these `motors`.

    Attributes:
        grid: The values of the free number to try first. With two, there is nothing between them.
        tolerance: Within which two findings of that number agree.
        is_there_from_start: Whether it is a setting of the driver that shows under any command.
        margin: How many times better than the nominal model it has to fit.
    """

    grid: Array
    tolerance = 0.05
    is_there_from_start = False
    margin = 3.0

    def __init__(
        self,
        config: ControllerConfig,
        balance: Balance,
        nominal: DriveModel,
        motors: tuple[int, ...],
    ) -> None:
        self.motors = motors
        self._config = config
        self._balance = balance
        self.nominal = nominal
        self._motor = nominal.motors[motors[0]]
        self._name = config.driven_joints[motors[0]] if len(motors) == 1 else "each joint"

    @abstractmethod
    def model(self, amount: float) -> DriveModel:
        """Return the member with this number."""

    @abstractmethod
    def message(self, amount: float) -> str:
        """Return its warning, or "" if it is as good as what the config says."""

    def are_alike(self, amount: float, other: float) -> bool:
        """Return whether two findings of its number agree."""
        return abs(amount - other) < self.tolerance

    def could_beat(self, null: Fit) -> bool:
        """Return whether the null hypothesis leaves enough to be worth a search."""
        return null.has_room(self.margin)

    def is_evidence(self, amount: float, is_theta_free: bool) -> bool:
        """Return whether a close fit of this member means anything."""
        return True

    def _with(self, **changes: float) -> DriveModel:
        motors = enumerate(self.nominal.motors)
        changed = (each._replace(**changes) if i in self.motors else each for i, each in motors)
        return self.nominal._replace(motors=tuple(changed))


class Scaled(DriveFault):
    """The motors give this multiple of their commands."""

    grid = np.geomspace(*GAIN_RANGE, GRID_POINTS)
    tolerance = 0.2  # of its logarithm
    is_there_from_start = True

    def model(self, amount: float) -> DriveModel:
        return self._with(gain=amount)

    def are_alike(self, amount: float, other: float) -> bool:
        return abs(log(amount / other)) < self.tolerance

    def is_evidence(self, amount: float, is_theta_free: bool) -> bool:
        """A joint that is held fits the weakest motor. An arm's unknowns fit a wide range too."""
        if is_theta_free and self._config.dynamics.ratings and amount < FREE_GAIN_ERROR:
            return False
        return not self.are_alike(amount, GAIN_RANGE[0])

    def message(self, amount: float) -> str:
        least = RATED_GAIN_ERROR if self._config.dynamics.ratings else MIN_GAIN_ERROR
        if 1.0 / least < amount < least:
            return ""
        scale = self._config.calibration.effort_scale[self.motors[0]] / amount
        return (
            f"{self._name} moves as if it got {amount:.2g} times its torque: set "
            f"calibration.effort_scale to {scale:.3g}, unless the masses in model.* are wrong"
        )


class Clipped(DriveFault):
    """The driver cuts the torque off. The number is a fraction of the largest command."""

    grid = np.linspace(*CEILING_RANGE, GRID_POINTS)

    def model(self, amount: float) -> DriveModel:
        return self._with(ceiling=self._ceiling(amount))

    def message(self, amount: float) -> str:
        if (ceiling := self._ceiling(amount)) == inf:
            return ""
        return (
            f"the torque on {self._name} is clipped at {ceiling:.2g} N·m: raise the driver's "
            "limit, or lower effort_limit to that"
        )

    def is_evidence(self, amount: float, is_theta_free: bool) -> bool:
        """A torque that is clipped throughout is any constant, unless θ gives it an exact size."""
        torque = self._motor.gain * abs(self._balance.commands[:, self.motors[0]])
        is_free = torque < self._ceiling(amount)
        if self._config.dynamics.ratings:  # its torque is so steady that it has to come back too
            is_free[: is_free.argmin()] = False
        elif not is_theta_free:
            return True
        return bool(is_free.mean() > MIN_UNCLIPPED_FRACTION)

    def _ceiling(self, amount: float) -> float:
        largest = self._motor.gain * abs(self._balance.commands[:, self.motors[0]]).max()
        return float(amount * largest) if amount < MAX_CEILING_FRACTION else inf


class AddedGravity(DriveFault):
    """The driver adds this fraction of its model's gravity torque."""

    grid = np.linspace(0.0, 2.0, GRID_POINTS)
    tolerance = 0.3  # the driver's model differs from ours by another factor at each pose
    is_there_from_start = True

    def model(self, amount: float) -> DriveModel:
        return self._with(gravity_fraction=amount * (amount >= MIN_GRAVITY_FRACTION))

    def message(self, amount: float) -> str:
        if abs(amount - self._config.driver.adds_gravity) < MIN_GRAVITY_FRACTION:
            return ""
        if amount < MIN_GRAVITY_FRACTION:
            return f"the driver adds no gravity to {self._name}: set driver.adds_gravity to false"
        return (
            f"the driver adds {amount:.2g} times the gravity torque of model.* to {self._name}: "
            "set driver.adds_gravity to true, and state the driver's own model in driver.model.*"
        )


class AllOrNoGravity(AddedGravity):
    """An arm's driver has its true model, so any other fraction only stands in for a load."""

    grid = np.array([0.0, 1.0])


class Delayed(DriveFault):
    """The commands act later than is stated. The number is in blocks."""

    grid = np.linspace(0.0, MAX_EXTRA_DELAY_BLOCKS, GRID_POINTS)
    tolerance = 0.15
    margin = 2.0  # it shows only at the command's edges, and nothing but a warning follows from it

    def model(self, amount: float) -> DriveModel:
        block = self._balance.blocks[-1]
        return self.nominal._replace(delay=amount * (block.end - block.start + self._stated / 2))

    def could_beat(self, null: Fit) -> bool:
        """Gears that stick and wind up lag too, so what they may leave is no evidence."""
        return super().could_beat(null) and not null.is_within(0.0)

    def message(self, amount: float) -> str:
        block, delay = self._balance.blocks[-1], self.model(amount).delay
        least = 0.75 * (block.end - block.start) / block.samples
        if self._config.dynamics.ratings:  # elastic gears shift it, and the gains allow for a lag
            least += DRIVE_LAG
        if abs(delay - self._stated) < least:
            return ""
        return (
            f"the torque on {self._name} acts {1000 * delay:.0f} ms after a state's stamp, and "
            f"not {1000 * self._stated:g} ms: set command_delay to {delay:.2g}"
        )

    @property
    def _stated(self) -> float:
        return self._config.command_delay
