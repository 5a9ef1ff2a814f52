"""Users' stations, wired by the routes. A station is made when a job first needs it."""

from collections.abc import Callable, Mapping

from edgesim.engine.bank import Bank, Seat
from edgesim.engine.cell import Cell
from edgesim.engine.clock import Clock
from edgesim.engine.job import Job, Stop
from edgesim.engine.station import MergingStation, Station
from edgesim.model.holdings import Holdings
from edgesim.model.routes import (
    BACKHAUL_BACK,
    CAP_CPU,
    CLOUD_CPU,
    DOWNLINK,
    NO_WORK,
    ROUTE_INDICES,
    ROUTE_WORK,
    Work,
)
from edgesim.model.sharing import equal_cpu
from edgesim.model.system import SHARED_STAGES, Shares
from edgesim.world.world import World


class _Own:
    """One user's stops by stage, and its routes by site."""

    __slots__ = ("routes", "stops")

    def __init__(self) -> None:
        self.stops: dict[int, Stop] = {}
        self.routes: dict[str, tuple[Stop, ...]] = {}


class Network:
    def __init__(self, clock: Clock, world: World, on_exit: Callable[[Job], None]) -> None:
        self._clock, self._on_exit = clock, on_exit
        self._system = system = world.system
        self._signal = world.conditions.signal
        self.cells = [Cell(clock, system, cap) for cap in system.caps]
        (self._cell,) = self.cells
        self.holdings = Holdings(len(system.users))
        self._users: dict[int, _Own] = {}
        # Jobs can only come to these out of plan order.
        self._merging = {DOWNLINK} | ({BACKHAUL_BACK} if system.cloud_parallel > 1 else set())

    def _route(self, user: int, site: str) -> tuple[Stop, ...]:
        own = self._users.get(user) or self._users.setdefault(user, _Own())
        held = self.holdings.rows[user]
        rates = self._system.rates(user, self._cell.timed_shares(held))
        stops, stages = own.stops, ROUTE_INDICES[site]
        for stage in stages:
            if stage not in stops:
                stops[stage] = self._new_stop(user, stage, rates[stage], held)
        route = own.routes[site] = tuple(map(stops.__getitem__, stages))
        return route

    def _new_stop(self, user: int, stage: int, rate: float, held: Shares) -> Stop:
        system, cell, signal = self._system, self._cell, self._signal(user, stage)
        basics = self._clock, stage, self._on_exit
        if stage == CAP_CPU and system.cap_sharing == "fifo":
            cell.bank = cell.bank or Bank(*basics, equal_cpu(cell.cap, 1), cell.cap.cores, signal)
            return Seat(stage, cell.bank)
        if stage == CLOUD_CPU and system.cloud_parallel > 1:
            return Seat(stage, Bank(*basics, rate, system.cloud_parallel, signal))
        kind, pool = MergingStation if stage in self._merging else Station, cell.pools.get(stage)
        station = kind(*basics, rate, pool, signal, system.latencies[stage])
        if pool and (share := held[SHARED_STAGES.index(stage)]):
            station.set_rate(rate, share)
        return station

    def set_shares(self, changes: Mapping[int, Shares]) -> None:
        before = [self.holdings.rows[user] for user in changes]
        self.holdings.update(changes)
        self._cell.set_totals(self.holdings.totals)
        for (user, held), earlier in zip(changes.items(), before):
            if own := self._users.get(user):
                rates = self._system.rates(user, held)
                for stage, share, was in zip(SHARED_STAGES, held, earlier):
                    if share != was and isinstance(station := own.stops.get(stage), Station):
                        station.set_rate(rates[stage], share)

    def send(self, job: Job, site: str) -> None:
        task = job.task
        try:
            route = self._users[task.user].routes[site]
        except KeyError:
            route = self._route(task.user, site)
        job.site, job.route = site, route
        job.work = ROUTE_WORK[site](task)
        for stop, work in zip(route, job.work):
            if work:
                stop.coming_work += work
                stop.coming_jobs += 1
        if site == "cap":
            self._cell.cpu_stops[self._users[task.user].stops[CAP_CPU]] = None
        route[0].accept(job)

    def withdraw(self, job: Job, end: float) -> None:
        """Take a job off its route, and cut its work down to what was done."""
        step = job.step
        done = job.route[step].remove(job)
        job.times.append(end)
        for stop, work in zip(job.route[step + 1 :], job.work[step + 1 :]):
            stop.forget(work)
        job.work = (*job.work[:step], done, *[0.0] * (len(job.route) - step - 1))

    def is_finishing(self, job: Job) -> bool:
        """Whether only rounding keeps the job from being done."""
        stop, *later = job.route[job.step :]
        latency = sum(self._system.latencies[each.stage] for each in (stop, *later))
        left = stop.work_left(job)
        return left == 0 and not latency and not any(job.work[job.step + 1 :])

    def backlog(self, user: int) -> Work:
        if user not in self._users:
            return NO_WORK
        work = list(NO_WORK)
        for stop in self._users[user].stops.values():
            work[stop.stage] += stop.backlog()
        return Work._make(work)
