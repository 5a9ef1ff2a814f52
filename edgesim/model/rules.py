"""When tasks are planned, and when they are turned away."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rules:
    """A scenario's `[batching]` keys, and those of `[admission]` that remove tasks."""

    trigger: str = "idle"
    period: float = 60.0
    count: int = 8
    max_wait: float = math.inf
    max_size: float = math.inf
    buffer: float = math.inf
    drop_late: bool = False
