"""The stage that looks ahead: where the mechanism will be while the next command acts."""

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.effort_history import EffortHistory
from pch_adaptive.core.findings import Fault
from pch_adaptive.core.gradients import extrapolate
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample

_PERIOD_IF_UNKNOWN = 1e-3  # s


class Predictor:
    """Rolls the estimated model forward over `command_delay`, and then half a sample by (2.6).

    That puts the estimate into the feedback. So where the gains allow for the lag by themselves,
    the joints are only taken to move as the reference does, and the error stays as it was measured.
    """

    def __init__(self, config: ControllerConfig, history: EffortHistory, delay: DelayMeter) -> None:
        self._dynamics = config.dynamics
        self._delay = delay
        self._history = history
        self._uses_model = not (config.design.joint_design or config.driver.has_servo)
        self._last_prediction: Vector = ()

    def predict(self, sample: Sample, reference: Reference, delay: float, values: Vector) -> Vector:
        """Return the state for the control law. `delay` is the one that the reference assumes."""
        if not sample.continues:
            self._last_prediction = ()
        if not self._uses_model:
            return _along(reference, sample, delay)
        state = self._when_command_acts(sample, values)
        previous = self._last_prediction
        self._last_prediction = state
        if not previous:
            return state
        # After a lost sample, half a period is less than half of the last change.
        return extrapolate(state, previous, 0.5 * clip(sample.period / sample.elapsed, 0.0, 1.0))

    def acceleration(self, sample: Sample, effort: Vector, values: Vector) -> Vector:
        """Return each joint's after this sample, or zeros where the model is undefined."""
        joints = len(sample.state) // 2
        dt = sample.period or _PERIOD_IF_UNKNOWN
        try:
            later = self._dynamics.predict(sample.state, effort, dt, values)
        except (ArithmeticError, ValueError):
            return [0.0] * joints
        return [(later[v] - sample.state[v]) / dt for v in range(joints, 2 * joints)]

    def _when_command_acts(self, sample: Sample, values: Vector) -> Vector:
        state: Vector = sample.fused
        acts_at = sample.stamp + self._delay.typical
        if acts_at <= sample.time:
            return state
        try:
            for duration, effort in self._history.segments(sample.time, acts_at):
                state = self._dynamics.predict(state, effort, duration, values)
        except (ArithmeticError, ValueError) as error:
            raise Fault("law_failed", f"the control law failed: {error}") from error
        return state


def _along(reference: Reference, sample: Sample, delay: float) -> Vector:
    state = list(sample.fused)
    dt = sample.stamp - sample.time + delay + sample.period / 2
    joints = len(reference.position)
    for j, velocity in enumerate(reference.velocity):
        change = dt * reference.acceleration[j]
        state[j] += dt * (velocity - change / 2)
        state[joints + j] += change
    return state
