"""Fading that is correlated in time."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.limits import enforce
from edgesim.model.signal import step_at

_STRETCH = 256
"""The number of steps from one anchor to the next."""
_Complexes = NDArray[np.complex128]


class GaussMarkovGains:
    """Rician gains with a mean of 1, whose scattered amplitude is h' = ρh + √(1 − ρ²) × noise.

    The process is first drawn at anchors, which lie many steps apart. The stretch between two
    anchors is drawn given both, from a stream of its own. So any time can be asked for, in any
    order, and time in which nobody asks costs little.
    """

    def __init__(
        self,
        k_factor: float,
        interval: float,
        correlation: float,
        anchors: np.random.Generator,
        generator: Callable[[int], np.random.Generator],
    ) -> None:
        """`correlation` is ρ, and `generator` gives the stream of each stretch."""
        self._k_factor = k_factor
        self._interval = interval
        self._correlation = correlation
        self._anchor_rng = anchors
        self._generator = generator
        self._anchors: list[complex] = _noise(anchors, 1).tolist()
        self._stretch: int | None = None
        self._gains: list[float] = []

    def at(self, time: float) -> tuple[float, float]:
        step = step_at(time, self._interval)
        stretch, index = divmod(step, _STRETCH)
        if stretch != self._stretch:
            amplitudes = math.sqrt(self._k_factor) + self._scattered(stretch)
            self._gains = (abs(amplitudes) ** 2 / (self._k_factor + 1)).tolist()
            self._stretch = stretch
        return self._gains[index], (step + 1) * self._interval

    def _anchor(self, index: int) -> complex:
        if index >= len(self._anchors):
            enforce("rate_changes", index, "the number of stretches of correlated fading so far")
        while index >= len(self._anchors):
            noise = _noise(self._anchor_rng, 16)
            path = _path(self._anchors[-1], self._correlation**_STRETCH, noise)
            self._anchors += path[1:].tolist()
        return self._anchors[index]

    def _scattered(self, stretch: int) -> _Complexes:
        """A free path from one anchor, moved by regression so that it ends at the next."""
        rho = self._correlation
        free = _path(self._anchor(stretch), rho, _noise(self._generator(stretch), _STRETCH))
        steps = np.arange(_STRETCH + 1)
        covariances = rho ** (_STRETCH - steps) * (1 - rho ** (2 * steps))  # with the end
        if not covariances[-1]:  # ρ has rounded to 1, so nothing moves
            return free
        miss = self._anchor(stretch + 1) - free[-1]
        return np.asarray(free + covariances / covariances[-1] * miss)


def _noise(rng: np.random.Generator, count: int) -> _Complexes:
    """Circular Gaussian numbers with a power of 1."""
    real, imaginary = rng.normal(0, math.sqrt(0.5), (2, count))
    return np.asarray(real + 1j * imaginary)


def _path(start: complex, rho: float, noise: _Complexes) -> _Complexes:
    """The start, and one step of the process for each value of the noise."""
    fresh = (math.sqrt(1 - rho**2) * noise).tolist()
    values = itertools.accumulate(fresh, lambda last, new: rho * last + new, initial=start)
    return np.array(list(values), np.complex128)
