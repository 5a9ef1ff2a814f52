"""Movement in straight lines, which waypoints, track files and plug-ins have in common."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from edgesim.model.geometry import Floats, Indices
from edgesim.world.mobility.motion import Motion


class Legs(NamedTuple):
    """A leg for each user: it leaves `origin` at `start`, and reaches `goal` at `end`."""

    origin: Floats
    goal: Floats
    start: Floats
    end: Floats

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities, by time, user and axis. A user waits at both ends."""
        now = times[:, None, None]
        start = self.start[..., None]
        end = self.end[..., None]
        is_under_way = (start <= now) & (now < end)
        velocity = np.zeros((*is_under_way.shape[:2], 2))
        np.divide(self.goal - self.origin, end - start, out=velocity, where=is_under_way)
        xy = self.origin + velocity * (now - start)
        np.copyto(xy, self.goal, where=now >= end)
        return xy, velocity


class StraightMotion(Motion):
    """Users who go along one leg after another. A subclass says which leg comes next."""

    def __init__(self, users: int) -> None:
        self.legs = Legs(
            origin=np.zeros((users, 2)),
            goal=np.zeros((users, 2)),
            start=np.zeros(users),
            end=np.zeros(users),
        )
        self.next_start = np.zeros(users)
        """When each user's next leg begins. It is infinite if there is none."""

    @abstractmethod
    def catch_up(self, users: Indices, times: Floats) -> None:
        """Write into `legs` the leg that each of the users is on at its time in `times`.

        The next leg of each has begun by then. This also renews their `next_start`.
        """

    def over(self, times: Floats) -> tuple[Floats, Floats]:
        users = self._due(times[0])
        if len(users):
            self.catch_up(users, np.full(len(users), times[0]))
        if len(self._due(times[-1])):
            return self._legs_by_step(times).at(times)
        return self.legs.at(times)

    def _due(self, time: float) -> Indices:
        """The users whose next leg has begun by a time."""
        return np.flatnonzero(self.next_start <= time)

    def _legs_by_step(self, times: Floats) -> Legs:
        """The leg that each user is on at each of the times, by time and user."""
        everyone = np.arange(len(self.next_start))
        # A leg is noted at its first step, and the later steps look it up there.
        noted = Legs(*(np.repeat(part[None], len(times), axis=0) for part in self.legs))
        noted_at = np.zeros((len(times), len(everyone)), np.intp)
        while len(users := self._due(times[-1])):
            steps = np.searchsorted(times, self.next_start[users])
            self.catch_up(users, times[steps])
            noted_at[steps, users] = steps
            for notes, part in zip(noted, self.legs):
                notes[steps, users] = part[users]
        latest = np.maximum.accumulate(noted_at)
        return Legs(*(notes[latest, everyone] for notes in noted))
