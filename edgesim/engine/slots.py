"""For how long the slot trigger goes on giving an epoch at every multiple of its period."""

from collections.abc import Sized

from edgesim.engine.kernel.clock import Clock
from edgesim.model.instants import has_reached

_MOST_STILL_SLOTS = 10_000  # in a row in which nothing is under way, after arrivals have ended


class Slots:
    """They go on until arrivals have ended and all tasks have left, or are stuck for good."""

    def __init__(self, clock: Clock, present: Sized) -> None:
        self.until = 0.0
        """When arrivals end."""
        self._clock = clock
        self._present = present
        self._still_slots = 0

    def go_on_at(self, time: float) -> bool:
        """Whether a slot that begins at a time has an epoch even if no task waits for one."""
        if not has_reached(time, self.until):
            return True
        return bool(self._present) and self._still_slots < _MOST_STILL_SLOTS

    def count_epoch(self) -> None:
        """Note whether anything is under way, at the epoch of a slot."""
        self._still_slots += 1
        if self._clock.now < self.until or self._clock.has_alarms_beside_steps():
            self._still_slots = 0
