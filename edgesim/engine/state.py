"""The engine's state as a batch shows it: worked out when asked for, and never a later one."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Generic, TypeVar
from weakref import ref

from edgesim.engine.job import STATUSES, Job
from edgesim.engine.network import Network
from edgesim.model.batch import MEAN_SPEEDS, NO_LOAD, AtCaps, Batch, Finished, NetworkState
from edgesim.model.system import NO_SHARES
from edgesim.model.task import Task
from edgesim.model.views import View
from edgesim.model.work import NO_WORK, Work
from edgesim.world.world import World

T = TypeVar("T")
_NOTHING = AtCaps()


def finished(job: Job) -> Finished:
    return Finished(job.task, job.site, STATUSES[job.status], job.left - job.task.arrival)


class _Source(Generic[T]):
    def __init__(self, value: Callable[[int], T], indices: Iterable[int]) -> None:
        self._value, self._indices = value, indices

    def __call__(self, index: int) -> T:
        return self._value(index)

    def indices(self) -> Iterable[int]:
        return self._indices


class _Either:
    def __init__(self, *parts: Iterable[int]) -> None:
        self._parts = parts

    def __iter__(self) -> Iterator[int]:
        return itertools.chain(*self._parts)


class State:
    """`present` has a key for each user with tasks in the system."""

    def __init__(self, world: World, network: Network, present: Mapping[int, int]) -> None:
        self._world, self._network, self._holdings = world, network, network.allotments
        self._users, self._caps = len(world.system.users), len(network.cells)
        self._backlog = _Source(lambda u: network.backlog(u) if u in present else NO_WORK, present)
        self._loads = _Source(lambda cap: network.cells[cap].load(), range(self._caps))
        self._mean_speeds = View(self._users, MEAN_SPEEDS, {})
        self._no_shares = View(self._users, NO_SHARES, {})
        self._at_caps = _Source(network.at_caps, _Either(present, network.allotments.caps_of))
        self._cell_users = _Source(network.cell_users, range(self._caps))
        self._all_up = View(self._caps, 1.0, {})
        self._memory: dict[Any, Any] = {}
        self._live: list[ref[View[Any]]] = []

    def batch(
        self, tasks: tuple[Task, ...], now: float, departures: list[Job], moved: Mapping[int, int]
    ) -> Batch:
        backlog = View(self._users, NO_WORK, {}, self._backlog)
        loads = View(self._caps, NO_LOAD, {}, self._loads)
        self._live += ref(backlog), ref(loads)
        shares = self._no_shares
        if self._holdings.caps_of:
            shares = View(self._users, NO_SHARES, {}, self._holdings)
            self._live.append(ref(shares))
        world, speeds = self._world, self._speeds(now)
        state = backlog, speeds, self._memory, shares, loads, tuple(map(finished, departures))
        network = self._network_state(now, moved) if world.system.is_network else None
        return Batch(world.system, tasks, now, *state, world.rules, network)

    def _network_state(self, now: float, moved: Mapping[int, int]) -> NetworkState:
        at_caps = View(self._users, _NOTHING, {}, self._at_caps)
        cell_users: View[tuple[int, ...]] = View(self._caps, (), {}, self._cell_users)
        self._live += ref(at_caps), ref(cell_users)
        speeds, conditions = self._all_up, self._world.conditions
        if conditions.vary:
            source = _Source(partial(conditions.cap_speed, time=now), range(self._caps))
            speeds = View(self._caps, 1.0, {}, source)
        return NetworkState(self._network.where, at_caps, cell_users, speeds, moved)

    def _speeds(self, now: float) -> View[Work]:
        """They depend only on the time and the whereabouts, so they never go stale."""
        conditions = self._world.conditions
        if not conditions.vary:
            return self._mean_speeds
        source = _Source(
            partial(conditions.speeds, time=now, where=self._network.where), range(self._users)
        )
        return View(self._users, MEAN_SPEEDS, {}, source)

    def settle(self) -> None:
        """Call this before anything changes. It costs nothing unless a batch was kept."""
        for reference in self._live:
            if (view := reference()) is not None:
                view.settle()
        self._live.clear()
