"""Arrival processes."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.randomness import stream
from edgesim.scenario.schema import Arrivals, for_user


def endless(draw: Callable[[int], NDArray[Any]]) -> Iterator[float]:
    """Draws one by one, fetched in blocks because each call into NumPy is slow."""
    counts = itertools.chain([16], itertools.repeat(128))
    return itertools.chain.from_iterable(draw(count).tolist() for count in counts)


def arrival_times(arrivals: Arrivals, seed: int, user: int) -> Iterator[float]:
    """One user's arrival instants before `until`, each repeated once per task."""
    rate = for_user(arrivals.rate, user)
    if rate == 0:
        return
    rng, size_rng = stream(seed, "arrivals", user), stream(seed, "batch_size", user)
    instants: Iterator[float]
    if arrivals.process == "periodic":
        instants = (index / rate for index in itertools.count())
    elif arrivals.process == "poisson":
        instants = itertools.accumulate(endless(lambda count: rng.exponential(1 / rate, count)))
    else:
        instants = _bursty(arrivals, rate, rng)
    for time, size in zip(instants, endless(lambda n: arrivals.batch_size.draw(size_rng, n))):
        if time >= arrivals.until:
            return
        yield from itertools.repeat(time, int(size))


def _bursty(arrivals: Arrivals, mean_rate: float, rng: np.random.Generator) -> Iterator[float]:
    """A two-state Markov-modulated Poisson process, started in its stationary state."""
    durations = (arrivals.calm_duration, arrivals.burst_duration)
    burst_share = durations[1] / sum(durations)
    calm_rate = mean_rate / (1 + burst_share * (arrivals.burst_factor - 1))
    rates = (calm_rate, calm_rate * arrivals.burst_factor)
    in_burst = bool(rng.random() < burst_share)
    draws = endless(rng.standard_exponential)
    time = 0.0
    while time < arrivals.until:
        end = time + next(draws) * durations[in_burst]
        while (time := time + next(draws) / rates[in_burst]) < end:
            yield time
        time, in_burst = end, not in_burst
