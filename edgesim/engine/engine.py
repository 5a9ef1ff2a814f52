"""The event loop: arrivals in, a batch out at each epoch, a plan back in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from edgesim.basics.limits import enforce
from edgesim.engine.arrivals import Arrivals
from edgesim.engine.batcher import Batcher
from edgesim.engine.copying import Copier
from edgesim.engine.graphs import GraphRun
from edgesim.engine.job import COMPLETED, LATE, LOST, REFUSED, UNFINISHED, Epoch, Job
from edgesim.engine.kernel.clock import ARRIVAL, DEADLINE, Clock
from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Trip
from edgesim.engine.ledger import Ledger, OnBlock
from edgesim.engine.platform import Platform
from edgesim.engine.resources.devices import Devices
from edgesim.engine.splits import DivisibleJob, Part
from edgesim.engine.state import State
from edgesim.engine.travel import Moving, Standing
from edgesim.model.batch import Batch
from edgesim.model.instants import ROUNDING
from edgesim.model.parts import DROP, WAIT, Site, are_whole, fractions_of
from edgesim.model.plan import Plan
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.task import Task
from edgesim.world.conditions import Conditions
from edgesim.world.world import World


@dataclass
class Listeners:
    """Functions that are told what happens in a run, and change none of it."""

    arrivals: list[Callable[[Job], None]] = field(default_factory=list)
    departures: list[Callable[[Job], None]] = field(default_factory=list)
    plans: list[Callable[[Epoch | None, CheckedPlan], None]] = field(default_factory=list)
    """Called when a plan's shares are in force, before its jobs set out.

    A plan with no tasks, which only gives new shares, has no epoch.
    """


class Engine:
    """Call `advance`, answer `batch` with `check` and `start`, and repeat until there is none."""

    def __init__(self, world: World, on_block: OnBlock) -> None:
        self.clock = Clock()
        self.ledger = Ledger(on_block, is_one_batch=not world.is_dynamic)
        devices = Devices(self.clock, world, self.ledger.present, self._lose_user)
        self.platform = Platform(self.clock, world, devices, self._complete, self._drop_trip)
        self._batcher = Batcher(self.clock, world.rules, self._begin_epoch)
        if world.system.has_choices:
            self._batcher.before_tick = self._finish_nearly_done
        self._next_rank = 0
        self._released: list[Job] | None = None
        """The jobs that await a plan."""
        self._take_up(world)

    def _take_up(self, world: World) -> None:
        """Set up all that a copy of the engine does not take over."""
        self.batch: Batch | None = None
        """What awaits a plan."""
        self.listeners = Listeners()
        self.has_guests = False
        """Whether a user's own processes share the clock."""
        self.has_ended = False
        self.stalled: list[tuple[int, str]] = []
        """After the run: the user and resource of each server that could never finish."""
        self.never_placed = 0
        """After the run: how many tasks the policy kept waiting."""
        self.end_time = 0.0
        """After the run: when arrivals had ended, and the last task that ever did had left."""
        self._last_departure = 0.0
        self.state = State(world, self.platform, self.ledger.present)
        self._world = world
        self._new_job = DivisibleJob if world.system.is_divisible else Job
        self._epochs_that_handed_back = 0
        self._departures: list[Job] = []
        self._travel = self._new_travel()
        self.trail = self._travel.trail
        self._arrivals = Arrivals(self.clock, world.tasks(), self._admit_due)
        self._batcher.next_arrival = self._arrivals.next_time
        if world.warmup:
            self.clock.call_at(world.warmup, ARRIVAL, self._end_warmup)

    def _new_travel(self) -> Standing:
        if self._world.movement is None:
            return Standing(self.clock, self._world, self.platform)
        replan = partial(self._begin_epoch, [])
        leave = partial(self._drop, status=LOST)
        return Moving(self.clock, self._world, self.platform, self.ledger.present, replan, leave)

    def copy(self, on_block: OnBlock) -> "Engine":
        """An engine in the same state, whose future is only the work that is in the system.

        Nobody arrives in it, users stay where they are, and each rate keeps its mean.
        """
        world = replace(
            self._world,
            tasks=_no_tasks,
            harvests=None,
            conditions=Conditions(),
            movement=None,
            warmup=0.0,
        )
        twin = object.__new__(Engine)
        twin.ledger = Ledger(on_block)
        twin.ledger.epochs = self.ledger.epochs
        twin._next_rank = self._next_rank
        copier = Copier(self.clock, self.ledger.present, [(self, twin), (self._world, world)])
        twin.clock = copier.clock
        parts = (
            self.platform,
            self._batcher,
            self._released,
            self.ledger.present,
            self.ledger.open,
        )
        copies = copier.copy_all(parts)
        twin.platform, twin._batcher, twin._released, twin.ledger.present, twin.ledger.open = copies
        twin._take_up(world)
        twin._travel.moved = dict(self._travel.moved)
        if self.batch is not None and self.batch.network is not None:
            twin._travel.moved |= self.batch.network.moved
        twin._batcher.open_until = 0.0
        if twin._released is None:
            twin._batcher.review(system_is_idle=not twin.ledger.open)
        return twin

    def advance(self) -> bool:
        """Run to the next epoch, and say whether there is one."""
        if self.has_guests:
            while self._released is None and self._has_more_to_do():
                self.clock.step()
        elif self._released is None:
            self.clock.is_paused = False
            self.clock.run_until_paused()
        if self._released is None:
            self._end()
            return False
        tasks = tuple([job.offered() for job in self._released])
        self.batch = self.state.batch(tasks, self.clock.now, self._departures, self._travel.moved)
        self._departures = []
        self._travel.moved = {}
        return True

    def _has_more_to_do(self) -> bool:
        """A user's process that never ends must not keep the run from ending."""
        if self.clock.peek() <= max(self._world.horizon, self.clock.now):
            return True
        has_work = bool(self.ledger.present) or self._arrivals.next_time < math.inf
        return has_work and self.clock.has_alarms()

    def snapshot(self) -> Batch:
        """The present state, as a batch without tasks."""
        batch = self.state.batch((), self.clock.now, self._departures, dict(self._travel.moved))
        self.state.settle()
        return batch

    def unreported_tasks(self) -> list[Job]:
        """The jobs of all tasks that have arrived and are in no block yet, without their parts."""
        jobs = []
        for job in self.ledger.unreported_jobs():
            if not isinstance(job, Part):
                jobs.append(job)
            elif not job.has_left:
                jobs.append(job.whole)
        waiting = [job for lead in self._batcher.jobs() for job in lead.members()]
        return list(dict.fromkeys([*jobs, *waiting, *(self._released or [])]))

    def check(self, plan: Plan) -> CheckedPlan:
        """Refuse a plan for `batch` that cannot be carried out."""
        assert self.batch is not None
        return checked_plan(self.batch, plan, self.platform.allotments)

    def start(self, plan: CheckedPlan) -> None:
        """Carry out a plan for `batch`."""
        jobs = self._released
        assert jobs is not None
        now = self.clock.now
        self._released = None
        self.batch = None
        self.state.settle()
        if plan.attach:
            self._travel.attach(plan.attach)
        for cap, changes in plan.changes.items():
            self.platform.set_shares(cap, changes)
        if plan.cpu_rates or plan.tx_powers:
            self.platform.set_devices(plan.cpu_rates, plan.tx_powers)
        if not jobs:
            self.trail.count("replans", now)
        if self._world.system.is_divisible or not are_whole(plan.sites):
            self._start_parts(jobs, plan)
        else:
            self._send(jobs, plan.sites, plan.order, plan)  # type: ignore[arg-type]
        if jobs and self._batcher.waiting:
            self._batcher.review(system_is_idle=not self.ledger.open)

    def _send(
        self, jobs: list[Job], sites: list[str], order: list[int] | None, plan: CheckedPlan
    ) -> None:
        """Open an epoch for some jobs, if there are any, and let them set out."""
        now = self.clock.now
        epoch = None
        if jobs:
            epoch = self.ledger.open_epoch(now, jobs)
        for listener in self.listeners.plans:
            listener(epoch, plan)
        for job, site in zip(jobs, sites):
            job.epoch = epoch
            self.platform.place(job, site)
        for position in order or range(len(jobs)):
            job = jobs[position]
            job.rank = self._next_rank
            self._next_rank += 1
            job.send(self.platform, now)

    def _start_parts(self, jobs: list[Job], plan: CheckedPlan) -> None:
        """Carry out a plan that may split tasks, hand them back or drop them."""
        running: list[tuple[Job, str]] = []
        outcomes: list[tuple[Job, int | None]] = []
        for position in plan.order or range(len(jobs)):
            job = jobs[position]
            site = plan.sites[position]
            if isinstance(job, DivisibleJob) and (job.is_split or not isinstance(site, str)):
                running += self._divide(job, site, rank=self._next_rank + len(running))
                outcomes.append((job, job.outcome()))
            elif site == DROP:
                outcomes.append((job, REFUSED))
            elif site != WAIT:
                running.append((job, str(site)))
        self._send([job for job, _ in running], [site for _, site in running], None, plan)
        for job, status in outcomes:
            if status is not None:
                self._book(job, status, self.clock.now)
        if waiting := [job for job in jobs if job.awaits_plan and not job.has_left]:
            self._epochs_that_handed_back += 1
            enforce("epochs", self._epochs_that_handed_back, 'the epochs that answered "wait"')
            self._batcher.hand_back(waiting, is_fruitless=not self.ledger.open)

    def _divide(self, job: DivisibleJob, site: Site, rank: int) -> list[tuple[Part, str]]:
        """The parts of a job that run now. Its first part, which has `rank`, stands for it."""
        if not job.parts:
            job.rank = rank
            job.first_epoch = self.ledger.next_index, self.clock.now
        return job.divide(fractions_of(site))

    def submit(self, task: Task) -> None:
        """Let one more task arrive now."""
        self._batcher.open_until = self._world.horizon
        self._admit(self._new_job(task))
        self._batcher.review(system_is_idle=not self.ledger.open)

    def _begin_epoch(self, leads: list[Job]) -> None:
        self._released = [job for lead in leads for job in lead.members()]
        self.clock.is_paused = True

    def _admit_due(self) -> None:
        for lead in self._arrivals.take_due(self._new_job, self._new_graph):
            self._admit(lead)
        self._batcher.next_arrival = self._arrivals.next_time
        self._batcher.review(system_is_idle=not self.ledger.open, may_release=True)

    def _new_graph(self, tasks: list[Task]) -> Job:
        return GraphRun(tasks, self.clock, self._world.system.router, self._complete).jobs[-1]

    def _admit(self, lead: Job) -> None:
        task = lead.task
        rules = self._world.rules
        in_system = self.ledger.enter(lead)
        for listener in self.listeners.arrivals:
            for job in lead.members():
                listener(job)
        devices = self.platform.devices
        if not self._travel.is_there(task.user) or (
            devices.batteries and not devices.admit(task.user)
        ):
            self._book(lead, LOST, self.clock.now)
        elif in_system > rules.buffer:
            self._book(lead, REFUSED, self.clock.now)
        else:
            self._batcher.add(lead)
            if rules.drop_late and task.deadline < math.inf:
                self._expire_at(self.clock.now + task.deadline, lead)

    def _complete(self, lead: Job) -> None:
        if isinstance(lead, Part):
            self._end_part(lead, COMPLETED)
        else:
            self._book(lead, COMPLETED, self.clock.now)
        if self._batcher.waiting and not self.ledger.open:
            self._batcher.review(system_is_idle=True)

    def _end_part(self, part: Part, status: int) -> None:
        """Let a part leave, and with the last its task."""
        whole = part.whole
        self._book_part(part, status, self.clock.now)
        outcome = whole.outcome()
        if outcome is not None:
            self._book(whole, outcome, self.clock.now)

    def _book_part(self, part: Part, status: int, now: float) -> None:
        part.close(status, now)
        part.whole.note_end(part)
        self.ledger.book_part(part)

    def _book(self, lead: Job, status: int, now: float) -> None:
        """Let a task or a graph leave. `now` is NaN for one that never would."""
        members = lead.members()
        self._last_departure = now
        for job in members:
            job.close(status, now)
            if job.place is None:
                job.rank = self._next_rank
                self._next_rank += 1
            elif (
                job.epoch and self.platform.radios.radios[job.task.user].changed_at > job.epoch.time
            ):
                job.was_disturbed = True
            for listener in self.listeners.departures:
                listener(job)
        if self._world.is_dynamic:  # else no later batch is there to show them
            self._departures += members
        self.ledger.book(lead, members)

    def _expire_at(self, time: float, lead: Job) -> None:
        self.clock.call_at(time, DEADLINE, partial(self._expire, lead))

    def _expire(self, lead: Job) -> None:
        if lead.has_left:
            return
        if not lead.awaits_plan and all(trip.is_finishing() for trip in lead.trips()):
            self._expire_at(math.nextafter(self.clock.now * (1 + ROUNDING), math.inf), lead)
        else:
            self._drop([lead], LATE)

    def _drop_trip(self, trip: Trip, status: int) -> None:
        if trip.has_left:
            return
        if isinstance(trip, Part) and status == REFUSED:  # the other parts go on
            trip.has_left = True
            trip.withdraw(self.clock.now)
            self._end_part(trip, status)
            self._batcher.review(system_is_idle=not self.ledger.open)
        else:
            self._drop([trip.lead()], status)

    def _lose_user(self, user: int) -> None:
        self._drop(list(self.ledger.present.get(user, ())), LOST)

    def _drop(self, leads: list[Job], status: int) -> None:
        self._batcher.waiting -= sum(lead.awaits_plan for lead in leads)
        self._withdraw(leads, status, self.clock.now)
        self._batcher.review(system_is_idle=not self.ledger.open)

    def _withdraw(self, leads: list[Job], status: int, now: float) -> None:
        trips = _trips_of(leads)
        for trip in trips:  # first, so that no server starts one of them
            trip.has_left = True
        for trip in trips:
            trip.withdraw(now)
            if isinstance(trip, Part):
                self._book_part(trip, status, now)
        for lead in leads:
            self._book(lead, status, now)

    def _under_way(self) -> list[Job]:
        """The lead jobs that are planned and have not left."""
        planned = [job for epoch in self.ledger.open.values() for job in epoch.jobs]
        leads = [job.lead() for job in planned if job.is_lead and not job.has_left]
        return list(dict.fromkeys(leads))

    def _finish_nearly_done(self) -> bool:
        """End the work of which only a negligible part is left, and say whether there is any."""
        stops = {trip.stops[trip.step]: None for trip in _trips_of(self._under_way())}
        nearly_done = [
            stop for stop in stops if isinstance(stop, Station) and stop.is_nearly_done()
        ]
        for station in nearly_done:
            station.finish_now()
        return bool(nearly_done)

    def _end_warmup(self) -> None:
        for trip in _trips_of(self._under_way()):
            trip.stops[trip.step].read_meter(trip)
        self.platform.reset_cycle_meters()
        self.platform.devices.restart_idle_meters()

    def _end(self) -> None:
        if self.has_ended:
            return
        self.has_ended = True
        stuck = self._under_way()
        stalled = set()
        for trip in _trips_of(stuck):
            if trip.stops[trip.step].work_left(trip) is not None:
                stalled.add((trip.task.user, trip.steps[trip.step].resource))
        self.stalled = sorted(stalled)
        self.end_time = max(self._world.horizon, self._last_departure)
        self.platform.devices.finish(self.end_time)
        waiting = self._batcher.jobs()
        if not stuck and self._epochs_that_handed_back:
            self.never_placed = len(waiting)
        self._withdraw(list(dict.fromkeys([*stuck, *waiting])), UNFINISHED, math.nan)
        if self._arrivals.is_empty and not self._world.is_dynamic and not self.ledger.epochs:
            epoch = self.ledger.open_epoch(0.0, [])  # a batch without tasks still has its accounts
            for listener in self.listeners.plans:
                listener(epoch, CheckedPlan([], {}, None, {}, {}, {}, {}))
        self.ledger.flush()


def _trips_of(leads: list[Job]) -> list[Trip]:
    """What some tasks and graphs have on a route."""
    return [trip for lead in leads for trip in lead.trips()]


def _no_tasks() -> Iterator[Task]:
    return iter(())
