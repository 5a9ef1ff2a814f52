"""Arrival processes."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.randomness import stream
from edgesim.model.instants import earliest
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.schema import Arrivals, for_user


def endless(draw: Callable[[int], NDArray[Any]]) -> Iterator[float]:
    """Draws one by one, fetched in blocks because each call into NumPy is slow."""
    counts = itertools.chain((8, 16, 32, 64), itertools.repeat(128))  # most users need few
    return itertools.chain.from_iterable(draw(count).tolist() for count in counts)


def draws(distribution: Distribution, seed: int, purpose: str, *keys: int) -> Iterator[float]:
    """Endless values from a stream of their own."""
    if distribution.kind == "fixed":
        return itertools.repeat(distribution.mean)
    return endless(partial(distribution.draw, stream(seed, purpose, *keys)))


def arrival_times(arrivals: Arrivals, seed: int, user: int) -> Iterator[float]:
    """One user's arrival instants before `until`, each repeated once per task."""
    rate = for_user(arrivals.rate, user)
    if rate == 0:
        return
    rng = stream(seed, "arrivals", user)
    instants: Iterator[float]
    if arrivals.process == "periodic":
        instants = (index / rate for index in itertools.count())
    elif arrivals.process == "poisson":
        instants = itertools.accumulate(endless(lambda count: rng.exponential(1 / rate, count)))
    else:
        instants = _bursty(arrivals, rate, rng)
    end = earliest(arrivals.until)
    for time, size in zip(instants, draws(arrivals.batch_size, seed, "batch_size", user)):
        if time >= end:
            return
        for _ in range(int(size)):
            yield time


def _bursty(arrivals: Arrivals, mean_rate: float, rng: np.random.Generator) -> Iterator[float]:
    """A two-state Markov-modulated Poisson process, started in its stationary state."""
    durations = (arrivals.calm_duration, arrivals.burst_duration)
    burst_share = durations[1] / sum(durations)
    calm_rate = mean_rate / (1 + burst_share * (arrivals.burst_factor - 1))
    rates = (calm_rate, calm_rate * arrivals.burst_factor if calm_rate else mean_rate / burst_share)
    in_burst = bool(rng.random() < burst_share)
    gaps = endless(rng.standard_exponential)
    time = 0.0
    while time < arrivals.until:
        end = time + next(gaps) * durations[in_burst]
        while rates[in_burst] and (time := time + next(gaps) / rates[in_burst]) < end:
            yield time
        time, in_burst = end, not in_burst
