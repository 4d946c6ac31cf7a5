"""The one exception that bad input raises."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

MAX_CHOICES_SHOWN = 6


class InputError(Exception):
    """A file, setting or system cannot be used. The message names the cause and the fix."""


def suggest(name: str, choices: Iterable[str], listed_in: str = "") -> str:
    """Return the fix for a wrong name: the nearest real one, or else all of them.

    If they are many and are `listed_in` some page, it gives the nearest few and that page.
    """
    choices = list(choices)
    plain = unicodedata.normalize("NFKC", name).lower()
    if nearest := get_close_matches(name, choices, n=1) or get_close_matches(plain, choices, n=1):
        return f"did you mean '{nearest[0]}'?"
    if listed_in and len(choices) > MAX_CHOICES_SHOWN:
        few = ", ".join(get_close_matches(name, choices, n=3, cutoff=0.0))
        return f"the nearest are {few}, and {listed_in} lists the rest"
    return f"use one of: {', '.join(choices)}"
