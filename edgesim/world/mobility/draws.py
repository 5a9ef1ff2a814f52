"""The random numbers of the built-in mobility models."""

import numpy as np

from edgesim.basics.randomness import hashed_uniform, stream_key
from edgesim.model.geometry import Floats, Indices
from edgesim.scenario.scenario import Scenario
from edgesim.world import draws


class Draws:
    """Random numbers and places in the area.

    Each number belongs to a user and a counter, so no step or other user changes it.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._key = stream_key(seed, "mobility")
        self.users = np.arange(len(scenario.system.users))
        self.origin = np.array(scenario.geography.origin)
        self.size = np.array(scenario.geography.size)
        self.values = draws.Draws(scenario, seed).for_users
        """Turns uniform numbers into speeds or pauses, or asks a plug-in for them."""

    def uniform(self, users: Indices, counter: int | Indices, count: int) -> Floats:
        """`count` rows of numbers between 0 and 1, with a column for each user."""
        return hashed_uniform(self._key, users, counter, np.arange(count)[:, None])

    def places(self, x: Floats, y: Floats) -> Floats:
        """The points that lie at these fractions of the area's width and height."""
        return np.asarray(self.origin + self.size * np.column_stack([x, y]))
