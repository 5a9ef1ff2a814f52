"""The lanes of a timeline. Each stage has one, in which spans that overlap lie below each other."""

import heapq
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from edgesim.model.instants import has_reached

_ROUTE_ORDER = (
    *("local_cpu", "uplink", "forward_out", "cap_cpu", "backhaul_out", "cloud_cpu"),
    *("backhaul_back", "forward_back", "downlink"),
)
_MOST_ROWS = 4


class Lane(NamedTuple):
    """Some rows of a chart. Row n reaches from n − 0.5 to n + 0.5."""

    first_row: int
    levels: int = 1
    """The most spans that it holds at one time."""

    @property
    def rows(self) -> int:
        """Each level has a row, up to a limit. Beyond that the levels get thinner."""
        return min(self.levels, _MOST_ROWS)

    @property
    def top(self) -> float:
        return self.first_row - 0.5

    @property
    def middle(self) -> float:
        return self.top + self.rows / 2

    @property
    def level_height(self) -> float:
        return self.rows / self.levels

    def middle_of(self, level: Any) -> Any:
        """The middle of a level, or of each of an array of them."""
        return self.top + (level + 0.5) * self.level_height


def in_route_order(stages: Iterable[str]) -> list[str]:
    """The usual stages in the order of the routes, and then any others by name."""
    given = set(stages)
    usual = [stage for stage in _ROUTE_ORDER if stage in given]
    return usual + sorted(given.difference(_ROUTE_ORDER))


def with_levels(spans: pd.DataFrame) -> pd.DataFrame:
    """One user's spans with a column `level`, which differs for those of a stage that overlap."""
    starts = spans["start"].to_numpy(float)
    ends = spans["end"].fillna(np.inf).to_numpy(float)
    levels = np.zeros(len(spans), int)
    for stage in spans["stage"].unique():
        rows = np.flatnonzero((spans["stage"] == stage).to_numpy() & (ends > starts))
        rows = rows[np.argsort(starts[rows], kind="stable")]
        levels[rows] = _levels(starts[rows].tolist(), ends[rows].tolist())
    return spans.assign(level=levels)


def _levels(starts: list[float], ends: list[float]) -> list[int]:
    """For intervals in order of their starts, the lowest level that is free at each start."""
    levels = []
    taken: list[tuple[float, int]] = []
    free: list[int] = []
    for start, end in zip(starts, ends):
        while taken and has_reached(start, taken[0][0]):
            heapq.heappush(free, heapq.heappop(taken)[1])
        level = heapq.heappop(free) if free else len(taken)
        heapq.heappush(taken, (end, level))
        levels.append(level)
    return levels


def lanes_of(names: Iterable[str], spans: pd.DataFrame, first_row: int = 0) -> dict[str, Lane]:
    """A lane for each name, one below the other. `spans` are one user's, `with_levels`."""
    lanes = {}
    for name in names:
        levels = spans.loc[spans["stage"] == name, "level"].to_numpy()
        lanes[name] = Lane(first_row, int(levels.max(initial=0)) + 1)
        first_row += lanes[name].rows
    return lanes
