"""What `check` says about one condition."""

from typing import NamedTuple


class Verdict(NamedTuple):
    """One condition's outcome.

    Attributes:
        condition: What was judged.
        passed: Whether it held.
        finding: The number behind that, in words.
        worst_case: Where that number was found. It is the counterexample if the condition fails.
        proved: Whether it holds at every state, and not only at the sampled ones.
        guess: What it rests on that commissioning would measure, or "".
    """

    condition: str
    passed: bool
    finding: str
    worst_case: str = ""
    proved: bool = False
    guess: str = ""
