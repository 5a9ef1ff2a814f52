"""The curves of a picture of batteries, which the plot and the report share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from edgesim.plot.units import ENERGY, TIME, unit_for
from edgesim.run.device_view import off_periods

Floats = NDArray[np.float64]

MOST_LINES = 6
"""With more users, a picture shows the spread of their levels instead of a line for each."""
BANDS = {"lowest to highest": (0.0, 1.0), "middle 80%": (0.1, 0.9)}
"""The quantiles between which each band of the spread lies."""
_INTERVALS = 500


class Curve(NamedTuple):
    """Values at some times."""

    times: Floats
    values: Floats


class BatteryCurves:
    """Some users' levels and times off. All is in `time_unit` and `energy_unit`."""

    def __init__(
        self,
        log: pd.DataFrame,
        limits: Mapping[str, Sequence[Any]],
        users: Sequence[str],
        window: tuple[float, float] | None = None,
    ) -> None:
        """`log` is `run.batteries`, and `limits` is what `device_limits` gives."""
        start, end = window or (0.0, float(log["time"].max()))
        capacities = dict(zip(limits["user"], limits["capacity"]))
        restarts = dict(zip(limits["user"], limits["restart"]))
        log = log[log["user"].isin(users)]
        self.time_unit = unit_for(end, TIME)
        self.energy_unit = unit_for(log["level"].max(), ENERGY)
        self.start = start / self.time_unit.size
        self.end = end / self.time_unit.size
        self._levels: dict[str, Curve] = {}
        self._off: dict[str, Floats] = {}
        for user, own in log.groupby("user", sort=False, observed=True):
            name = str(user)
            times = own["time"].to_numpy(float) / self.time_unit.size
            self._levels[name] = Curve(times, own["level"].to_numpy(float) / self.energy_unit.size)
            self._off[name] = off_periods(own, restarts[name]) / self.time_unit.size
        self._last = min(self.end, log["time"].max() / self.time_unit.size)
        self.capacity = self._shared_capacity({float(capacities[user]) for user in users})
        """That of all the users, or None if they differ or if no level comes near it."""

    def _shared_capacity(self, joules: set[float]) -> float | None:
        capacity = max(joules) / self.energy_unit.size
        highest = max(curve.values.max() for curve in self._levels.values())
        if len(joules) > 1 or capacity > 2 * highest:
            return None
        return capacity

    @property
    def is_any_off(self) -> bool:
        """Whether some device was off within the time shown."""
        return bool(self.count_off().values.any())

    def level(self, user: str) -> Curve:
        """One user's level. Of very many corners, it keeps each interval's lowest and highest."""
        whole = self._levels[user]
        inside = (self.start < whole.times) & (whole.times < self._last)
        times = whole.times[inside]
        if len(times) > 2 * _INTERVALS:
            levels = pd.Series(whole.values[inside])
            intervals = levels.groupby(np.searchsorted(self._instants(), times))
            times = times[np.union1d(intervals.idxmin(), intervals.idxmax())]
        times = np.concatenate([[self.start], times, [self._last]])
        return Curve(times, np.interp(times, *whole))

    def spread(self) -> tuple[Floats, dict[float, Floats]]:
        """Evenly spaced times, and the users' median level and the ends of `BANDS` at each."""
        times = self._instants()
        levels = [np.interp(times, *curve) for curve in self._levels.values()]
        shares = [0.5, *(share for band in BANDS.values() for share in band)]
        return times, dict(zip(shares, np.quantile(levels, shares, axis=0)))

    def count_off(self, user: str | None = None) -> Curve:
        """How many devices are off, or whether one user's is. A value holds until the next time.

        Where devices switch too often to draw, each value is the mean over a short interval.
        """
        if user is None:
            periods = np.concatenate(list(self._off.values()))
        else:
            periods = self._off[user]
        periods = periods.clip(self.start, self._last)
        starts, ends = np.sort(periods, axis=0).T
        times = np.union1d(periods, [self.start, self._last])
        counts = np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right")
        steps = counts[:-1].astype(float)
        if len(steps) > _INTERVALS:
            area = np.append(0.0, np.cumsum(steps * np.diff(times)))
            edges = self._instants()
            steps = np.diff(np.interp(edges, times, area)) / np.diff(edges)
            times = edges
        if not len(steps):  # the run took no time
            return Curve(times, np.zeros(1))
        return Curve(times, np.append(steps, steps[-1]))

    def _instants(self) -> Floats:
        return np.linspace(self.start, self._last, _INTERVALS + 1)
