"""Every user's stations, wired by the routes."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

from edgesim.engine.clock import Clock
from edgesim.engine.job import Job
from edgesim.engine.pool import Pool
from edgesim.engine.station import MergingStation, Station
from edgesim.model.routes import NO_WORK, ROUTE_INDICES, ROUTE_WORK, ROUTES, STAGES, Work
from edgesim.model.signal import Signal
from edgesim.model.system import SHARED_STAGES, Shares, System

_FEEDS = {pair for route in ROUTES.values() for pair in pairwise(route)}
_MERGING = {stage for stage, feeds in Counter(to for _, to in _FEEDS).items() if feeds > 1}


class Network:
    def __init__(
        self, clock: Clock, system: System, on_exit: Callable[[Job], None], counts_backlog: bool
    ) -> None:
        self._counts_backlog = counts_backlog
        self._clock, self._system, self._on_exit = clock, system, on_exit
        self._pools = {stage: Pool(clock) for stage in system.pooled_stages}
        self.stations = [[self._station(stage) for stage in STAGES] for _ in system.users]
        self._routes = [
            {site: tuple(own[stage] for stage in route) for site, route in ROUTE_INDICES.items()}
            for own in self.stations
        ]
        self._signals: Mapping[tuple[int, str], Signal] = {}
        self._shares: list[Shares | None] = [None] * len(system.users)

    def _station(self, stage: str) -> Station:
        kind = MergingStation if stage in _MERGING else Station
        return kind(self._clock, self._pools.get(stage), self._on_exit)

    def follow(self, signals: Mapping[tuple[int, str], Signal]) -> None:
        self._signals = signals
        for (user, stage), signal in signals.items():
            self.stations[user][STAGES.index(stage)].follow(signal)

    def speeds(self) -> tuple[Work, ...]:
        """Each station's present factor; empty if none varies."""
        if not self._signals:
            return ()
        now = {key: signal.at(self._clock._now)[0] for key, signal in self._signals.items()}
        users = range(len(self.stations))
        return tuple(Work(*[now.get((user, stage), 1.0) for stage in STAGES]) for user in users)

    def set_shares(self, shares: Sequence[Shares]) -> None:
        for stage, pool in self._pools.items():
            pool.set_shares([held[SHARED_STAGES.index(stage)] for held in shares])
        for user, held in enumerate(shares):
            if held != self._shares[user]:
                by_stage = dict(zip(SHARED_STAGES, held))
                rates = self._system.rates(user, held)
                for stage, station, rate in zip(STAGES, self.stations[user], rates):
                    station.set_rate(rate, by_stage.get(stage, 0.0))
        self._shares = list(shares)

    def send(self, job: Job, site: str) -> None:
        job.site = site
        job.route = route = self._routes[job.task.user][site]
        job.work = ROUTE_WORK[site](job.task)
        if self._counts_backlog:
            for station, work in zip(route, job.work):
                station.expect(work)
        route[0].accept(job)

    def withdraw(self, job: Job, end: float) -> None:
        """Take a job off its route, and cut its work down to what was done."""
        step = job.step
        done = job.route[step].remove(job)
        job.times.append(end)
        for station, work in zip(job.route[step + 1 :], job.work[step + 1 :]):
            station.forget(work)
        job.work = (*job.work[:step], done, *[0.0] * (len(job.route) - step - 1))

    def backlog(self, user: int, is_empty: bool) -> Work:
        return NO_WORK if is_empty else Work._make([s.backlog() for s in self.stations[user]])

    def stalled(self) -> list[tuple[int, str]]:
        """Once no event is left: the user and stage of each station that still holds a job."""
        return [
            (user, stage)
            for user, own in enumerate(self.stations)
            for stage, station in zip(STAGES, own)
            if station.job
        ]

    def jobs(self) -> list[Job]:
        return [job for own in self.stations for station in own for job in station.jobs()]

    def abandon(self) -> list[Job]:
        """Withdraw and return every job that is still here."""
        jobs = self.jobs()
        for job in jobs:
            job.has_left = True
        for job in jobs:
            self.withdraw(job, math.nan)
        return jobs
