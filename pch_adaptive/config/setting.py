"""One parameter's declaration, from which its parsing, descriptor and reference row all follow."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from math import inf, isnan
from numbers import Real
from typing import Any, NamedTuple

from pch_adaptive.errors import InputError, suggest


class Rule(NamedTuple):
    """What a number must be, in words and as a test."""

    words: str
    holds: Callable[[float], bool]


FINITE = Rule("a finite number", lambda x: abs(x) < inf)
FINITE_OR_NAN = Rule("a finite number, or .nan for none", lambda x: abs(x) != inf)
POSITIVE = Rule("a finite number above 0", lambda x: 0 < x < inf)
NONNEGATIVE = Rule("a finite number, 0 or more", lambda x: 0 <= x < inf)
STIFFNESS = Rule("a finite number, 0 or more, or .nan", lambda x: isnan(x) or 0 <= x < inf)
NONZERO = Rule("a finite number other than 0", lambda x: 0 < abs(x) < inf)
LIMIT = Rule("above 0", lambda x: x > 0)
NUMBER = Rule("a number", lambda x: not isnan(x))
FRACTION = Rule("at least 0 and below 1", lambda x: 0 <= x < 1)
ZERO_TO_ONE = Rule("from 0 to 1", lambda x: 0 <= x <= 1)
SIGN = Rule("1 or -1", lambda x: abs(x) == 1)

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Setting:
    """A parameter. Its type is that of `default`.

    A tuple as `default` makes it a list of that length. An empty tuple makes it a list of any
    number of names. A single number with a `count` may also be a list of so many. A single
    name that `may_be_list` may also be any number of names. `labels` name a list's entries.
    """

    key: str
    default: Any
    description: str = ""
    unit: str = ""
    rule: Rule = FINITE
    choices: tuple[str, ...] = ()
    live: bool = False
    count: int = 0
    may_be_list: bool = False
    labels: tuple[str, ...] = ()

    @property
    def constraint(self) -> str:
        """What a value must be, in words."""
        if self.choices:
            return " or ".join(self.choices)
        return self.rule.words if self._item_type in (int, float) else ""

    def parse(self, given: Any) -> Any:
        """Return the value in its proper type. Text is converted, and never evaluated."""
        is_single = isinstance(given, str) or not hasattr(given, "__iter__")
        if (self.count or self.may_be_list) and not is_single:
            as_list = (self.default,) * self.count
            return replace(self, default=as_list, count=0, may_be_list=False).parse(given)
        if not isinstance(self.default, tuple):
            return self._parse_item(given)
        items = [given] if is_single else list(given)
        if not self.default:
            items = [item for item in items if item != ""]  # ROS writes an empty list as [""]
        elif len(items) != len(self.default):
            raise InputError(
                f"{self.key}: {items} has {len(items)} entries; give {len(self.default)}"
            )
        parsed = []
        for item, label in zip_longest(items, self.labels):
            try:
                parsed.append(self._parse_item(item))
            except InputError as error:
                raise (
                    InputError(f"{error} (for {label})") if len(self.labels) > 1 else error
                ) from None
        return tuple(parsed)

    @cached_property
    def _item_type(self) -> type:
        if isinstance(self.default, tuple):
            return type(self.default[0]) if self.default else str
        return type(self.default)

    def _parse_item(self, given: Any) -> Any:
        if self._item_type is bool:
            return self._parse_boolean(given)
        if self._item_type is str:
            return self._parse_name(given)
        return self._parse_number(given)

    def _parse_boolean(self, given: Any) -> bool:
        if str(given).lower() not in _BOOLEANS:
            raise InputError(f"{self.key}: {given!r} must be true or false")
        return _BOOLEANS[str(given).lower()]

    def _parse_name(self, given: Any) -> str:
        if not isinstance(given, str):
            raise InputError(f"{self.key}: {given!r} must be a name")
        if self.choices and given not in self.choices:
            raise InputError(f"{self.key}: '{given}' is unknown; {suggest(given, self.choices)}")
        return given

    def _parse_number(self, given: Any) -> float:
        number = _as_float(given)
        if number is None:
            raise InputError(f"{self.key}: {given!r} is not a number; write it like 40 or 2.5e-3")
        if not self.rule.holds(number):
            raise InputError(f"{self.key}: {given} must be {self.rule.words}")
        if self._item_type is not int:
            return number
        if not number.is_integer():
            raise InputError(f"{self.key}: {given} must be a whole number")
        return int(number)


def _as_float(given: Any) -> float | None:
    if isinstance(given, bool) or not isinstance(given, (float, str, Real)):
        return None
    try:
        return float(
            re.sub(r"\.(?=inf|nan)", "", given.lower()) if isinstance(given, str) else given
        )
    except (ValueError, OverflowError):
        return None
