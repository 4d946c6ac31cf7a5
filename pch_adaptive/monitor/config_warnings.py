"""The warnings about a controller's own settings. They are worked out when they are asked for."""

from math import isclose

from pch_adaptive.check.quick import quick_warnings
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding

RECHECK_FRACTION = 0.05  # a standing warning is checked again once a value has moved by this much


class ConfigWarnings:
    """Runs the quick checks at the start, when the rate is known, and after each live change."""

    def __init__(self) -> None:
        self._config: ControllerConfig | None = None
        self._knew_period = False
        self._values: Vector = ()
        self._warnings: list[str] = []

    def warnings(self, config: ControllerConfig, values: Vector, period: float) -> list[str]:
        """Return what is wrong with these settings, for the mechanism as `values` have it."""
        is_new = config is not self._config or bool(period) != self._knew_period
        if is_new or (self._warnings and self._has_moved(values)):
            self._config = config
            self._knew_period = bool(period)
            self._values = list(values)
            self._warnings = [
                str(Finding("settings", text)) for text in quick_warnings(config, values, period)
            ]
        return self._warnings

    def _has_moved(self, values: Vector) -> bool:
        pairs = zip(values, self._values, strict=True)
        return not all(isclose(now, then, rel_tol=RECHECK_FRACTION) for now, then in pairs)
