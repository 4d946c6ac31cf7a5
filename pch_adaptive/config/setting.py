"""One parameter's declaration, from which its parsing, descriptor and reference row all follow."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isnan
from numbers import Real
from typing import Any, NamedTuple

from pch_adaptive.errors import InputError, suggest


class Rule(NamedTuple):
    """What a number must be, in words and as a test."""

    words: str
    holds: Callable[[float], bool]


FINITE = Rule("a finite number", lambda x: abs(x) < inf)
POSITIVE = Rule("a finite number above 0", lambda x: 0 < x < inf)
NONNEGATIVE = Rule("a finite number, 0 or more", lambda x: 0 <= x < inf)
LIMIT = Rule("above 0", lambda x: x > 0)
NUMBER = Rule("a number", lambda x: not isnan(x))
FRACTION = Rule("at least 0 and below 1", lambda x: 0 <= x < 1)
SIGN = Rule("1 or -1", lambda x: abs(x) == 1)

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Setting:
    """A parameter. A tuple as `default` makes it a list, of that length unless it is empty."""

    key: str
    default: Any
    description: str
    unit: str = ""
    rule: Rule = FINITE
    choices: tuple[str, ...] = ()
    live: bool = False

    @property
    def constraint(self) -> str:
        """What a value must be, in words."""
        kind = type(
            self.default[0] if self.default and isinstance(self.default, tuple) else self.default
        )
        return " or ".join(self.choices) or (self.rule.words if kind in (int, float) else "")

    def parse(self, given: Any) -> Any:
        """Return the value in its proper type. Text is converted, and never evaluated."""
        if not isinstance(self.default, tuple):
            return self._scalar(given, type(self.default))
        items = [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
        if not self.default:
            return tuple(self._scalar(item, str) for item in items if item != "")
        if len(items) != len(self.default):
            raise InputError(
                f"{self.key}: {items} has {len(items)} entries; give {len(self.default)}"
            )
        return tuple(self._scalar(item, type(self.default[0])) for item in items)

    def _scalar(self, given: Any, kind: type) -> Any:
        if kind is bool:
            if (truth := _TRUTH.get(str(given).lower())) is None:
                raise InputError(f"{self.key}: {given!r} must be true or false")
            return truth
        if kind is str:
            if not isinstance(given, str):
                raise InputError(f"{self.key}: {given!r} must be a name")
            if self.choices and given not in self.choices:
                raise InputError(
                    f"{self.key}: '{given}' is unknown; {suggest(given, self.choices)}"
                )
            return given
        number = _number(given)
        if number is None:
            raise InputError(f"{self.key}: {given!r} is not a number; write it like 40 or 2.5e-3")
        if not self.rule.holds(number):
            raise InputError(f"{self.key}: {given} must be {self.rule.words}")
        if kind is int and not number.is_integer():
            raise InputError(f"{self.key}: {given} must be a whole number")
        return kind(number)


def _number(given: Any) -> float | None:
    if isinstance(given, bool) or not isinstance(given, str | Real):
        return None
    try:
        return float(given.lower().replace(".inf", "inf") if isinstance(given, str) else given)
    except (ValueError, OverflowError):
        return None
