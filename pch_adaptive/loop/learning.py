"""The stage that keeps the estimate: it feeds each sample to the estimator."""

from collections.abc import Mapping
from dataclasses import replace
from math import isclose

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.control.strategy import Evidence
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding, NumericalErrors, Report
from pch_adaptive.core.plugin import PluginError
from pch_adaptive.estimation.estimator import Estimator
from pch_adaptive.estimation.plugin_rule import PluginRule
from pch_adaptive.estimation.rule import Posterior, deviations_of
from pch_adaptive.measurement.sample import Sample


class Learner:
    """Holds what the controller believes about the mechanism.

    Attributes:
        values: The config's parameters, gains and setpoint, with the estimate for each unknown.
    """

    def __init__(self, config: ControllerConfig, report: Report, drive: Drive) -> None:
        self._drive = drive
        self._report = report
        self._errors = NumericalErrors("estimator_error", "the estimator")
        self._config = config
        layout = config.dynamics.layout
        self._indices = {name: layout.index(name) for name in config.estimator.unknown}
        self.values = config.values()
        self._floors: Mapping[int, float] = {}
        self._estimator: Estimator | None = self._new_estimator()

    @property
    def estimate(self) -> dict[str, float]:
        """The present value of each unknown."""
        return {name: self.values[index] for name, index in self._indices.items()}

    @property
    def estimate_by_index(self) -> dict[int, float]:
        """The same by its place in `values`."""
        return {index: self.values[index] for index in self._indices.values()}

    @property
    def has_learned(self) -> bool:
        """Whether the estimate is no longer the first guess."""
        return self.values != self._config.values()

    @property
    def deviation(self) -> dict[str, float]:
        """The standard deviation of each, if the estimator's rule keeps them."""
        return dict(zip(self._indices, self.deviations(), strict=False))

    def deviations(self) -> Vector:
        """Return the same in the order of the unknowns."""
        posterior = self.posterior()
        return deviations_of(posterior).tolist() if posterior else ()

    def posterior(self) -> Posterior | None:
        """Return what the samples say of the estimate, if the rule keeps that."""
        try:
            return self._estimator.rule.posterior(self.values) if self._estimator else None
        except (ArithmeticError, ValueError) as error:
            self._report(self._errors.note(error))
            return None

    @property
    def pressed_bound(self) -> Finding | None:
        """The finding that a bound holds an estimate back. One at zero cannot be widened."""
        for place, (name, value) in enumerate(self.estimate.items()):
            low, high = self._config.estimator.bounds[name]
            if not (
                value and (isclose(value, low, rel_tol=1e-6) or isclose(value, high, rel_tol=1e-6))
            ):
                continue
            posterior = self.posterior()
            if posterior.is_pressed[place] if posterior else self.has_learned:
                text = (
                    f"the estimate of {name} is at its bound, and the motion says that it is "
                    f"beyond: widen estimator.bounds.{name}, or check the model"
                )
                return Finding("estimate_at_bound", text)
        return None

    @property
    def enabled(self) -> bool:
        """Whether anything is unknown, and the user lets it be learned."""
        return bool(self._estimator) and self._config.estimator.enabled

    @property
    def learning(self) -> bool:
        """Whether the last sample moved the estimate."""
        return self._estimator is not None and self._estimator.learning

    @property
    def is_updating(self) -> bool:
        """Whether the next sample has a slice of an update to run."""
        return self._estimator is not None and self._estimator.rule.is_updating

    def learn(
        self, sample: Sample, effort: Vector | None, evidence: Evidence, is_weighing: bool = False
    ) -> None:
        """Update the estimate from the step that ended in this sample, if its effort is known."""
        evidence = "all" if self._config.plugin.estimator else evidence  # it judges for itself
        if effort is None or evidence == "nothing":
            self.restart()
        elif self._estimator and self._config.estimator.enabled:
            dt = sample.time - sample.previous_time
            self._estimator.ignore_steady_torque(evidence == "changes")
            self._estimator.rule.load_may_change = not is_weighing
            # In a mean of samples, the fused velocity leaves far less noise.
            state = sample.fused if self._estimator.rule.averages else sample.state
            try:
                self._estimator.update(sample.previous_state, state, effort, dt, self.values)
            except PluginError as error:
                self._report(Finding("estimator_error", str(error), lasts=RECURRENCE_TIME))
                self._estimator = self._new_estimator()
            except (ArithmeticError, ValueError) as error:  # only its sums are lost
                self._report(self._errors.note(error))
                self._estimator = self._new_estimator()

    def keep_above(self, floors: Mapping[int, float]) -> None:
        """Raise the low bounds of the unknowns at these places in `values`."""
        if floors and floors is not self._floors and self._estimator:
            self._floors, posterior = floors, self.posterior()
            self._estimator = self._new_estimator()
            self.go_back_to((), posterior)

    def restart(self) -> None:
        """Note that the next sample does not follow on from the last. The estimate is kept."""
        if self._estimator:
            self._estimator.restart()

    def forget_load(self) -> None:
        """Let the next samples decide the load alone. The rest is kept."""
        if self._estimator:
            self._estimator.restart()
            self._estimator.rule.forget_load(self.values)

    def take_load(self, stated: Mapping[int, float]) -> None:
        """Go on learning from these values of the load, by their place in `values`."""
        self.values = [stated.get(index, value) for index, value in enumerate(self.values)]
        self.forget_load()

    def reset(self) -> None:
        """Go back to the first guess, and forget all that was learned."""
        self.values = self._config.values()
        self._estimator = self._new_estimator()

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config. The estimate is kept."""
        if not self._config.estimator.enabled:
            self.restart()
        values = config.values()
        for index in self._indices.values():
            values[index] = self.values[index]
        self.values = values
        self._config = config

    def start_over(self, values: Vector) -> None:
        """Forget the samples, which have proved false. Take the estimate in `values`, if given."""
        self._take(values)
        self._estimator = self._new_estimator()

    def go_back_to(self, values: Vector, posterior: Posterior | None) -> None:
        """Forget the samples since this was the estimate."""
        self.restart()
        if self._estimator and self.enabled:
            self._take(values)
            if posterior:
                self._estimator.rule.go_back_to(posterior)

    def _take(self, values: Vector) -> None:
        if values and self.enabled:
            for index in self._indices.values():
                self.values[index] = values[index]

    def _new_estimator(self) -> Estimator | None:
        settings = self._config.estimator
        if not settings.unknown:
            return None
        bounds = dict(settings.bounds)
        for name, index in self._indices.items():
            low, high = bounds[name]
            if low < self._floors.get(index, low) < high:
                bounds[name] = self._floors[index], high
        regressor = self._config.dynamics.regressor(settings.unknown)
        estimator = replace(settings, bounds=bounds).new_estimator(
            regressor, self._drive.added_torque
        )
        if plugin := self._config.new_plugin("estimator"):
            estimator.rule = PluginRule(plugin)
        return estimator
