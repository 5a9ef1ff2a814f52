"""When each user's tasks arrive."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from edgesim.basics.limits import enforce
from edgesim.basics.randomness import stream
from edgesim.model.instants import earliest
from edgesim.model.plugin import Plugin
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Arrivals, Settings, for_user
from edgesim.world.draws import Draws, endless
from edgesim.world.plugin_arrivals import plugin_instants

_HUGE_BATCH = 1000
"""Smaller batches are not held against the limit of tasks, which is slow to look up."""


class ArrivalTimes:
    """When each user's tasks arrive in one run. In a single batch, they all come at time 0."""

    def __init__(self, scenario: Scenario, draws: Draws) -> None:
        self._scenario = scenario
        self._draws = draws
        self._from_plugin: list[Sequence[float]] = []
        arrivals = scenario.settings.arrivals
        if isinstance(arrivals.process, Plugin):
            users = scenario.system.users
            self._from_plugin = plugin_instants(arrivals.process, users, draws.seed, arrivals.until)

    def of(self, user: int) -> Iterator[float]:
        """The arrival of each of one user's tasks."""
        settings = self._scenario.settings
        if not self._scenario.is_dynamic:
            return itertools.repeat(0.0, for_user(settings.tasks.per_user, user))
        instants: Iterable[float]
        if self._from_plugin:
            instants = self._from_plugin[user]
        else:
            instants = _built_in_instants(settings, self._draws.seed, user)
        return _in_batches(instants, settings.arrivals, self._draws, user)


def _in_batches(
    instants: Iterable[float], arrivals: Arrivals, draws: Draws, user: int
) -> Iterator[float]:
    """The instants before `until`, each repeated once per task."""
    end = earliest(arrivals.until)
    batch_size = draws.sampler(arrivals.batch_size, "batch_size", user)
    for time in instants:
        if time >= end:
            return
        size = int(batch_size(user, time))
        if size > _HUGE_BATCH:
            enforce("tasks", size, "arrivals.batch_size")
        for _ in range(size):
            yield time


def _built_in_instants(settings: Settings, seed: int, user: int) -> Iterator[float]:
    """One user's instants, which may never end."""
    arrivals = settings.arrivals
    rate = for_user(arrivals.rate, user)
    if rate == 0:
        return iter(())
    if arrivals.process == "periodic":
        phase = _phase(arrivals, rate, seed, user)
        return (phase + index / rate for index in itertools.count())
    rng = stream(seed, "arrivals", user)
    if arrivals.process == "poisson":
        gaps = endless(lambda count: rng.exponential(1 / rate, count))
        return itertools.accumulate(gaps)
    if arrivals.process == "bernoulli":
        return _bernoulli(rate, settings.batching.period, rng)
    return _bursty(arrivals, rate, rng)


def _bernoulli(rate: float, period: float, rng: np.random.Generator) -> Iterator[float]:
    """The starts of the slots that have an arrival. Geometric gaps skip the others at no cost."""
    chance = min(rate * period, 1.0)  # the product may round to just above 1
    gaps = endless(lambda count: rng.geometric(chance, count))
    slots_so_far = itertools.accumulate(gaps)
    return ((count - 1) * period for count in slots_so_far)


def _phase(arrivals: Arrivals, rate: float, seed: int, user: int) -> float:
    """The time of a periodic user's first arrival."""
    phase = for_user(arrivals.phase, user)
    if phase is None:
        return 0.0
    if phase == "random":
        return float(stream(seed, "phase", user).random() / rate)
    return float(phase)


def _bursty(arrivals: Arrivals, mean_rate: float, rng: np.random.Generator) -> Iterator[float]:
    """A two-state Markov-modulated Poisson process, started in its stationary state."""
    burst_share = arrivals.burst_duration / (arrivals.calm_duration + arrivals.burst_duration)
    calm_rate = mean_rate / (1 + burst_share * (arrivals.burst_factor - 1))
    burst_rate = calm_rate * arrivals.burst_factor
    if not calm_rate:  # the factor is infinite
        burst_rate = mean_rate / burst_share
    in_burst = rng.random() < burst_share
    gaps = endless(rng.standard_exponential)
    time = 0.0
    while time < arrivals.until:
        if in_burst:
            rate = burst_rate
            end = time + next(gaps) * arrivals.burst_duration
        else:
            rate = calm_rate
            end = time + next(gaps) * arrivals.calm_duration
        while rate:
            time += next(gaps) / rate
            if time >= end:
                break
            yield time
        time = end
        in_burst = not in_burst
