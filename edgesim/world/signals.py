"""The signals of links that fade, and signals that act together.

A signal is fixed by the scenario and the seed. When it is asked, and how often, changes nothing,
so every policy meets the same channels and outages.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from edgesim.model.signal import Signal, step_at

_BLOCKS_PER_DRAW = 256


class RicianGains:
    """Gains with a mean of 1, constant within each coherence time. A K factor of 0 is Rayleigh."""

    def __init__(
        self,
        k_factor: float,
        coherence_time: float,
        generator: Callable[[int], np.random.Generator],
    ) -> None:
        """Gains are drawn many at a time, and `generator` gives the stream of each such draw."""
        self._k_factor = k_factor
        self._coherence_time = coherence_time
        self._generator = generator
        self._draw: int | None = None
        self._gains: list[float] = []

    def at(self, time: float) -> tuple[float, float]:
        block = step_at(time, self._coherence_time)
        draw, index = divmod(block, _BLOCKS_PER_DRAW)
        if draw != self._draw:
            self._draw = draw
            self._gains = self._drawn_gains(draw)
        return self._gains[index], (block + 1) * self._coherence_time

    def _drawn_gains(self, draw: int) -> list[float]:
        real, imaginary = self._generator(draw).normal(0, math.sqrt(0.5), (2, _BLOCKS_PER_DRAW))
        powers = (math.sqrt(self._k_factor) + real) ** 2 + imaginary**2
        return list((powers / (self._k_factor + 1)).tolist())


@dataclass(frozen=True)
class FadingLink:
    """A link whose efficiency is log2(1 + mean SNR × gain), as a factor on its mean efficiency."""

    gains: Signal
    means: Callable[[], tuple[float, float]]
    """Gives the present mean SNR and mean efficiency, which change as a user moves."""

    def at(self, time: float) -> tuple[float, float]:
        gain, until = self.gains.at(time)
        snr, mean_efficiency = self.means()
        efficiency = math.log1p(snr * gain) / math.log(2)
        return efficiency / mean_efficiency, until


@dataclass(frozen=True)
class PluginLink:
    """A link with a plug-in's or a log's gains. Its mean efficiency is that at a gain of 1."""

    gains: Signal
    means: Callable[[], tuple[float, float]]

    def at(self, time: float) -> tuple[float, float]:
        gain, until = self.gains.at(time)
        snr, _ = self.means()
        # The SNR alone sets it, so that a gain of 1 gives exactly 1 and delay bounds still hold.
        return math.log1p(snr * gain) / math.log1p(snr), until


@dataclass(frozen=True)
class Product:
    """Several signals that act on one station."""

    parts: Sequence[Signal]

    def at(self, time: float) -> tuple[float, float]:
        states = [part.at(time) for part in self.parts]
        stopped_until = [until for factor, until in states if factor == 0]
        if stopped_until:  # while one part is at 0, changes in the others do not matter
            return 0.0, max(stopped_until)
        factors, untils = zip(*states)
        return math.prod(factors), min(untils)


def product(signals: Sequence[Signal]) -> Signal:
    """One signal for one or more that act together."""
    if len(signals) == 1:
        return signals[0]
    return Product(signals)
