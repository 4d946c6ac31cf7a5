"""The one exception that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, setting or system cannot be used. The message names the cause and the mend."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return the mend for a wrong name: the nearest real one, or else all of them."""
    choices = list(choices)
    nearest = get_close_matches(name, choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of: {', '.join(choices)}"
