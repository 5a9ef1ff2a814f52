"""The random waypoint model."""

import math
from functools import lru_cache

import numpy as np

from edgesim.model.geometry import Floats, Indices, lengths
from edgesim.scenario.distributions import Distribution
from edgesim.world.mobility.draws import Draws
from edgesim.world.mobility.legs import StraightMotion

_FIRST_LEG = 1 << 20  # the counters below it are for the stationary start
_EDGES = np.linspace(0, 1, 8193)  # of the slices in which a distribution is integrated
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2


class Waypoints(StraightMotion):
    """Users who go straight to a uniform point, pause there, and choose the next point."""

    def __init__(
        self, draws: Draws, speed: Distribution, pause: Distribution, start: Floats | None
    ) -> None:
        """Without first places in `start`, the users begin in the model's stationary state."""
        super().__init__(len(draws.users))
        self._draws = draws
        self._speed = speed
        self._pause = pause
        self._counters = np.full(len(draws.users), _FIRST_LEG)
        if start is None:
            self._start_stationary()
        else:
            self.legs.goal[:] = start

    def catch_up(self, users: Indices, times: Floats) -> None:
        while len(users):
            self._take_next_leg(users)
            is_behind = self.next_start[users] <= times
            users = users[is_behind]
            times = times[is_behind]

    def _take_next_leg(self, users: Indices) -> None:
        x, y, speed, pause = self._draws.uniform(users, self._counters[users], 4)
        self._counters[users] += 1
        origin = self.legs.goal[users]
        goal = self._draws.places(x, y)
        start = self.next_start[users]
        end = start + lengths(goal - origin) / self._draws.values(self._speed, speed, users, start)
        self.legs.origin[users] = origin
        self.legs.goal[users] = goal
        self.legs.start[users] = start
        self.legs.end[users] = end
        self.next_start[users] = end + self._draws.values(self._pause, pause, users, end)

    def _start_stationary(self) -> None:
        """Put each user in the middle of a leg or a pause, as if it had walked for a long time.

        An instant falls into a leg in proportion to the leg's length, and to 1 over its speed.
        """
        legs = self.legs
        self._draw_first_legs()
        users = self._draws.users
        phase, speed, done, pause, x, y = self._draws.uniform(users, 0, 6)
        self._draws.values(self._speed, speed, users, 0.0)  # quantiles hide a plug-in's faults
        seconds = lengths(legs.goal - legs.origin) / _weighted_quantile(self._speed, -1, speed)
        legs.start[:] = -done * seconds
        legs.end[:] = (1 - done) * seconds
        self.next_start[:] = legs.end + self._draws.values(self._pause, pause, users, legs.end)
        if not self._pause.mean:
            return

        mean_cycle = self._pause.mean + self._mean_leg_seconds()
        is_pausing = phase * mean_cycle < self._pause.mean
        places = self._draws.places(x, y)[is_pausing]
        pause_left = done * _weighted_quantile(self._pause, 1, pause)
        legs.origin[is_pausing] = places
        legs.goal[is_pausing] = places
        legs.start[is_pausing] = 0.0
        legs.end[is_pausing] = 0.0
        self.next_start[is_pausing] = pause_left[is_pausing]

    def _draw_first_legs(self) -> None:
        """Draw legs until each user has kept one, with a chance in proportion to its length."""
        diagonal = math.hypot(*self._draws.size)
        users = self._draws.users
        for attempt in range(1, _FIRST_LEG):
            from_x, from_y, to_x, to_y, chance = self._draws.uniform(users, attempt, 5)
            origin = self._draws.places(from_x, from_y)
            goal = self._draws.places(to_x, to_y)
            self.legs.origin[users] = origin
            self.legs.goal[users] = goal
            users = users[lengths(goal - origin) < chance * diagonal]
            if not len(users):
                return

    def _mean_leg_seconds(self) -> float:
        seconds_per_metre = np.mean(1 / self._speed.quantile(_MIDDLES))
        return float(_mean_distance(*self._draws.size) * seconds_per_metre)


def _weighted_quantile(values: Distribution, power: float, part: Floats) -> Floats:
    """A quantile of the distribution whose density is weighted by value ** power."""
    weights = np.cumsum(np.r_[0, values.quantile(_MIDDLES) ** power])
    unweighted_part = np.interp(part * weights[-1], weights, _EDGES)
    return values.quantile(unweighted_part.clip(1e-12, 1 - 1e-12))


@lru_cache(maxsize=16)
def _mean_distance(width: float, height: float) -> float:
    """The mean distance between two uniform points of a rectangle."""
    parts = (np.arange(400) + 0.5) / 400
    weights = (1 - parts) / (1 - parts).sum()  # their offset on each axis is triangular
    distances = np.hypot(width * parts[:, None], height * parts)
    return float(weights @ distances @ weights)
