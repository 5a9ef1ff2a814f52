"""Users who follow the tracks of a file."""

import numpy as np

from edgesim.model.geometry import Floats, Indices
from edgesim.reading.tracks.samples import Tracks
from edgesim.world.mobility.legs import StraightMotion


class Recorded(StraightMotion):
    """Users who go straight from each sample to the next, and wait at both ends."""

    def __init__(self, tracks: Tracks, users: int) -> None:
        super().__init__(users)
        self._times = tracks.times
        self._xy = tracks.points.xy
        self._next_row = tracks.starts[:users].copy()
        self._last_row = tracks.starts[1 : users + 1] - 1
        self._take_next_leg(np.arange(users))

    def _take_next_leg(self, users: Indices) -> None:
        row = self._next_row[users]
        ahead = np.minimum(row + 1, self._last_row[users])
        self._next_row[users] = ahead
        self.legs.origin[users] = self._xy[row]
        self.legs.goal[users] = self._xy[ahead]
        self.legs.start[users] = self._times[row]
        self.legs.end[users] = self._times[ahead]
        self.next_start[users] = np.where(ahead > row, self._times[ahead], np.inf)

    def catch_up(self, users: Indices, times: Floats) -> None:
        # A file may have many samples to a step, so search for the last one that has passed.
        low = self._next_row[users]
        high = self._last_row[users]
        stride = 1
        while (low < high).any():
            probe = np.minimum(low + stride, (low + high + 1) // 2)
            has_passed = self._times[probe] <= times
            low = np.where(has_passed, probe, low)
            high = np.where(has_passed, high, probe - 1)
            stride *= 2  # it is most often near
        self._next_row[users] = low
        self._take_next_leg(users)
