"""A dictionary by user."""

from typing import TypeVar

T = TypeVar("T")


class ByUser(dict[int, T]):
    """Something for each user who has needed it. A copy of the engine leaves out the idle ones."""
