"""The controller's modes, and what runs in each. `mode_machine.py` has the transitions."""

from typing import Literal, NamedTuple, TypeAlias

from pch_adaptive.monitor.supervisor import Scope

Mode: TypeAlias = Literal[
    "off",
    "standby",
    "tracking",
    "weighing",
    "soft",
    "guided",
    "holding",
    "yielding",
    "coasting",
    "commissioning",
]


class Traits(NamedTuple):
    """What a mode does at each sample.

    Attributes:
        torque: Zero, the gravity torque, or that of the stiff law, the soft one or the experiment.
        scope: What is supervised. A hand that leads a soft joint looks like a failed motor.
        learns: Whether the estimator runs.
        is_protective_stop: Whether it has stopped, and still sends torque.
    """

    torque: Literal["zero", "gravity", "stiff", "soft", "experiment"]
    scope: Scope | None
    learns: bool = False
    is_protective_stop: bool = False


MODES: dict[Mode, Traits] = {
    "off": Traits("zero", None),
    "standby": Traits("gravity", None),
    "tracking": Traits("stiff", "model", learns=True),
    "weighing": Traits("stiff", "model", learns=True),
    "soft": Traits("soft", "limits"),
    "guided": Traits("soft", "limits"),
    "holding": Traits("stiff", "motors", is_protective_stop=True),
    "yielding": Traits("stiff", "motors", is_protective_stop=True),
    "coasting": Traits("gravity", "readings", is_protective_stop=True),
    "commissioning": Traits("experiment", "trips"),
}
