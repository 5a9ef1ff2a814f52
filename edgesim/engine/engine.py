"""The event loop: arrivals in, a batch out at each epoch, a plan back in."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

from simpy.core import EmptySchedule

from edgesim.engine.batcher import Batcher
from edgesim.engine.clock import ARRIVAL, DEADLINE, Clock, Timer
from edgesim.engine.graphs import GraphJob, GraphRun
from edgesim.engine.job import COMPLETED, LATE, LOST, REFUSED, UNFINISHED, Epoch, Job
from edgesim.engine.ledger import Ledger
from edgesim.engine.network import Network
from edgesim.engine.records import Block
from edgesim.engine.state import State
from edgesim.engine.travel import Travel
from edgesim.model.batch import Batch
from edgesim.model.instants import ROUNDING
from edgesim.model.plan import Plan
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.task import Task
from edgesim.model.work import NO_WORK, Work
from edgesim.world.world import World


class Observer(Protocol):
    def arrived(self, job: Job) -> None: ...
    def left(self, job: Job) -> None: ...


class Engine:
    """Call `advance`, answer `batch` with `check` and `start`, and repeat until there is none."""

    def __init__(self, world: World, on_block: Callable[[Block], None]) -> None:
        self._world, self._rules = world, world.rules
        self.clock = Clock()
        self.ledger = Ledger(world, on_block)
        self._network = Network(self.clock, world, self._complete, self._lose)
        self._state = State(world, self._network, self.ledger.present)
        self._batcher = Batcher(self.clock, world.rules, self._begin_epoch)
        self._tasks = world.tasks()
        self._next_task = next(self._tasks, None)
        self._arrival_timer = Timer(self.clock, ARRIVAL, self._admit_due)
        self._ranks = itertools.count()
        self._released: list[Job] | None = None
        self._departures: list[Job] = []
        self.batch: Batch | None = None
        """What awaits a plan."""
        self.observers: list[Observer] = []
        self.has_guests = False
        """Whether a user's own processes share the clock."""
        self.has_ended = False
        self.stalled: list[tuple[int, int]] = []
        """After the run: the user and stage of each station that could never finish."""
        replan, leave = partial(self._begin_epoch, []), partial(self._drop, status=LOST)
        self._travel = Travel(self.clock, world, self._network, self.ledger.present, replan, leave)
        self.trail = self._travel.trail
        self._await_arrival()
        if world.warmup:
            self.clock.call_at(world.warmup, ARRIVAL, self._end_warmup)
        if self._next_task is None and not world.is_dynamic:
            users = range(len(world.system.users))
            self._note_terms(self.ledger.open_epoch(0.0, []), dict.fromkeys(users, NO_WORK))

    def _end_warmup(self, event: object) -> None:
        for epoch in self.ledger.open.values():
            for job in epoch.jobs:
                if job.site != "local" and not job.has_left:
                    part = job.cpu if isinstance(job, GraphJob) else job
                    self.ledger.early_cycles[job] = self._network.cycles_done(part)

    def advance(self) -> bool:
        """Run to the next epoch, and say whether there is one."""
        if self.has_guests:
            while self._released is None and self._has_more_to_do():
                self.clock.step()
        else:
            self._run_to_epoch()
        if self._released is None:
            self._end()
            return False
        tasks = tuple([job.task for job in self._released])
        self.batch = self._state.batch(tasks, self.clock.now, self._departures, self._travel.moved)
        self._departures, self._travel.moved = [], {}
        return True

    def _run_to_epoch(self) -> None:
        step = self.clock.step
        try:
            while self._released is None:
                step()
        except EmptySchedule:
            pass

    def _has_more_to_do(self) -> bool:
        """A process that never ends must not keep the run from ending."""
        if self.clock.peek() <= max(self._world.horizon, self.clock.now):
            return True
        return bool(self.ledger.present or self._next_task) and self.clock.has_own_events()

    def snapshot(self) -> Batch:
        """The present state, as a batch without tasks."""
        batch = self._state.batch((), self.clock.now, self._departures, dict(self._travel.moved))
        self._state.settle()
        return batch

    def waiting_jobs(self) -> list[Job]:
        waiting = [job for lead in self._batcher.jobs() for job in lead.members()]
        return [*waiting, *(self._released or ())]

    def check(self, plan: Plan) -> CheckedPlan:
        assert self.batch is not None
        return checked_plan(self.batch, plan, self._network.allotments)

    def start(self, plan: CheckedPlan) -> None:
        jobs, network, batch = self._released, self._network, self.batch
        assert jobs is not None and batch is not None
        system, backlogs = self._world.system, {}
        if jobs and (system.needs_shares or system.is_network):
            users = batch.tasks_of if self._world.is_dynamic else range(len(system.users))
            backlogs = {u: batch.backlog[u] if system.needs_shares else NO_WORK for u in users}
        self._released = self.batch = batch = None
        self._state.settle()
        if plan.attach:
            self._travel.attach(plan.attach)
        for cap, changes in plan.changes.items():
            network.set_shares(cap, changes)
        if not jobs:
            self.trail.count("replans", self.clock.now)
            if not self._world.is_dynamic:
                self.trail.later_plans.append((self.clock.now, plan))
            self.ledger.disturb()
            return
        epoch = self.ledger.open_epoch(self.clock.now, jobs)
        if not self._world.is_dynamic:
            self.trail.first_guests = [
                (user, cap, held.cap_cycles_per_s)
                for cap, changes in plan.changes.items()
                for user, held in changes.items()
                if cap != network.cap_of(user) and held.cap_cycles_per_s
            ]
        if backlogs:
            self._note_terms(epoch, backlogs)
        for job, site in zip(jobs, plan.sites) if system.has_graphs else ():
            if isinstance(job, GraphJob):
                job.place = network.enter(job, site)
        for position in plan.order or range(len(jobs)):
            job = jobs[position]
            job.rank, job.epoch = next(self._ranks), epoch
            if job.graph:
                job.graph.send(job)
            else:
                network.send(job, plan.sites[position])
        if self._batcher.waiting:
            self._batcher.review(system_is_idle=False)

    def _note_terms(self, epoch: Epoch, backlogs: Mapping[int, Work]) -> None:
        system, rows, where = self._world.system, self._network.allotments.rows, self._network.where
        for user, backlog in backlogs.items():
            epoch.terms += (*rows[user], *backlog) if system.needs_shares else ()
            if system.is_network:
                xy = (math.nan, math.nan) if where.xy is None else where.xy[user].tolist()
                epoch.places += (where.attached.item(user), *xy, *system.efficiency(where, user))

    def submit(self, task: Task) -> None:
        """Let one more task arrive now."""
        self._batcher.open_until = self._world.horizon
        self._admit(Job(task))
        self._batcher.review(not self.ledger.open)

    def _begin_epoch(self, jobs: list[Job]) -> None:
        has_graphs = self._world.system.has_graphs
        self._released = [job for lead in jobs for job in lead.members()] if has_graphs else jobs

    def _admit_due(self, event: object) -> None:
        now, task = self.clock.now, self._next_task
        while task is not None and task.arrival <= now:
            first, task = task, next(self._tasks, None)
            if first.graph is None:
                self._admit(Job(first))
                continue
            tasks = [first]  # a graph's tasks come one after another
            while task is not None and (task.user, task.graph) == (first.user, first.graph):
                tasks.append(task)
                task = next(self._tasks, None)
            self._admit(GraphRun(tasks, self._network, self._complete).jobs[-1])
        self._next_task = task
        self._await_arrival()
        self._batcher.review(not self.ledger.open, may_release=True)

    def _await_arrival(self) -> None:
        task = self._next_task
        self._batcher.next_arrival = due = math.inf if task is None else task.arrival
        self._arrival_timer.set(due)

    def _admit(self, job: Job) -> None:
        """A task, or a graph by its lead."""
        task, present = job.task, self.ledger.present
        present[task.user] = count = present.get(task.user, 0) + 1
        for observer in self.observers:
            for member in job.members():
                observer.arrived(member)
        if self._world.movement and not self._travel.follow(job):
            self._book(job, LOST, self.clock.now)
        elif count > self._rules.buffer:
            self._book(job, REFUSED, self.clock.now)
        else:
            self._batcher.add(job)
            if self._rules.drop_late and task.deadline < math.inf:
                due = self.clock.now + task.deadline
                self.clock.call_at(due, DEADLINE, partial(self._expire, job))

    def _book(self, lead: Job, status: int, now: float) -> None:
        if self._world.movement:
            self._travel.forget(lead)
        if lead.graph:
            lead.graph.close(now)
        for job in lead.members():
            if job.site is None:
                job.rank = next(self._ranks)
            elif self._world.system.is_network:
                job.was_slowed |= self._network.was_changed(job.task.user, job.epoch.time)
            job.has_left, job.status = True, status
            if not (job.graph and status == COMPLETED):
                job.left = now
            if self._world.is_dynamic:
                self._departures.append(job)
            for observer in self.observers:
                observer.left(job)
            self.ledger.book(job)

    def _complete(self, job: Job) -> None:
        self._book(job, COMPLETED, self.clock.now)
        if self._batcher.waiting and not self.ledger.open:
            self._batcher.review(system_is_idle=True)

    def _expire(self, job: Job, event: object) -> None:
        if job.has_left:
            return
        if job.site is not None and all(map(self._network.is_finishing, job.under_way())):
            again = math.nextafter(self.clock.now * (1 + ROUNDING), math.inf)
            self.clock.call_at(again, DEADLINE, partial(self._expire, job))
        else:
            self._drop([job], LATE)

    def _lose(self, job: Job) -> None:
        if not job.has_left:
            self._drop([job.members()[-1]], LOST)

    def _drop(self, leads: list[Job], status: int) -> None:
        self._batcher.waiting -= sum(job.site is None for job in leads)
        self._withdraw(leads, status, self.clock.now)
        self._batcher.review(not self.ledger.open)

    def _withdraw(self, leads: list[Job], status: int, now: float) -> None:
        parts = [part for job in leads if job.site for part in job.under_way()]
        for part in parts:  # first, so that no station starts one of them
            part.has_left = True
        for part in parts:
            self._network.withdraw(part, now)
        for job in leads:
            self._book(job, status, now)

    def _end(self) -> None:
        if self.has_ended:
            return
        self.has_ended = True
        planned = [job for epoch in self.ledger.open.values() for job in epoch.jobs]
        stuck = [job for job in planned if job.is_lead and not job.has_left]
        stops = [(part, part.route[part.step]) for job in stuck for part in job.under_way()]
        self.stalled = sorted(
            {
                (part.task.user, stop.stage)
                for part, stop in stops
                if stop.work_left(part) is not None
            }
        )
        self._withdraw([*stuck, *self._batcher.jobs()], UNFINISHED, math.nan)
        self.ledger.flush()
