"""Where all users are at each step. The seed fixes it, whatever the policy does."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from edgesim.basics.randomness import hashed_uniform, stream_key
from edgesim.model.coverage import Floats, Indices
from edgesim.reading.tracks.samples import Tracks
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.scenario import Scenario

_GRID = np.linspace(0, 1, 8193)
_SPEED_SPREAD, _HEADING_SPREAD = 0.25, 0.5  # of Gauss-Markov: a part of the mean, and radians


class Motion(Protocol):
    def at(self, time: float) -> tuple[Floats, Floats]:
        """Everyone's position and velocity. It is asked at each step in turn, from 0."""


@dataclass(frozen=True)
class Movement:
    step: float
    tracks: Callable[[], Motion]
    """Each call starts them anew."""
    spans: Floats | None = None
    """If users come and go: when, in a row for each."""

    def span(self, user: int) -> tuple[float, float]:
        if self.spans is None:
            return -math.inf, math.inf
        return self.spans.item(user, 0), self.spans.item(user, 1)


def draw_movement(scenario: Scenario, seed: int, start: Floats | None) -> Movement:
    """`start` has the users' first places, if the scenario fixes them."""
    mobility, users = scenario.settings.mobility, len(scenario.system.users)
    if tracks := scenario.geography.tracks:
        return Movement(mobility.step, lambda: _Recorded(tracks, users), presence(scenario))
    draws = _Draws(scenario, seed)
    if not mobility.speed.mean:
        return Movement(mobility.step, lambda: _Standing(start))
    if mobility.kind == "waypoint":
        return Movement(
            mobility.step, lambda: Waypoints(draws, mobility.speed, mobility.pause, start)
        )
    return Movement(
        mobility.step, lambda: _GaussMarkov(draws, mobility.speed, mobility.memory, start)
    )


def presence(scenario: Scenario) -> Floats | None:
    """When each user comes and goes, if they do. A track of one point is a user who stands."""
    tracks = scenario.geography.tracks
    if not (tracks and scenario.users_leave):
        return None
    starts = tracks.starts[: len(scenario.system.users) + 1]
    first, last = tracks.times[starts[:-1]], tracks.times[starts[1:] - 1]
    # With mobility.start, a track may have begun before the run.
    return np.column_stack([np.maximum(first, 0), np.where(last > first, last, np.inf)])


class _Draws:
    """Each number belongs to a user and a counter, so no step or other user changes it."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._key, self.users = stream_key(seed, "mobility"), np.arange(len(scenario.system.users))
        self.origin, self.size = (
            np.array(scenario.geography.origin),
            np.array(scenario.geography.size),
        )

    def uniform(self, users: Indices, counter: Any, count: int) -> Floats:
        """`count` rows, with a column for each user."""
        return hashed_uniform(self._key, users, counter, np.arange(count)[:, None])

    def places(self, parts: Floats) -> Floats:
        return np.asarray(self.origin + self.size * parts.T)


def _biased(values: Distribution, power: float, part: Floats) -> Floats:
    """A quantile of the distribution whose density is weighted by value ** power."""
    weights = np.cumsum(np.r_[0, values.quantile((_GRID[1:] + _GRID[:-1]) / 2) ** power])
    return values.quantile(np.interp(part * weights[-1], weights, _GRID).clip(1e-12, 1 - 1e-12))


class _Standing:
    def __init__(self, xy: Any) -> None:
        self._state = xy, np.zeros_like(xy)

    def at(self, time: float) -> tuple[Floats, Floats]:
        return self._state


class Waypoints:
    """Random waypoint. Each leg goes straight to a uniform point, and ends with a pause."""

    _LEGS = 1 << 20  # the counters below it are for the start

    def __init__(
        self, draws: _Draws, speed: Distribution, pause: Distribution, start: Floats | None
    ) -> None:
        self._draws, self._speed, self._pause = draws, speed, pause
        count = len(draws.users)
        self._leg, self.origin = np.full(count, self._LEGS), np.zeros((count, 2))
        self.goal = np.zeros((count, 2)) if start is None else start.copy()
        self._left, self._arrives, self._leaves = np.zeros((3, count))
        if start is None:
            self._start_stationary()

    def _start_stationary(self) -> None:
        """An instant falls into a leg in proportion to its length, and to 1 over its speed."""
        draws, waiting, diagonal = self._draws, self._draws.users, math.hypot(*self._draws.size)
        for attempt in range(1, self._LEGS):
            parts = draws.uniform(waiting, attempt, 5)
            self.origin[waiting], self.goal[waiting] = (
                draws.places(parts[:2]),
                draws.places(parts[2:4]),
            )
            lengths = np.hypot(*(self.goal - self.origin)[waiting].T)
            if not len(waiting := waiting[lengths < parts[4] * diagonal]):
                break
        phase, speed, done, pause, x, y = draws.uniform(draws.users, 0, 6)
        seconds = np.hypot(*(self.goal - self.origin).T) / _biased(self._speed, -1, speed)
        self._left, self._arrives = -done * seconds, (1 - done) * seconds
        self._leaves = self._arrives + self._pause.quantile(pause)
        if self._pause.mean:
            pace = np.mean(1 / self._speed.quantile((_GRID[1:] + _GRID[:-1]) / 2))
            rests = (
                phase * (self._pause.mean + _mean_distance(*draws.size) * pace) < self._pause.mean
            )
            self.origin[rests] = self.goal[rests] = draws.places(np.array([x, y]))[rests]
            self._left[rests] = self._arrives[rests] = 0.0
            self._leaves[rests] = (done * _biased(self._pause, 1, pause))[rests]

    def at(self, time: float) -> tuple[Floats, Floats]:
        while len(users := np.flatnonzero(self._leaves <= time)):
            x, y, speed, pause = self._draws.uniform(users, self._leg[users], 4)
            self._leg[users] += 1
            self.origin[users], self.goal[users] = (
                self.goal[users],
                self._draws.places(np.array([x, y])),
            )
            metres = np.hypot(*(self.goal[users] - self.origin[users]).T)
            self._left[users] = self._leaves[users]
            self._arrives[users] = self._left[users] + metres / self._speed.quantile(speed)
            self._leaves[users] = self._arrives[users] + self._pause.quantile(pause)
        return _between(self.origin, self.goal, self._left, self._arrives, time)


def _mean_distance(width: float, height: float) -> float:
    """Between two uniform points of a rectangle. Their offset on each axis is triangular."""
    parts = (np.arange(400) + 0.5) / 400
    weights = (1 - parts) / (1 - parts).sum()
    return float(weights @ np.hypot(width * parts[:, None], height * parts) @ weights)


def _between(
    origin: Floats, goal: Floats, start: Floats, end: Floats, time: float
) -> tuple[Floats, Floats]:
    is_under_way = ((start <= time) & (time < end))[:, None]
    velocity = np.divide(
        goal - origin, (end - start)[:, None], np.zeros_like(goal), where=is_under_way
    )
    moved = origin + velocity * (time - start)[:, None]
    return np.where((time >= end)[:, None], goal, moved), velocity


class _Recorded:
    """Straight between the samples. A user waits at both ends."""

    def __init__(self, tracks: Tracks, users: int) -> None:
        self._times, self._xy = tracks.times, tracks.points.xy
        self._row, self._last = tracks.starts[:users].copy(), tracks.starts[1 : users + 1] - 1

    def at(self, time: float) -> tuple[Floats, Floats]:
        row, times, users = self._row, self._times, np.arange(len(self._row))
        while len(users):
            users = users[row[users] < self._last[users]]
            users = users[times[row[users] + 1] <= time]
            row[users] += 1
        ahead = np.minimum(row + 1, self._last)
        return _between(self._xy[row], self._xy[ahead], times[row], times[ahead], time)


class _GaussMarkov:
    """Speed and heading each stray from a user's own mean, and return to it within `memory`.

    The walk is on an endless plane that is folded into the area, so users bounce off its edges.
    """

    def __init__(
        self, draws: _Draws, speed: Distribution, memory: float, start: Floats | None
    ) -> None:
        self._draws, self._memory, self._steps, self._time = draws, memory, 0, 0.0
        x, y, own, heading = draws.uniform(draws.users, 0, 4)
        self._means = speed.quantile(own), 2 * math.pi * heading
        self._unfolded = (draws.places(np.array([x, y])) if start is None else start) - draws.origin
        self._velocity, self._strays = np.zeros_like(self._unfolded), self._noise()

    def _noise(self) -> Floats:
        from scipy.special import ndtri

        self._steps += 1
        return np.asarray(ndtri(self._draws.uniform(self._draws.users, self._steps, 2)))

    def at(self, time: float) -> tuple[Floats, Floats]:
        seconds, self._time = time - self._time, time
        self._unfolded = self._unfolded + seconds * self._velocity
        kept = math.exp(-seconds / self._memory)
        self._strays = kept * self._strays + math.sqrt(1 - kept * kept) * self._noise()
        (speed, heading), (faster, turned) = self._means, self._strays
        angle, size = heading + _HEADING_SPREAD * turned, self._draws.size
        pace = speed * np.abs(1 + _SPEED_SPREAD * faster)
        self._velocity = pace[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        past = np.where(size > 0, self._unfolded % (2 * size.clip(1e-300)) - size, 0.0)
        return self._draws.origin + size - np.abs(past), -np.sign(past) * self._velocity
