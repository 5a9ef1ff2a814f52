"""The movement that a scenario and a seed ask for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from edgesim.model.geometry import Floats
from edgesim.model.plugin import Plugin
from edgesim.scenario.scenario import Scenario
from edgesim.world.mobility.motion import Motion, Standing


@dataclass(frozen=True)
class Movement:
    """How the users move, and when they are there."""

    step: float
    """The seconds from one position to the next."""
    tracks: Callable[[], Motion]
    """Each call starts them anew."""
    last_move: Callable[[], float]
    """Gives the time after which all users stand still. It is infinite while that is unknown."""
    spans: Floats | None = None
    """If users come and go: when, in a row for each."""
    has_plugins: bool = False
    """Whether tracks or path loss come from code that need not work beyond the run's end."""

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
    # The models load here, since the users of most runs stand still.
    from edgesim.world.mobility.plugin_tracks import PluginTracks, last_sample_time, track_samples
    from edgesim.world.mobility.recorded import Recorded

    mobility = scenario.settings.mobility
    recorded = scenario.geography.tracks
    has_plugins = isinstance(mobility.model, Plugin) or bool(scenario.settings.channel.path_loss)
    movement = partial(Movement, mobility.step, spans=presence(scenario), has_plugins=has_plugins)
    if isinstance(mobility.model, Plugin):
        names = [user.name for user in scenario.system.users]
        samples = track_samples(mobility.model, names, seed)
        return movement(partial(PluginTracks, samples), partial(last_sample_time, samples))
    if recorded:
        end = float(recorded.times.max())
        return movement(partial(Recorded, recorded, len(places)), last_move=lambda: end)
    if not mobility.speed.mean:
        return movement(partial(Standing, places), last_move=lambda: 0.0)
    return movement(partial(_random_tracks, scenario, seed, places), last_move=lambda: math.inf)


def _random_tracks(scenario: Scenario, seed: int, places: Floats) -> Motion:
    """Tracks with draws of their own, since a plug-in's speeds and pauses have a state."""
    from edgesim.world.mobility.draws import Draws
    from edgesim.world.mobility.gauss_markov import GaussMarkov
    from edgesim.world.mobility.waypoint import Waypoints

    mobility = scenario.settings.mobility
    draws = Draws(scenario, seed)
    start = None
    if scenario.geography.user_xy is not None:
        start = places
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
