"""How fast a station runs over time, as a factor on its mean rate."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


class Signal(Protocol):
    """A factor that is constant for a while, and then changes."""

    def at(self, time: float) -> tuple[float, float]:
        """The factor at `time`, and a later time until which it holds."""


def step_at(time: float, length: float) -> int:
    """Which of a row of equal steps from time 0 a time lies in."""
    step = math.floor(time / length)
    if (step + 1) * length <= time:  # the division rounded down
        step += 1
    return step


@dataclass(frozen=True, repr=False)
class Steps:
    """A signal that is given as a list of steps.

    `factors[i]` holds from `starts[i]`. The last one holds until `period`, when a new lap begins.
    The run's time 0 is `offset` seconds into the first lap.
    """

    starts: Sequence[float]
    factors: Sequence[float]
    period: float = math.inf
    offset: float = 0.0

    def at(self, time: float) -> tuple[float, float]:
        lap = math.floor((time + self.offset) / self.period)
        index = max(bisect_right(self.starts, time - self._origin(lap)) - 1, 0)
        # At a boundary, rounding may land in the step that has just ended.
        while True:
            until = self._origin(lap) + self._end(index)
            if until > time:
                return self.factors[index], until
            index += 1
            if index == len(self.starts):
                lap += 1
                index = 0

    def _end(self, index: int) -> float:
        """When a step ends, counted from the start of its lap."""
        if index + 1 == len(self.starts):
            return self.period
        return self.starts[index + 1]

    def _origin(self, lap: int) -> float:
        """When a lap begins."""
        if lap == 0:  # the period may be infinite
            return -self.offset
        return lap * self.period - self.offset
