"""Independent random streams from one seed."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError

# A stream's position is part of every seeded result: append, never reorder.
_STREAMS = (
    *("policy", "input", "output", "cycles", "arrivals", "batch_size", "fading", "outage"),
    *("users", "kind", "places", "shadowing", "mobility", "graph", "plugin", "phase"),
    "harvest",
    *("deadline", "cycles_per_byte", "fading_anchors"),
)

# The constants of SplitMix64.
_ONE = np.uint64(1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SHIFTS_AND_FACTORS = (
    (np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)),
    (np.uint64(27), np.uint64(0x94D049BB133111EB)),
)
_LAST_SHIFT = np.uint64(31)
_SPARE_BITS = np.uint64(12)  # those that a float has no room for


def stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The generator for one purpose; `keys` split it further, by user or direction."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(purpose), *keys))
    return np.random.default_rng(sequence)


def stream_key(seed: int, purpose: str) -> int:
    """The key of one purpose, for `hashed_uniform`."""
    return int(stream(seed, purpose).integers(2**63))


def hashed_uniform(key: int, *counters: Any) -> NDArray[np.float64]:
    """A number in (0, 1) for each tuple of counters, which may be arrays. It needs no state.

    Each counter goes through SplitMix64's mixing function.
    """
    state = np.array([key], np.uint64)
    for counter in counters:
        numbers = np.array(counter, ndmin=1).astype(np.uint64)
        state = state + (numbers + _ONE) * _GOLDEN
        for shift, factor in _SHIFTS_AND_FACTORS:
            state ^= state >> shift
            state *= factor
        state ^= state >> _LAST_SHIFT
    return np.asarray(((state >> _SPARE_BITS).astype(float) + 0.5) / 2**52)


def whole_number(what: str, value: object, least: int = 0) -> int:
    """Check a seed, or a count of runs or steps."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)
