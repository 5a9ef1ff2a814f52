"""Values from distributions, whether they are built in or plug-ins."""

import itertools
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.randomness import stream
from edgesim.model.plugin import Plugin
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.plugin_distribution import PluginDistribution
from edgesim.scenario.scenario import Scenario

Sampler = Callable[[int, float], float]
"""Takes a user and a time, and gives the next value."""


def endless(draw: Callable[[int], NDArray[Any]]) -> Iterator[float]:
    """Draws one by one, fetched in blocks because each call into NumPy is slow."""
    counts = itertools.chain((8, 16, 32, 64), itertools.repeat(128))  # most users need few
    return itertools.chain.from_iterable(draw(count).tolist() for count in counts)


def built_in_values(
    distribution: Distribution, seed: int, purpose: str, *keys: int
) -> Iterator[float]:
    """Endless values of a built-in distribution, from a stream of their own."""
    if distribution.kind == "fixed":
        return itertools.repeat(distribution.mean)
    return endless(partial(distribution.draw, stream(seed, purpose, *keys)))


class Draws:
    """One run's values from a scenario's distributions.

    Each method says where a built-in distribution gets its randomness, which is part of every
    seeded result. A plug-in gets a stream for its key and the user instead.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.seed = seed
        self._users = scenario.system.users
        self._plugins: dict[Plugin, Plugin] = {}
        self._streams: dict[tuple[str, int], np.random.Generator] = {}

    def sampler(self, distribution: Distribution, purpose: str, *keys: int) -> Sampler:
        """Values one by one. Built-in ones come from the stream of `purpose` and `keys`."""
        if isinstance(distribution, PluginDistribution):
            return partial(self._from_plugin, distribution, self._fresh(distribution))
        values = built_in_values(distribution, self.seed, purpose, *keys)
        return lambda user, time: next(values)

    def several(
        self,
        distribution: Distribution,
        count: int,
        rng: np.random.Generator,
        user: int,
        time: float,
    ) -> list[float]:
        """`count` values for one user. Built-in ones come from `rng`."""
        if isinstance(distribution, PluginDistribution):
            return self._for_each(distribution, [user] * count, time)
        values: list[float] = distribution.draw(rng, count).tolist()
        return values

    def for_everyone(self, distribution: Distribution, rng: np.random.Generator) -> list[float]:
        """A value for each user, at time 0. Built-in ones come from `rng`."""
        count = len(self._users)
        if isinstance(distribution, PluginDistribution):
            return self._for_each(distribution, list(range(count)), 0.0)
        values: list[float] = distribution.draw(rng, count).tolist()
        return values

    def for_users(
        self,
        distribution: Distribution,
        parts: NDArray[np.float64],
        users: NDArray[np.intp],
        times: NDArray[np.float64] | float,
    ) -> NDArray[np.float64]:
        """A value for each of `users`. Built-in ones are the quantiles of the uniform `parts`."""
        if not isinstance(distribution, PluginDistribution):
            return distribution.quantile(parts)
        plugin = self._fresh(distribution)
        calls = zip(users.tolist(), np.broadcast_to(times, len(users)).tolist())
        return np.array([self._from_plugin(distribution, plugin, *call) for call in calls])

    def _for_each(
        self, distribution: PluginDistribution, users: list[int], time: float
    ) -> list[float]:
        plugin = self._fresh(distribution)
        return [self._from_plugin(distribution, plugin, user, time) for user in users]

    def _fresh(self, distribution: PluginDistribution) -> Plugin:
        """This run's own copy of the plug-in, which all users share."""
        plugin = distribution.plugin
        if plugin not in self._plugins:
            self._plugins[plugin] = plugin.fresh()
        return self._plugins[plugin]

    def _from_plugin(
        self, distribution: PluginDistribution, plugin: Plugin, user: int, time: float
    ) -> float:
        if (plugin.key, user) not in self._streams:
            code = zlib.crc32(plugin.key.encode(errors="replace"))
            self._streams[plugin.key, user] = stream(self.seed, "plugin", code, user)
        name = self._users[user].name
        value = plugin.call(self._streams[plugin.key, user], user=name, time=time)
        if problem := distribution.problem(value):
            raise plugin.fault(problem, name, time)
        return float(value)
