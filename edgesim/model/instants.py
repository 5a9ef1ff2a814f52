"""Comparing times that may differ only by rounding."""

from typing import Any

ROUNDING = 1e-12
"""Times this close, relative to their size, differ only by rounding."""


def earliest(instant: Any) -> Any:
    """The first time that counts as `instant`."""
    return instant * (1 - ROUNDING)


def has_reached(time: Any, instant: Any) -> Any:
    """Whether `time` is at or after `instant`. Either may be an array."""
    return time >= earliest(instant)
