"""Independent random streams from one seed."""

from numbers import Integral

import numpy as np

from edgesim.errors import InputError

# A stream's position is part of every seeded result: append, never reorder.
_STREAMS = (
    *("policy", "input", "output", "cycles", "arrivals", "batch_size", "fading", "outage"),
    *("users", "kind"),
)


def stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The generator for one purpose; `keys` split it further, by user or direction."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(purpose), *keys))
    return np.random.default_rng(sequence)


def whole_number(what: str, value: object, least: int = 0) -> int:
    """Check a seed, or a count of runs or steps."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)
