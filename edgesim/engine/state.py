"""The engine's state as a batch shows it: worked out when asked for, and never a later one."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Generic, TypeVar
from weakref import ref

from edgesim.engine.job import STATUSES, Job
from edgesim.engine.network import Network
from edgesim.model.batch import MEAN_SPEEDS, NO_LOAD, Batch, Finished
from edgesim.model.routes import NO_WORK, Work
from edgesim.model.system import NO_SHARES
from edgesim.model.task import Task
from edgesim.model.views import View
from edgesim.world.world import World

T = TypeVar("T")


def finished(job: Job) -> Finished:
    return Finished(job.task, job.site, STATUSES[job.status], job.left - job.task.arrival)


class _Source(Generic[T]):
    def __init__(self, value: Callable[[int], T], indices: Iterable[int]) -> None:
        self._value, self._indices = value, indices

    def __call__(self, index: int) -> T:
        return self._value(index)

    def indices(self) -> Iterable[int]:
        return self._indices


class State:
    """`present` has a key for each user with tasks in the system."""

    def __init__(self, world: World, network: Network, present: Mapping[int, int]) -> None:
        self._world, self._holdings = world, network.holdings
        self._users, self._caps = len(world.system.users), len(network.cells)
        self._backlog = _Source(lambda u: network.backlog(u) if u in present else NO_WORK, present)
        self._loads = _Source(lambda cap: network.cells[cap].load(), range(self._caps))
        self._mean_speeds = View(self._users, MEAN_SPEEDS, {})
        self._no_shares = View(self._users, NO_SHARES, {})
        self._memory: dict[Any, Any] = {}
        self._live: list[ref[View[Any]]] = []

    def batch(self, tasks: tuple[Task, ...], now: float, departures: list[Job]) -> Batch:
        backlog = View(self._users, NO_WORK, {}, self._backlog)
        loads = View(self._caps, NO_LOAD, {}, self._loads)
        self._live += ref(backlog), ref(loads)
        shares = self._no_shares
        if self._holdings.held:
            shares = View(self._users, NO_SHARES, {}, self._holdings)
            self._live.append(ref(shares))
        world, speeds = self._world, self._speeds(now)
        state = backlog, speeds, self._memory, shares, loads, tuple(map(finished, departures))
        return Batch(world.system, tasks, now, *state, world.rules)

    def _speeds(self, now: float) -> View[Work]:
        """They depend on the time alone, so they never go stale."""
        conditions = self._world.conditions
        if not conditions.vary:
            return self._mean_speeds
        source = _Source(partial(conditions.speeds, time=now), range(self._users))
        return View(self._users, MEAN_SPEEDS, {}, source)

    def settle(self) -> None:
        """Call this before anything changes. It costs nothing unless a batch was kept."""
        for reference in self._live:
            if (view := reference()) is not None:
                view.settle()
        self._live.clear()
