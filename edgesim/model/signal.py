"""How fast a station runs over time, as a factor on its mean rate."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


class Signal(Protocol):
    def at(self, time: float) -> tuple[float, float]:
        """The factor at `time`, and a later time until which it holds."""


@dataclass(frozen=True, repr=False)
class Steps:
    """`factors[i]` holds from `starts[i]`, and the last one for good or until `period`."""

    starts: Sequence[float]
    factors: Sequence[float]
    period: float = math.inf
    offset: float = 0.0

    def at(self, time: float) -> tuple[float, float]:
        lap = math.floor((time + self.offset) / self.period)
        index = max(bisect_right(self.starts, time - self._origin(lap)) - 1, 0)
        # At a boundary, rounding may land in the step that has just ended.
        while True:
            is_last = index + 1 == len(self.starts)
            until = self._origin(lap) + (self.period if is_last else self.starts[index + 1])
            if until > time:
                return self.factors[index], until
            lap, index = (lap + 1, 0) if is_last else (lap, index + 1)

    def _origin(self, lap: int) -> float:
        return (lap and lap * self.period) - self.offset
