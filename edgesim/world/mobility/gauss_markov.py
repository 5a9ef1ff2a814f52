"""The Gauss-Markov mobility model."""

import math

import numpy as np

from edgesim.model.geometry import Floats
from edgesim.scenario.distributions import Distribution
from edgesim.world.mobility.draws import Draws
from edgesim.world.mobility.motion import Motion

_SPEED_SPREAD = 0.25  # as a part of the user's mean speed
_HEADING_SPREAD = 0.5  # in radians


class GaussMarkov(Motion):
    """Users whose speed and heading deviate from their own means, and return within `memory`.

    They walk on an endless plane that is folded into the area, so they bounce off its edges.
    A user has no velocity before the first time that is asked for, and stands until then.
    """

    def __init__(
        self, draws: Draws, speed: Distribution, memory: float, start: Floats | None
    ) -> None:
        self._draws = draws
        self._memory = memory
        self._time = 0.0
        self._counter = 0
        x, y, own_speed, heading = draws.uniform(draws.users, 0, 4)
        self._mean_speed = draws.values(speed, own_speed, draws.users, 0.0)
        self._mean_heading = 2 * math.pi * heading
        if start is None:
            start = draws.places(x, y)
        self._on_plane = start - draws.origin
        self._velocity = np.zeros_like(self._on_plane)
        self._deviations = self._noise()
        """A row for the speed and one for the heading, both standard normal."""

    def over(self, times: Floats) -> tuple[Floats, Floats]:
        on_plane = np.empty((len(times), *self._on_plane.shape))
        velocity = np.empty_like(on_plane)
        for step, time in enumerate(times.tolist()):
            self._walk_until(time)
            on_plane[step] = self._on_plane
            velocity[step] = self._velocity
        return self._folded(on_plane, velocity)

    def _walk_until(self, time: float) -> None:
        """Go on at the present velocity, and then draw a new one."""
        seconds = time - self._time
        self._time = time
        self._on_plane += seconds * self._velocity
        kept = math.exp(-seconds / self._memory)
        self._deviations = kept * self._deviations + math.sqrt(1 - kept * kept) * self._noise()
        faster, turned = self._deviations
        speed = self._mean_speed * np.abs(1 + _SPEED_SPREAD * faster)
        heading = self._mean_heading + _HEADING_SPREAD * turned
        self._velocity[:, 0] = speed * np.cos(heading)
        self._velocity[:, 1] = speed * np.sin(heading)

    def _noise(self) -> Floats:
        from scipy.special import ndtri

        self._counter += 1
        return np.asarray(ndtri(self._draws.uniform(self._draws.users, self._counter, 2)))

    def _folded(self, on_plane: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities in the area, from those on the endless plane."""
        size = self._draws.size
        past_far_edge = on_plane % (2 * size.clip(1e-300)) - size
        past_far_edge[..., size <= 0] = 0.0
        xy = self._draws.origin + size - np.abs(past_far_edge)
        return xy, -np.sign(past_far_edge) * velocity
