"""Taking the motors from the controller that holds the arm, and giving them back."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from pch_adaptive.config.controller_groups import HandoverSettings
from pch_adaptive.core.findings import Fault

MANAGER_TIMEOUT = 3.0  # s


class Manager(Protocol):
    """ros2_control's controller manager. A request never waits."""

    def ask_for_states(self) -> bool:
        """Ask which controllers are loaded. Return False if the manager is not there."""

    def ask_to_switch(self, activate: Sequence[str], deactivate: Sequence[str]) -> None:
        """Ask for both at once, or for neither."""

    def reply(self) -> Mapping[str, str] | bool | None:
        """Return each controller's state, or whether the switch was made, or None for not yet."""


class Handover:
    """One switch, in either direction. Call `is_done` until it is.

    It first asks for the states, since the manager refuses to activate a controller that is active.
    """

    def __init__(
        self, settings: HandoverSettings, manager: Manager, is_to_us: bool, now: float
    ) -> None:
        self._name = settings.manager
        self._manager = manager
        pair = settings.effort_controllers, tuple(filter(None, [settings.hold_controller]))
        self._on, self._off = pair if is_to_us else pair[::-1]
        self._deadline = now + MANAGER_TIMEOUT
        self._has_asked = False

    def is_done(self, now: float) -> bool:
        """Go on with the switch.

        Raises:
            Fault: If it fails.
        """
        self._has_asked = self._has_asked or self._manager.ask_for_states()
        reply = self._manager.reply() if self._has_asked else None
        if isinstance(reply, Mapping):
            return not self._switch(reply)
        if reply is False:
            off, on = map(", ".join, (self._off, self._on))
            text = f"{self._name} refused to switch from '{off}' to '{on}'; see its log"
            raise Fault("handover", text)
        if not reply and now > self._deadline:
            raise Fault("handover", f"{self._name} does not answer; check handover.manager")
        return bool(reply)

    def _switch(self, states: Mapping[str, str]) -> bool:
        """Ask for what is left to do, and return whether there is anything."""
        for name in (*self._on, *self._off):
            if states.get(name) not in ("active", "inactive"):
                raise Fault(
                    "handover",
                    f"{self._name} has no configured controller '{name}'; spawn it, "
                    "with --inactive if it is to take our commands",
                )
        activate = [name for name in self._on if states[name] == "inactive"]
        deactivate = [name for name in self._off if states[name] == "active"]
        if activate or deactivate:
            self._manager.ask_to_switch(activate, deactivate)
        return bool(activate or deactivate)
