"""The movement that a scenario and a seed ask for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from edgesim.model.geometry import Floats
from edgesim.scenario.scenario import Scenario
from edgesim.world.mobility.draws import Draws
from edgesim.world.mobility.gauss_markov import GaussMarkov
from edgesim.world.mobility.motion import Motion, Standing
from edgesim.world.mobility.recorded import Recorded
from edgesim.world.mobility.waypoint import Waypoints


@dataclass(frozen=True)
class Movement:
    """How the users move, and when they are there."""

    step: float
    """The seconds from one position to the next."""
    tracks: Callable[[], Motion]
    """Each call starts them anew."""
    spans: Floats | None = None
    """If users come and go: when, in a row for each."""

    def span(self, user: int) -> tuple[float, float]:
        """When a user comes and goes."""
        if self.spans is None:
            return -math.inf, math.inf
        return self.spans.item(user, 0), self.spans.item(user, 1)

    def times(self, first: int, count: int) -> Floats:
        """The times of `count` steps, from the step with the number `first` on."""
        # In decimals, so that the third step of 0.1 s is not after an arrival at 0.3 s.
        step = Decimal(repr(self.step))
        return np.array([float(step * number) for number in range(first, first + count)])


def draw_movement(scenario: Scenario, seed: int, places: Floats) -> Movement:
    """The users' movement. `places` has where each would be if it stood still."""
    tracks = _tracks(scenario, seed, places)
    return Movement(scenario.settings.mobility.step, tracks, presence(scenario))


def _tracks(scenario: Scenario, seed: int, places: Floats) -> Callable[[], Motion]:
    mobility = scenario.settings.mobility
    geography = scenario.geography
    if geography.tracks:
        return partial(Recorded, geography.tracks, len(places))
    if not mobility.speed.mean:
        return partial(Standing, places)
    start = None
    if geography.user_xy is not None:
        start = places
    return partial(_built_in, scenario, seed, start)


def _built_in(scenario: Scenario, seed: int, start: Floats | None) -> Motion:
    """It has draws of its own, since those of a plug-in's speeds and pauses have a state."""
    mobility = scenario.settings.mobility
    draws = Draws(scenario, seed)
    if mobility.kind == "waypoint":
        return Waypoints(draws, mobility.speed, mobility.pause, start)
    return GaussMarkov(draws, mobility.speed, mobility.memory, start)


def presence(scenario: Scenario) -> Floats | None:
    """When each user comes and goes, if they do. A track of one point is a user who stands."""
    tracks = scenario.geography.tracks
    if not (tracks and scenario.users_leave):
        return None
    starts = tracks.starts[: len(scenario.system.users) + 1]
    first = tracks.times[starts[:-1]]
    last = tracks.times[starts[1:] - 1]
    comes = np.maximum(first, 0)  # with mobility.start, a track may have begun before the run
    goes = np.where(last > first, last, np.inf)
    return np.column_stack([comes, goes])
