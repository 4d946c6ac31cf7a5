"""Decimation: work on blocks of samples costs the same, and sees the same, at any rate."""

from math import inf
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Decimator(Generic[Item]):
    """Collects items into blocks.

    Args:
        duration: The seconds in a block, to the nearest item.
        most: The most items in a block.
        head_start: By which the first block is shorter, so that two decimators take turns.
    """

    def __init__(self, duration: float, most: float = inf, head_start: float = 0.0) -> None:
        self._duration = duration
        self._most = most
        self._items: list[Item] = []
        self._time = head_start

    def add(self, item: Item, dt: float) -> list[Item]:
        """Take an item that has lasted this long. Return a block once it is whole, or else []."""
        self._items.append(item)
        self._time += dt
        if self._time + dt / 2 < self._duration and len(self._items) < self._most:
            return []
        block = self._items
        self.restart()
        return block

    def restart(self) -> None:
        """Drop the block that has begun."""
        self._items, self._time = [], 0.0
