"""The engine's state as a batch shows it: worked out when asked for, and never a later one."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, Generic, TypeVar
from weakref import ref

from edgesim.engine.job import COMPLETED, STATUSES, Job
from edgesim.engine.kernel.meter import USAGE
from edgesim.engine.platform import Platform
from edgesim.model.batch import MEAN_SPEEDS, Batch, DeviceState, NetworkState
from edgesim.model.cost import is_late, response_cost
from edgesim.model.loads import NO_LOAD, AtCaps, CapLoad, Finished
from edgesim.model.signal import Signal
from edgesim.model.system import NO_SHARES, Shares, System
from edgesim.model.task import Task
from edgesim.model.views import ByIndex, View
from edgesim.model.work import NO_WORK, STAGES, UPLINK, Work
from edgesim.world.world import World

T = TypeVar("T")
_NOTHING_AT_CAPS = AtCaps()
_at_stations = itemgetter(*STAGES)


def finished(job: Job, system: System) -> Finished:
    """The record of a job that has left."""
    task = job.task
    site = job.place.site if job.place else None
    record = Finished(task, site, STATUSES[job.status], job.left - task.arrival)
    record.on_time = job.status == COMPLETED and not is_late(task.arrival, task.deadline, job.end)
    record.usage = job.charges[USAGE]
    record.energy = sum(job.charges[:USAGE])
    record.cost = record.energy + record.usage
    if job.is_lead:
        seconds = job.end - task.arrival
        device = system.users[task.user]
        record.cost = response_cost(system, device, record.cost, seconds, not record.on_time)
    return record


class _Source(Generic[T]):
    """What a view asks for its values."""

    def __init__(self, value: Callable[[int], T], indices: Iterable[int]) -> None:
        self._value = value
        self._indices = indices

    def __call__(self, index: int) -> T:
        return self._value(index)

    def indices(self) -> Iterable[int]:
        return self._indices


class _Either:
    """The keys of some dictionaries, as they are whenever it is read."""

    def __init__(self, *parts: Iterable[int]) -> None:
        self._parts = parts

    def __iter__(self) -> Iterator[int]:
        return itertools.chain(*self._parts)


class State:
    """Makes the batches of a run."""

    def __init__(self, world: World, platform: Platform, present: Mapping[int, Any]) -> None:
        """`present` has a key for each user with tasks in the system."""
        self._world = world
        self._platform = platform
        self._present = present
        self._users = len(world.system.users)
        self._caps = len(world.system.caps)
        self._memory: dict[Any, Any] = {}
        self._time = 0.0
        self._gain_signals: dict[int, Signal | None] = {}
        self._departures: list[Job] = []
        self._known_backlogs: dict[int, Work] = {}
        """Those that were worked out for the latest batch."""
        self._batch: ref[Batch] | None = None
        self._live: list[ref[View[Any]]] = []
        """The views that still read from the engine."""
        self._backlogs = _Source(self.backlog_of, present)
        self._loads = _Source(self._cap_load, range(self._caps))
        self._at_caps = _Source(self._at_caps_of, _Either(present, platform.allotments.caps_of))
        self._cell_users = _Source(self._users_of_cell, range(self._caps))
        self._mean_speeds = View(self._users, MEAN_SPEEDS, {})
        self._all_up = View(self._caps, 1.0, {})

    def batch(
        self, tasks: tuple[Task, ...], now: float, departures: list[Job], moved: Mapping[int, int]
    ) -> Batch:
        """Some tasks with the present state. `departures` left since the last batch."""
        world = self._world
        self._time = now
        self._departures = departures
        self._known_backlogs = {}
        network = None
        if world.system.is_network:
            network = self._network_state(moved)
        batch = Batch.on_demand(
            self,
            system=world.system,
            tasks=tasks,
            now=now,
            memory=self._memory,
            rules=world.rules,
            network=network,
        )
        self._batch = ref(batch)
        return batch

    def settle(self) -> None:
        """Call this before anything changes. It costs nothing unless a batch was kept."""
        if self._batch is not None and (batch := self._batch()):
            batch.detach()
        self._batch = None
        for reference in self._live:
            view = reference()
            if view is not None:
                view.settle()
        self._live.clear()

    def backlog_of(self, user: int) -> Work:
        """A user's backlog, as the paper's seven stations have it, at the latest batch."""
        if user in self._known_backlogs:
            return self._known_backlogs[user]
        if user not in self._present:
            return NO_WORK
        return Work._make(_at_stations(self._platform.backlog(user)))

    # The fields that a batch asks for.

    def backlog(self) -> View[Work]:
        """`Batch.backlog`."""
        view = View(self._users, NO_WORK, self._known_backlogs, self._backlogs)
        self._live.append(ref(view))
        return view

    def speeds(self) -> View[Work]:
        """`Batch.speeds`. They depend only on the time and the places, so they never go stale."""
        conditions = self._world.conditions
        if not conditions.vary:
            return self._mean_speeds
        speeds_of = partial(conditions.speeds, time=self._time, where=self._platform.where)
        return View(self._users, MEAN_SPEEDS, {}, _Source(speeds_of, range(self._users)))

    def shares(self) -> View[Shares]:
        """`Batch.shares`."""
        return self._live_view(self._users, NO_SHARES, self._platform.allotments)

    def cap_loads(self) -> View[CapLoad]:
        """`Batch.cap_loads`."""
        return self._live_view(self._caps, NO_LOAD, self._loads)

    def cloud_loads(self) -> Sequence[CapLoad]:
        """`Batch.cloud_loads`."""
        if self._platform.cloud.shared is None:
            return (NO_LOAD,)
        return (CapLoad(*self._platform.cloud.shared.load()),)

    def devices(self) -> DeviceState | None:
        """`Batch.devices`."""
        if not self._world.system.has_active_devices:
            return None
        devices = self._platform.devices
        users = self._users
        battery = View(users, math.inf, {})
        is_on = View(users, True, {})
        if devices.batteries:
            is_on = self._live_view(users, True, _Source(devices.is_on, devices.batteries))
            battery = self._live_view(users, math.inf, _Source(devices.level, devices.batteries))
        return DeviceState(
            battery,
            self._live_view(users, math.nan, ByIndex(devices.cpu_rate, users)),
            self._live_view(users, math.nan, ByIndex(devices.tx_power, users)),
            View(users, 1.0, {}, ByIndex(partial(self._fading, time=self._time), users)),
            is_on,
            self._live_view(users, -1, ByIndex(devices.subchannel, users)),
        )

    def _fading(self, user: int, time: float) -> float:
        if user not in self._gain_signals:
            self._gain_signals[user] = self._world.conditions.gain_signal(user, UPLINK)
        signal = self._gain_signals[user]
        if signal is None:
            return 1.0
        factor, _ = signal.at(time)
        return factor

    def finished(self) -> tuple[Finished, ...]:
        """`Batch.finished`."""
        return tuple([finished(job, self._world.system) for job in self._departures])

    def _live_view(self, count: int, default: T, source: Any) -> View[T]:
        view = View(count, default, {}, source)
        self._live.append(ref(view))
        return view

    def _cap_load(self, cap: int) -> CapLoad:
        platform = self._platform
        at_cpu: tuple[float, int, int] = (0.0, 0, 0)
        if processor := platform.caps.processors.get(cap):
            at_cpu = processor.load()
        load = CapLoad._make(at_cpu + platform.radios.busy_links(cap))
        if room := platform.caps.rooms.get(cap):
            load.held = len(room.held.trips)
            load.held_memory = room.held.memory
            load.memory = room.planned.memory
        return load

    def _at_caps_of(self, user: int) -> AtCaps:
        allotments = self._platform.allotments
        caps = allotments.caps_of.get(user, ())
        shares = {cap: allotments.cells[cap](user).cap_cycles_per_s for cap in caps}
        work = self._platform.backlog(user)
        cycles = self._platform.cycles_at_caps(user)
        return AtCaps(cycles, shares, work["forward_out"], work["forward_back"])

    def _users_of_cell(self, cap: int) -> tuple[int, ...]:
        users = set(self._platform.allotments.cells[cap].held)
        if processor := self._platform.caps.processors.get(cap):
            processor.roster.prune()
            users.update(processor.roster.values())
        return tuple(sorted(users))

    def _network_state(self, moved: Mapping[int, int]) -> NetworkState:
        at_caps = self._live_view(self._users, _NOTHING_AT_CAPS, self._at_caps)
        cell_users: View[tuple[int, ...]] = self._live_view(self._caps, (), self._cell_users)
        conditions = self._world.conditions
        speeds = self._all_up
        if conditions.vary:
            source = _Source(partial(conditions.cap_speed, time=self._time), range(self._caps))
            speeds = View(self._caps, 1.0, {}, source)
        return NetworkState(self._platform.where, at_caps, cell_users, speeds, moved)
