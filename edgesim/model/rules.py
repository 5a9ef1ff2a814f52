"""When tasks are planned or turned away, and when users are handed over."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rules:
    """A scenario's `[batching]` and `[handover]`, and the `[admission]` keys that remove tasks."""

    trigger: str = "idle"
    period: float = 60.0
    count: int = 8
    max_wait: float = math.inf
    max_size: float = math.inf
    buffer: float = math.inf
    drop_late: bool = False
    margin_db: float = 3.0
    time_to_trigger: float = 0.0
    interruption: float = 0.05
    may_wait: bool = False
    """Whether there can be a next batch, for a plan to hand a task back to."""
    whole_slots: bool = False

    @property
    def is_periodic(self) -> bool:
        """Whether epochs are only at multiples of `period`."""
        return self.trigger in ("period", "slot")
