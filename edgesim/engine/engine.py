"""The event loop: arrivals in, a batch out at each epoch, a plan back in."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

from simpy.core import EmptySchedule

from edgesim.engine.batcher import Batcher
from edgesim.engine.clock import ARRIVAL, DEADLINE, Clock, Timer
from edgesim.engine.job import COMPLETED, LATE, REFUSED, UNFINISHED, Job
from edgesim.engine.ledger import Ledger
from edgesim.engine.network import Network
from edgesim.engine.records import Block
from edgesim.engine.state import State
from edgesim.model.batch import Batch
from edgesim.model.instants import ROUNDING
from edgesim.model.plan import Plan
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.routes import NO_WORK
from edgesim.model.system import NO_SHARES
from edgesim.model.task import Task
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
        self._network = Network(self.clock, world, self._complete)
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
        self._await_arrival()
        if self._next_task is None and not world.is_dynamic:
            epoch = self.ledger.open_epoch(0.0, [])
            epoch.terms = [*NO_SHARES, *NO_WORK] * len(world.system.users)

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
        self.batch = self._state.batch(tasks, self.clock.now, self._departures)
        self._departures = []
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
        batch = self._state.batch((), self.clock.now, self._departures)
        self._state.settle()
        return batch

    def waiting_jobs(self) -> list[Job]:
        return [*self._batcher.jobs(), *(self._released or ())]

    def check(self, plan: Plan) -> CheckedPlan:
        assert self.batch is not None
        return checked_plan(self.batch, plan, self._network.holdings)

    def start(self, plan: CheckedPlan) -> None:
        jobs, network = self._released, self._network
        assert jobs is not None
        assert self.batch is not None
        epoch = self.ledger.open_epoch(self.clock.now, jobs)
        system = self._world.system
        if system.needs_shares:
            rows = network.holdings.rows
            for user in self.batch.positions if self._world.is_dynamic else range(len(rows)):
                epoch.terms += (*plan.changes.get(user, rows[user]), *self.batch.backlog[user])
        self._released = self.batch = None
        self._state.settle()
        if plan.changes:
            network.set_shares(plan.changes)
        for position in plan.order or range(len(jobs)):
            job = jobs[position]
            job.rank, job.epoch = next(self._ranks), epoch
            network.send(job, plan.sites[position])
        if self._batcher.waiting:
            self._batcher.review(system_is_idle=False)

    def submit(self, task: Task) -> None:
        """Let one more task arrive now."""
        self._admit(task)
        self._batcher.review(not self.ledger.open)

    def _begin_epoch(self, jobs: list[Job]) -> None:
        self._released = jobs

    def _admit_due(self, event: object) -> None:
        now, task = self.clock.now, self._next_task
        while task is not None and task.arrival <= now:
            self._admit(task)
            task = next(self._tasks, None)
        self._next_task = task
        self._await_arrival()
        self._batcher.review(not self.ledger.open, may_release=True)

    def _await_arrival(self) -> None:
        task = self._next_task
        self._batcher.next_arrival = due = math.inf if task is None else task.arrival
        self._arrival_timer.set(due)

    def _admit(self, task: Task) -> None:
        job, present = Job(task), self.ledger.present
        present[task.user] = count = present.get(task.user, 0) + 1
        for observer in self.observers:
            observer.arrived(job)
        if count > self._rules.buffer:
            self._book(job, REFUSED, self.clock.now)
            return
        self._batcher.add(job)
        if self._rules.drop_late and task.deadline < math.inf:
            due = self.clock.now + task.deadline
            self.clock.call_at(due, DEADLINE, partial(self._expire, job))

    def _book(self, job: Job, status: int, now: float) -> None:
        if job.site is None:
            job.rank = next(self._ranks)
        self.ledger.book(job, status, now)
        if self._world.is_dynamic:
            self._departures.append(job)
        for observer in self.observers:
            observer.left(job)

    def _complete(self, job: Job) -> None:
        self._book(job, COMPLETED, self.clock.now)
        if self._batcher.waiting and not self.ledger.open:
            self._batcher.review(system_is_idle=True)

    def _expire(self, job: Job, event: object) -> None:
        if job.has_left:
            return
        now = self.clock.now
        if job.site is not None and self._network.is_finishing(job):
            again = math.nextafter(now * (1 + ROUNDING), math.inf)
            self.clock.call_at(again, DEADLINE, partial(self._expire, job))
            return
        job.has_left = True
        if job.site is None:
            self._batcher.waiting -= 1
        else:
            self._network.withdraw(job, now)
        self._book(job, LATE, now)
        self._batcher.review(not self.ledger.open)

    def _end(self) -> None:
        if self.has_ended:
            return
        self.has_ended = True
        stuck = [job for epoch in self.ledger.open.values() for job in epoch.jobs]
        stuck = [job for job in stuck if not job.has_left]
        served = [job for job in stuck if job.route[job.step].work_left(job) is not None]
        self.stalled = sorted({(job.task.user, job.route[job.step].stage) for job in served})
        for job in stuck:
            job.has_left = True
        for job in stuck:
            self._network.withdraw(job, math.nan)
        for job in (*stuck, *self._batcher.jobs()):
            self._book(job, UNFINISHED, math.nan)
        self.ledger.flush()
