"""The stage that chooses the torque: the control law's, or that of a swing-up until it can hold."""

from math import exp, isfinite, nan

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.plugin_law import PluginLaw
from pch_adaptive.control.strategy import Evidence, LoopStatus, Phase, Strategy
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Fault, Report

TRANSFER_TIME = 0.2  # s, the time constant with which one law's torque gives way to another's


class ControlLaw:
    """Gives the motors to the control law, through a `Strategy` where one is needed.

    Attributes:
        strategy: That one, if so.
    """

    def __init__(self, config: ControllerConfig, law: Law, report: Report) -> None:
        self._config = config
        self._own_law, self._report = law, report
        self.restart(keeps_integral=False)

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the setpoint of a changed config, for the next strategy."""
        self._config = config

    def restart(self, keeps_integral: bool) -> None:
        """Take the next state as the first."""
        self._law = self._own_law
        self._bump: Array | None = None  # what is left of the last law's torque
        self._last: tuple[Vector, Vector] = (), ()  # a state, and the answer to it
        self.resume(keeps_integral)

    def resume(self, keeps_integral: bool) -> None:
        """Go on after a hold."""
        if not keeps_integral:
            self._law.restart()
        self.strategy = self._new_strategy() if self._law is self._own_law else None

    def switch_to(self, law: Law | None, reference: Reference, values: Vector) -> None:
        """Use this law from now on, or the mechanism's own again, with a bumpless transfer."""
        self._law = law or self._own_law
        self.resume(keeps_integral=True)
        state, torque = self._last
        if state:
            self._bump = np.subtract(torque, self._law.effort(state, reference, values))

    @property
    def phase(self) -> Phase:
        """What the strategy is doing. The law alone has only one phase."""
        return self.strategy.phase if self.strategy else "regulating"

    @property
    def evidence(self) -> Evidence:
        """What the present motion is worth to the estimator."""
        return self.strategy.evidence if self.strategy else "all"

    def torque(
        self,
        state: Vector,
        reference: Reference,
        values: Vector,
        dt: float,
        loop: LoopStatus | None,
        is_touched: bool,
    ) -> Vector:
        """Return each motor's torque for the predicted state. A touch builds up no integral.

        The `strategy` acts only if it is told of the `loop`.

        Raises:
            Fault: If the law is undefined there.
        """
        try:
            if self.strategy and loop:
                torque = self.strategy.effort(state, reference, values, loop)
            else:
                torque = self._law.effort(state, reference, values)
                if not is_touched:
                    self._law.integrate(state, reference, values, dt)
        except (ArithmeticError, ValueError) as error:
            raise _failure(str(error)) from error
        if not isfinite(sum(torque)):
            raise _failure(f"it asked for {torque}")
        if self._bump is not None:
            self._bump *= exp(-dt / TRANSFER_TIME)
            torque = (torque + self._bump).tolist()
            self._bump = self._bump if abs(self._bump).max() > 1e-9 else None
        self._last = state, torque
        return torque

    def gravity_compensation(self, at_rest: Vector, values: Vector) -> Vector:
        """Return the torque that would keep the mechanism in this state, or raise `Fault`."""
        torque = self._law.effort(at_rest, Reference(at_rest[: len(at_rest) // 2]), values)
        if not isfinite(sum(torque)):
            raise _failure(f"it asked for {torque}")
        return torque

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        """Return H_d, or NaN where it is undefined."""
        try:
            return (self.strategy or self._law).desired_energy(state, reference, values)
        except (ArithmeticError, TypeError, ValueError):
            return nan

    def _new_strategy(self) -> Strategy | None:
        if plugin := self._config.new_plugin("law"):
            return PluginLaw(plugin, self._law)
        return self._config.design.new_strategy(self._law, self._report)


def _failure(reason: str) -> Fault:
    return Fault("law_failed", f"the control law failed: {reason}; run pch-adaptive check")
