"""Users who follow the tracks that the plug-in of `mobility.model` gives."""

import math
from collections.abc import Sequence
from functools import partial

from edgesim.basics.randomness import stream
from edgesim.model.geometry import Floats, Indices
from edgesim.model.plugin import Plugin
from edgesim.world.mobility.legs import StraightMotion
from edgesim.world.samples import Reader, Sample, Samples


def track_samples(plugin: Plugin, user_names: Sequence[str], seed: int) -> list[Samples]:
    """Each user's track in one run."""
    plugin = plugin.fresh()

    def arguments(user: int) -> tuple[object, ...]:
        return user, stream(seed, "mobility", user)

    return [
        Samples(plugin, name, partial(arguments, user), ("time", "x", "y"))
        for user, name in enumerate(user_names)
    ]


def last_sample_time(tracks: Sequence[Samples]) -> float:
    """When the last of the tracks ends. It is infinite until all were read to their ends."""
    return max(track.last_time for track in tracks)


class PluginTracks(StraightMotion):
    """Users who go straight from each sample to the next, and wait at both ends."""

    def __init__(self, tracks: Sequence[Samples]) -> None:
        super().__init__(len(tracks))
        self._readers = [Reader(track) for track in tracks]
        self._goals: dict[int, Sample] = {}
        for user, reader in enumerate(self._readers):
            first = reader.next()
            assert first is not None
            self._set_leg(user, first, reader.next())

    def catch_up(self, users: Indices, times: Floats) -> None:
        for user, time in zip(users.tolist(), times.tolist()):
            reader = self._readers[user]
            origin = self._goals[user]
            goal = reader.next()
            while goal is not None and goal[0] <= time:
                origin = goal
                goal = reader.next()
            self._set_leg(user, origin, goal)

    def _set_leg(self, user: int, origin: Sample, goal: Sample | None) -> None:
        """Send a user from one sample to the next. Without a next one, it stays."""
        if goal is None:
            goal = origin
            self.next_start[user] = math.inf
        else:
            self.next_start[user] = goal[0]
        self._goals[user] = goal
        self.legs.start[user] = origin[0]
        self.legs.origin[user] = origin[1:]
        self.legs.end[user] = goal[0]
        self.legs.goal[user] = goal[1:]
