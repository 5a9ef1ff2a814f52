"""The number of tasks in the system over time, and whether it kept growing."""

import math

import numpy as np
from numpy.typing import NDArray

_BINS_PER_HORIZON = 200
_BINS = 3 * _BINS_PER_HORIZON  # the rest shows the system draining


class BacklogCurve:
    """Time averages over a fixed number of bins, so that memory does not grow with the run."""

    def __init__(self, horizon: float) -> None:
        self._width = horizon / _BINS_PER_HORIZON
        self._steps = np.zeros(_BINS + 1)
        """Per bin, its arrivals less its departures."""
        self._partial = np.zeros(_BINS + 1)
        """The same, each weighted by the part of the bin that had passed before it."""

    def add(self, arrivals: NDArray[np.float64], departures: NDArray[np.float64]) -> None:
        """Count some tasks, from when they came and when they left."""
        if not self._width:
            return
        for times, sign in ((arrivals, 1), (departures, -1)):
            position = np.fmin(times / self._width, _BINS)
            bins = position.astype(np.intp)
            self._steps += sign * np.bincount(bins, minlength=_BINS + 1)
            self._partial += sign * np.bincount(bins, position - bins, minlength=_BINS + 1)

    def points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The middle of each bin and its mean backlog, up to when the system is empty."""
        means = np.maximum(np.cumsum(self._steps) - self._partial, 0.0)[:_BINS]
        count = 0
        if self._width:
            count = max(_BINS_PER_HORIZON, len(np.trim_zeros(means, "b")))
        return (np.arange(count) + 0.5) * self._width, means[:count]

    def quarters(self, start: float) -> list[float]:
        """The mean backlog in each quarter of the time from `start` to the horizon."""
        times, means = self.points()
        measured = means[:_BINS_PER_HORIZON][times[:_BINS_PER_HORIZON] > start]
        return [float(part.mean()) for part in np.array_split(measured, 4) if len(part)]


def kept_growing(quarters: list[float], arrived: float, tasks_per_arrival: float) -> bool:
    """Whether the backlog rose all along, and by more than chance gives at full load."""
    if len(quarters) < 4:
        return False
    first, second, third, last = quarters
    chance = math.sqrt(arrived * tasks_per_arrival) / 2
    return third > first and last > 1.3 * second and last - first > max(chance, 5)
