"""Users' stations, wired by the routes. A station is made when a job first needs it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial

import numpy as np

from edgesim.engine.bank import Bank, Seat
from edgesim.engine.cell import Cell
from edgesim.engine.clock import FINISH, RATE_CHANGE, Clock
from edgesim.engine.detour import Detour
from edgesim.engine.job import Job, Stop
from edgesim.engine.station import MergingStation, MovingLink, Station
from edgesim.model.batch import AtCaps
from edgesim.model.holdings import Allotments, left_behind
from edgesim.model.routes import word_of
from edgesim.model.sharing import equal_cpu
from edgesim.model.system import NO_SHARES, Shares
from edgesim.model.whereabouts import Whereabouts
from edgesim.model.work import (
    ALL_STAGES,
    BACKHAUL_BACK,
    CAP_CPU,
    CLOUD_CPU,
    CPU_STAGE,
    DOWNLINK,
    FORWARD_BACK,
    FORWARD_OUT,
    HOPS,
    NETWORK_HOPS,
    NO_WORK,
    ROUTE_WORK,
    STAGES,
    UPLINK,
    Work,
)
from edgesim.world.world import World

Place = tuple[str, int]
"""One of `SITES`, and the CAP's index or −1."""
ON_DEVICE = ("local", -1)
_ALONG_THE_ROUTES = (*range(len(STAGES)), UPLINK + 0.5, DOWNLINK - 0.5)


class _Own:
    """One user's stops, by stage or by stage and CAP; and its routes."""

    __slots__ = ("changed_at", "home", "is_covered", "routes", "stops", "tuned_for", "tuning")

    def __init__(self) -> None:
        self.stops: dict[Hashable, Stop] = {}
        self.routes: dict[Hashable, tuple[Stop, ...]] = {}
        self.tuned_for = -1
        """The whereabouts that its links were last set for: a number, which keeps none alive."""
        self.home, self.tuning = -1, (0.0, 0.0)
        self.changed_at = -1.0
        self.is_covered = True


class Network:
    def __init__(
        self,
        clock: Clock,
        world: World,
        on_exit: Callable[[Job], None],
        on_lost: Callable[[Job], None],
    ) -> None:
        self._clock, self._on_exit, self._on_lost = clock, on_exit, on_lost
        self._system = system = world.system
        self._conditions, self._interruption = world.conditions, world.rules.interruption
        self.cells = [Cell(clock, system, cap) for cap in system.caps]
        self.allotments = Allotments(len(system.users))
        self.where = self._conditions.where = world.start
        self._relocations = 0
        self._paused_until = np.zeros(len(system.users))
        self._users: dict[int, _Own] = defaultdict(_Own)
        self._on_air: dict[int, _Own] = {}
        """All moving users with a busy link, and some whose links have fallen idle."""
        self._hops = NETWORK_HOPS if system.caps[1:] else HOPS
        clock.merge_turns = _ALONG_THE_ROUTES
        # Jobs can only come to these out of plan order.
        self._merging = {DOWNLINK} | ({BACKHAUL_BACK} if system.cloud_parallel > 1 else set())
        self._merging |= {CAP_CPU, FORWARD_BACK} if system.is_network else set()
        if system.has_graphs:  # then they can come to any, and a CPU's ties follow from the links'
            self._merging = set(range(len(ALL_STAGES)))
            turns = enumerate(_ALONG_THE_ROUTES)
            clock.merge_turns = [
                turn + len(ALL_STAGES) * (s in CPU_STAGE.values()) for s, turn in turns
            ]

    @property
    def now(self) -> float:
        return self._clock.now

    def cap_of(self, user: int) -> int:
        return int(self.where.attached.item(user))

    def place(self, user: int, site: str) -> Place:
        cap = self.cap_of(user) if site == "cap" else self._system.cap_sites.get(site, -1)
        return word_of(site), cap

    def hops(self, user: int, origin: Place, target: Place) -> tuple[Stop, ...]:
        if origin == target:
            return ()
        (source, leaving), (goal, reaching) = origin, target
        return tuple(
            self._detour(user, stage, leaving, reaching)
            if stage >= FORWARD_OUT
            else self._stop(user, stage)
            for stage in self._hops[source, goal]
        )

    def cpu(self, user: int, place: Place) -> Stop:
        return self._stop(user, CPU_STAGE[place[0]], place[1])

    def _stop(self, user: int, stage: int, cap: int = -1) -> Stop:
        own, key = self._users[user], stage if cap < 0 else (stage, cap)
        if (stop := own.stops.get(key)) is None:
            stop = own.stops[key] = self._new_stop(user, stage, cap)
            if stage in (UPLINK, DOWNLINK):
                own.home = self.cap_of(user)
                self._tune(user, own, [stage])
        return stop

    def _detour(self, user: int, stage: int, leaving: int, reaching: int) -> Stop:
        """A CAP of −1 stands for the user's own, whichever that is by then."""
        stops, key = self._users[user].stops, (stage, leaving, reaching)
        if key not in stops:
            other, is_sure = max(leaving, reaching), min(leaving, reaching) >= 0
            link = partial(self._stop, user, stage) if self._system.forward_rate else None
            stops[key] = Detour(
                stage, lambda: is_sure or self.cap_of(user) != other, link, self._lose
            )
        return stops[key]

    def _lose(self, job: Job) -> None:
        """In an event of its own, since the station that it comes from is still at work."""
        self._clock.call_at(self._clock.now, FINISH, lambda _: self._on_lost(job))

    def _new_stop(self, user: int, stage: int, cap: int) -> Stop:
        system, signal = self._system, self._conditions.signal(user, stage, cap)
        cell = self.cells[self.cap_of(user) if cap < 0 else cap]
        held = timed = NO_SHARES  # a link gets its rate from `_tune`
        if cap >= 0:
            held = self.allotments.cells[cap](user)
            timed = cell.timed_shares(held)
        rate = system.forward_rate if stage >= FORWARD_OUT else system.rates(user, timed)[stage]
        basics = self._clock, stage, self._on_exit
        if stage == CAP_CPU and system.cap_sharing == "fifo":
            cell.bank = cell.bank or Bank(*basics, equal_cpu(cell.cap, 1), cell.cap.cores, signal)
            return Seat(stage, cell.bank)
        if stage == CLOUD_CPU and system.cloud_parallel > 1:
            return Seat(stage, Bank(*basics, rate, system.cloud_parallel, signal))
        kind, pool = MergingStation if stage in self._merging else Station, cell.pools.get(stage)
        if system.has_movement and stage in (UPLINK, DOWNLINK):
            link = MovingLink(*basics, rate, pool, signal)
            link.on_start = partial(self._wake, user, self._users[user])
            return link
        station = kind(*basics, rate, pool, signal, system.latencies[stage])
        if pool and held.cap_cycles_per_s:
            station.set_rate(rate, held.cap_cycles_per_s)
        return station

    def _tune(self, user: int, own: _Own, stages: Iterable[int] = (UPLINK, DOWNLINK)) -> None:
        """Set a user's links to its present cell, signal and shares."""
        home, held = self.cap_of(user), self.allotments.rows[user]
        cell, until = self.cells[home], self._paused_until.item(user)
        efficiencies, timed = self._system.efficiency(self.where, user), cell.timed_shares(held)
        is_paused = self._clock.now < until
        is_covered = self.where.is_covered(user)
        for stage in stages:
            if isinstance(link := own.stops.get(stage), Station):
                if home != own.home:
                    link.move_to(cell.pools.get(stage))
                side = int(stage == DOWNLINK)
                is_off = is_paused or not is_covered
                link.set_rate(0.0 if is_off else efficiencies[side] * timed[side], held[side])
        own.home, own.tuning, own.is_covered = home, efficiencies, is_covered
        if is_paused:
            own.changed_at = until
            self._clock.call_at(until, RATE_CHANGE, lambda _: self._tune(user, own))

    def _refresh(self, user: int, own: _Own) -> None:
        """Bring a user's links up to date with the whereabouts, if anything has changed."""
        own.tuned_for, where = self._relocations, self.where
        is_paused = self._clock.now < self._paused_until.item(user)
        if (
            is_paused
            or own.home != self.cap_of(user)
            or own.is_covered != where.is_covered(user)
            or own.tuning != self._system.efficiency(where, user)
        ):
            own.changed_at = self._clock.now
            self._tune(user, own)

    def _wake(self, user: int, own: _Own) -> None:
        self._on_air[user] = own
        if own.tuned_for != self._relocations:
            self._refresh(user, own)

    def relocate(self, where: Whereabouts, handed_over: list[int]) -> None:
        """Take up new whereabouts. Of those who changed CAP, the `handed_over` ones pause."""
        before, self.where = self.where, where
        self._conditions.where = where
        self._relocations += 1
        self._paused_until[handed_over] = self._clock.now + self._interruption
        for user, own in list(self._on_air.items()):
            if any(getattr(own.stops.get(stage), "job", None) for stage in (UPLINK, DOWNLINK)):
                self._refresh(user, own)
            else:
                del self._on_air[user]
        for user in np.flatnonzero(before.attached != where.attached).tolist():
            if user in self._users:
                self._refresh(user, self._users[user])
            if user in self.allotments.caps_of:
                old = before.attached.item(user)
                kept = left_behind(
                    self.allotments.cells[old](user), old in self.at_caps(user).cycles
                )
                self.set_shares(old, {user: kept})
                if user in self._users:
                    self._tune(user, self._users[user])

    def was_changed(self, user: int, since: float) -> bool:
        return self._users[user].changed_at > since

    def awaits_coverage(self) -> bool:
        """Whether a moving user has a transfer that can go on once it is in range."""
        return any(not own.is_covered for own in self._on_air.values())

    def has_sent(self, user: int) -> bool:
        return user in self._users

    def set_shares(self, cap: int, changes: Mapping[int, Shares]) -> None:
        holdings = self.allotments.cells[cap]
        before = list(map(holdings, changes))
        self.allotments.update(cap, changes, self.cap_of)
        self.cells[cap].set_totals(holdings.totals)
        for (user, (up, down, cpu)), was in zip(changes.items(), before):
            if own := self._users.get(user):
                if own.tuned_for != self._relocations:
                    self._refresh(user, own)
                links = [UPLINK] * (up != was.uplink_hz) + [DOWNLINK] * (down != was.downlink_hz)
                if links and cap == own.home:
                    self._tune(user, own, links)
                station = own.stops.get((CAP_CPU, cap))
                if cpu != was.cap_cycles_per_s and isinstance(station, Station):
                    station.set_rate(cpu, cpu)

    def enter(self, job: Job, site: str) -> Place:
        """Note where a job is to run, and get its user's links ready."""
        user = job.task.user
        own, place = self._users[user], self.place(user, site)
        if own.tuned_for != self._relocations:
            self._refresh(user, own)
        (job.site, job.cap), job.home = place, self.cap_of(user)
        if job.cap >= 0:
            self.cells[job.cap].cpu_stops[self.cpu(user, place)] = user
        return place

    def send(self, job: Job, site: str) -> None:
        task = job.task
        routes = self._users[task.user].routes
        if self._system.is_network or site not in routes:
            self._find_route(job, site)
        else:  # the same, in short for the paper's system
            job.site, job.route, job.work = site, routes[site], ROUTE_WORK[site](task)
            if site == "cap":
                self.cells[0].cpu_stops[job.route[1]] = task.user
        for stop, work in zip(job.route, job.work):
            if work:
                stop.coming_work += work
                stop.coming_jobs += 1
        job.route[0].accept(job)

    def _find_route(self, job: Job, site: str) -> None:
        task, place = job.task, self.enter(job, site)
        user, routes = task.user, self._users[task.user].routes
        key = place if self._system.is_network else site
        if key not in routes:
            there, back = self.hops(user, ON_DEVICE, place), self.hops(user, place, ON_DEVICE)
            routes[key] = (*there, self.cpu(user, place), *back)
        job.route = route = routes[key]
        hops = len(route) // 2
        job.work = (task.input_bits,) * hops + (task.cycles,) + (task.output_bits,) * hops

    def withdraw(self, job: Job, end: float) -> None:
        """Take a job off its route, and cut its work down to what was done."""
        step, done = job.step, 0.0
        if job.is_at_a_stop():
            done = job.route[step].remove(job)
            job.times.append(end)
        else:
            job.route[step].forget(job.work[step])
        for stop, work in zip(job.route[step + 1 :], job.work[step + 1 :]):
            stop.forget(work)
        job.work = (*job.work[:step], done, *[0.0] * (len(job.route) - step - 1))

    def cycles_done(self, job: Job) -> float:
        """What a server's CPU has done of a job so far."""
        for step, stop in enumerate(job.route):
            if stop.stage in (CAP_CPU, CLOUD_CPU) and step <= job.step:
                left = stop.work_left(job) if step == job.step else 0.0
                return 0.0 if left is None else job.work[step] - left
        return 0.0

    def is_finishing(self, job: Job) -> bool:
        """Whether only rounding keeps the job from being done."""
        stop, *later = job.route[job.step :]
        latency = sum(self._system.latencies[each.stage] for each in (stop, *later))
        left = stop.work_left(job)
        return left == 0 and not latency and not any(job.work[job.step + 1 :])

    def _by_stage(self, user: int) -> list[float]:
        work = [0.0] * len(ALL_STAGES)
        for stop in self._users[user].stops.values():
            work[stop.stage] += stop.backlog()
        return work

    def backlog(self, user: int) -> Work:
        return Work._make(self._by_stage(user)[: len(STAGES)]) if user in self._users else NO_WORK

    def at_caps(self, user: int) -> AtCaps:
        held, cycles, forwarding = self.allotments, {}, [0.0, 0.0]
        shares = {cap: held.cells[cap](user).cap_cycles_per_s for cap in held.caps_of.get(user, ())}
        for key, stop in self._users[user].stops.items() if user in self._users else ():
            if stop.stage >= FORWARD_OUT:
                forwarding[stop.stage - FORWARD_OUT] += stop.backlog()
            elif isinstance(key, tuple) and stop.unfinished_jobs():
                cycles[key[1]] = stop.backlog()
        return AtCaps(cycles, shares, *forwarding)

    def cell_users(self, cap: int) -> tuple[int, ...]:
        return tuple(sorted({*self.allotments.cells[cap].held, *self.cells[cap].cpu_users()}))
