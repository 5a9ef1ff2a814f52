"""The signals that a seed draws.

A signal is fixed by the scenario and the seed. When it is asked, and how often, changes nothing,
so every policy meets the same channels and outages.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from edgesim.basics.limits import enforce
from edgesim.model.signal import Signal
from edgesim.world.draws import endless

_BLOCKS_PER_DRAW = 256


class BlockFading:
    """Rician fading, constant within each coherence time. A K factor of 0 is Rayleigh."""

    def __init__(
        self,
        link: Callable[[], tuple[float, float]],
        k_factor: float,
        coherence_time: float,
        generator: Callable[[int], np.random.Generator],
    ) -> None:
        """`link` gives the present mean SNR and mean efficiency."""
        self._link, self._k = link, k_factor
        self._length, self._generator = coherence_time, generator
        self._draw, self._gains = -1, list[float]()

    def at(self, time: float) -> tuple[float, float]:
        block = math.floor(time / self._length)
        block += (block + 1) * self._length <= time
        draw, index = divmod(block, _BLOCKS_PER_DRAW)
        if draw != self._draw:
            noise = self._generator(draw).normal(0, math.sqrt(0.5), (2, _BLOCKS_PER_DRAW))
            gains = ((math.sqrt(self._k) + noise[0]) ** 2 + noise[1] ** 2) / (self._k + 1)
            self._draw, self._gains = draw, gains.tolist()
        snr, mean = self._link()
        efficiency = math.log1p(snr * self._gains[index]) / math.log(2)
        return efficiency / mean, (block + 1) * self._length


class RandomOutages:
    """Up and down in turn for exponential times, started in the stationary state."""

    def __init__(self, mean_up: float, mean_down: float, rng: np.random.Generator) -> None:
        self._means = (mean_down, mean_up)
        self._starts_up = int(rng.random() < mean_up / (mean_up + mean_down))
        self._draws = endless(rng.standard_exponential)
        self._changes = array("d", [next(self._draws) * self._means[self._starts_up]])

    def at(self, time: float) -> tuple[float, float]:
        changes = self._changes
        if changes[-1] <= time:
            enforce("rate_changes", 2 * time / sum(self._means), "the number of outages so far")
        while changes[-1] <= time:
            is_up = (self._starts_up + len(changes)) % 2
            changes.append(changes[-1] + next(self._draws) * self._means[is_up])
        passed = bisect_right(changes, time)
        return float((self._starts_up + passed) % 2), changes[passed]


@dataclass(frozen=True)
class Product:
    parts: Sequence[Signal]

    def at(self, time: float) -> tuple[float, float]:
        states = [part.at(time) for part in self.parts]
        # While one part is at 0, changes in the others do not matter.
        if stopped := [until for factor, until in states if factor == 0]:
            return 0.0, max(stopped)
        factors, untils = zip(*states)
        return math.prod(factors), min(untils)
