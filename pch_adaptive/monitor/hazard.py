"""A reason to stop that leaves the readings usable, so that the mechanism could be held."""

from typing import Literal, NamedTuple


class Hazard(NamedTuple):
    """What a detector has found.

    Attributes:
        kind: A limit's trip, a contact, a following error, or a motor that does not obey.
        text: The cause and its fix.
        joints: Those that it concerns.
    """

    kind: Literal["trip", "contact", "following", "motor"]
    text: str
    joints: tuple[int, ...] = ()
