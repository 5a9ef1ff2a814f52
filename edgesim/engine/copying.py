"""Copies of the engine's state.

An object of a class from this package is copied, with all that it refers to. Everything else, such
as a task or the system, never changes and is shared. So a new kind of resource needs no code here.
"""

from collections import deque
from collections.abc import Iterable
from functools import partial
from heapq import heapify
from types import MethodType
from typing import Any

import numpy as np

from edgesim.engine.kernel.clock import FROM_THE_WORLD, Clock
from edgesim.engine.resources.by_user import ByUser
from edgesim.engine.resources.processor import Roster
from edgesim.model.holdings import Allotments
from edgesim.model.plugin import Plugin

_PLAIN = {float, int, str, bytes, bool, type(None)}


class Copier:
    """Copies objects without recursion, since a long line links many of them."""

    def __init__(
        self, clock: Clock, users: Iterable[int], stand_ins: Iterable[tuple[Any, Any]]
    ) -> None:
        """`users` are those who matter. `stand_ins` has objects with what is to replace them."""
        self.clock = Clock(clock.now, next(clock.tickets))
        """The copy of the clock."""
        self.clock.whole_slot = clock.whole_slot
        self._original_clock = clock
        self._users = list(users)
        self._copies = {id(original): other for original, other in stand_ins}
        self._copies[id(clock)] = self.clock
        self._unfilled: list[tuple[Any, Any]] = []

    def copy_all(self, values: Iterable[Any]) -> list[Any]:
        """Copy some values, and the alarms that the work in the system has set."""
        copies = list(map(self._copy, values))
        for due, priority, ticket, alarm in self._original_clock.alarms():
            if priority not in FROM_THE_WORLD:
                self.clock.agenda.append((due, priority, ticket, self._copy(alarm)))
        heapify(self.clock.agenda)
        while self._unfilled:
            self._fill(*self._unfilled.pop())
        for copy in self._copies.values():
            if hasattr(copy, "keep_mean_rate"):
                copy.keep_mean_rate()
        return copies

    def _copy(self, value: Any) -> Any:
        kind: Any = type(value)
        if kind in _PLAIN:
            return value
        if id(value) in self._copies:
            return self._copies[id(value)]
        if kind is tuple:
            return tuple(map(self._copy, value))
        if isinstance(value, tuple):  # a named tuple holds only values that never change
            return value
        if kind is MethodType:
            return MethodType(value.__func__, self._copy(value.__self__))
        if kind is partial:
            return partial(self._copy(value.func), *self._copy(value.args), **value.keywords)
        if kind is Allotments or kind is Plugin or kind is np.ndarray:
            copy = value.copy()
        elif isinstance(value, dict | list | deque) or kind.__module__.startswith(__package__):
            copy = kind.__new__(kind)
            self._unfilled.append((value, copy))
        else:
            return value
        self._copies[id(value)] = copy
        return copy

    def _fill(self, original: Any, copy: Any) -> None:
        if isinstance(original, Roster):
            original.prune()
        if isinstance(original, ByUser):
            for user in self._users:
                if user in original:
                    copy[user] = self._copy(original[user])
        elif isinstance(original, dict):
            for key, value in original.items():
                copy[self._copy(key)] = self._copy(value)
        elif isinstance(original, list | deque):
            copy.extend(map(self._copy, original))
        else:
            for name in _attribute_names(original):
                object.__setattr__(copy, name, self._copy(getattr(original, name)))


def _attribute_names(value: Any) -> list[str]:
    slots = [name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ())]
    return [*getattr(value, "__dict__", ()), *(name for name in slots if hasattr(value, name))]
