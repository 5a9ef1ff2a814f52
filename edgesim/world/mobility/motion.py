"""What every mobility model gives the world."""

from abc import ABC, abstractmethod

import numpy as np

from edgesim.model.geometry import Floats


class Motion(ABC):
    """The movement of all users. It is asked for each step once, in the order of time."""

    @abstractmethod
    def over(self, times: Floats) -> tuple[Floats, Floats]:
        """The positions and the velocities at rising times, each by time, user and axis."""

    def at(self, time: float) -> tuple[Floats, Floats]:
        """The positions and the velocities at one time, each by user and axis."""
        xy, velocity = self.over(np.array([time], float))
        return xy[0], velocity[0]


class Standing(Motion):
    """Users who stay where they are."""

    def __init__(self, xy: Floats) -> None:
        self._xy = xy
        self._velocity = np.zeros_like(xy)

    def over(self, times: Floats) -> tuple[Floats, Floats]:
        shape = (len(times), *self._xy.shape)
        return np.broadcast_to(self._xy, shape), np.broadcast_to(self._velocity, shape)
