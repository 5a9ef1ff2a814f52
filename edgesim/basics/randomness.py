"""Independent random streams from one seed."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError

# A stream's position is part of every seeded result: append, never reorder.
_STREAMS = (
    *("policy", "input", "output", "cycles", "arrivals", "batch_size", "fading", "outage"),
    *("users", "kind", "places", "shadowing", "mobility", "graph"),
)

_ONE, _GOLDEN, _LAST_SHIFT, _SPARE_BITS = np.array([1, 0x9E3779B97F4A7C15, 31, 12], np.uint64)
_MIXING = np.array([[30, 0xBF58476D1CE4E5B9], [27, 0x94D049BB133111EB]], np.uint64)


def stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The generator for one purpose; `keys` split it further, by user or direction."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(purpose), *keys))
    return np.random.default_rng(sequence)


def stream_key(seed: int, purpose: str) -> int:
    """For `hashed_uniform`."""
    return int(stream(seed, purpose).integers(2**63))


def hashed_uniform(key: int, *counters: Any) -> NDArray[np.float64]:
    """A number in (0, 1) for each tuple of counters, which may be arrays. It needs no state.

    Each counter goes through SplitMix64's mixing function.
    """
    state = np.full(1, key, np.uint64)
    for counter in counters:
        state = state + (np.atleast_1d(counter).astype(np.uint64) + _ONE) * _GOLDEN
        for shift, factor in _MIXING:
            state = (state ^ (state >> shift)) * factor
        state = state ^ (state >> _LAST_SHIFT)
    return np.asarray(((state >> _SPARE_BITS).astype(float) + 0.5) / 2**52)


def whole_number(what: str, value: object, least: int = 0) -> int:
    """Check a seed, or a count of runs or steps."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)
