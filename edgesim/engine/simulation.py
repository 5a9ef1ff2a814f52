"""The event loop: arrivals in, a batch out at each epoch, a plan back in."""

import gc
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from simpy.core import EmptySchedule

from edgesim.engine.batcher import Batcher
from edgesim.engine.clock import ARRIVAL, DEADLINE, ROUNDING, Clock, Timer
from edgesim.engine.job import COMPLETED, LATE, REFUSED, UNFINISHED, Job
from edgesim.engine.ledger import Ledger
from edgesim.engine.network import Network
from edgesim.engine.records import Block
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan, checked_plan
from edgesim.model.routes import Task
from edgesim.model.system import Shares
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Batching
from edgesim.world.conditions import station_signals


@contextmanager
def _without_collector() -> Iterator[None]:
    """Jobs are freed by their reference counts. The collector would only scan them, repeatedly."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Simulation:
    """Call `next_batch`, answer it with `dispatch`, and repeat until there is no batch."""

    @_without_collector()
    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        tasks: Iterator[Task],
        on_block: Callable[[Block], None],
    ) -> None:
        settings = scenario.settings
        self._system, self._is_dynamic = scenario.system, scenario.is_dynamic
        self._admission = settings.admission
        self.clock = Clock()
        self.ledger = Ledger(self._system, on_block)
        rule = settings.batching if self._is_dynamic else Batching()
        batches_overlap = rule.trigger != "idle"
        self._network = Network(self.clock, self._system, self._complete, batches_overlap)
        self._network.follow(station_signals(scenario, seed))
        self._batcher = Batcher(self.clock, rule, self._begin_epoch)
        self._tasks, self._next_task = tasks, next(tasks, None)
        self._arrival_timer = Timer(self.clock, ARRIVAL, self._admit)
        self._ranks = itertools.count()
        self._memory: dict[Any, Any] = {}
        self._released: list[Job] | None = None
        self.stalled: list[tuple[int, str]] = []
        """After the run: the user and stage of each station that could never finish."""
        if self._next_task is not None:
            self._arrival_timer.set(self._next_task.arrival)
        elif not self._is_dynamic:
            nothing = Plan([], [Shares()] * len(self._system.users))
            self.ledger.open_epoch(Batch(self._system, ()), nothing, every_user=True)

    @_without_collector()
    def next_batch(self) -> Batch | None:
        """Run to the next epoch, or to the end."""
        step = self.clock.step
        try:
            while self._released is None:
                step()
        except EmptySchedule:
            self._end()
            return None
        backlog = [self._network.backlog(u, not held) for u, held in enumerate(self.ledger.held)]
        tasks = tuple([job.task for job in self._released])
        speeds = self._network.speeds()
        return Batch(self._system, tasks, self.clock._now, tuple(backlog), speeds, self._memory)

    def tasks_in_system(self) -> list[Task]:
        jobs = [*self._batcher.jobs(), *(self._released or ()), *self._network.jobs()]
        return [job.task for job in jobs]

    @_without_collector()
    def dispatch(self, batch: Batch, answer: object) -> Plan:
        """Check a plan for the batch, and start it."""
        assert self._released is not None, "dispatch answers next_batch, once"
        plan = checked_plan(batch, answer)
        jobs, self._released = self._released, None
        epoch = self.ledger.open_epoch(batch, plan, every_user=not self._is_dynamic)
        self._network.set_shares(plan.shares)
        for position in plan.order or range(len(jobs)):
            job = jobs[position]
            job.rank, job.account = next(self._ranks), epoch.accounts[job.task.user]
            self._network.send(job, plan.sites[position])
        self._batcher.review(system_is_idle=False)
        return plan

    def _begin_epoch(self, jobs: list[Job]) -> None:
        self._released = jobs

    def _admit(self, event: object) -> None:
        now, ledger, task = self.clock._now, self.ledger, self._next_task
        buffer, drops_late = self._admission.buffer, self._admission.drop_late
        while task is not None and task.arrival <= now:
            job = Job(task)
            ledger.held[task.user] += 1
            if ledger.held[task.user] > buffer:
                self._book_unplanned(job, REFUSED, now)
            else:
                self._batcher.add(job)
                if drops_late and task.deadline < math.inf:
                    self.clock.call_at(now + task.deadline, DEADLINE, partial(self._expire, job))
            task = next(self._tasks, None)
        self._next_task = task
        self._batcher.next_arrival = math.inf if task is None else task.arrival
        self._arrival_timer.set(self._batcher.next_arrival)
        self._batcher.review(not ledger.open_epochs)

    def _complete(self, job: Job) -> None:
        self.ledger.book(job, COMPLETED, self.clock._now)
        if not self.ledger.open_epochs:
            self._batcher.review(system_is_idle=True)

    def _expire(self, job: Job, event: object) -> None:
        if job.has_left:
            return
        now = self.clock._now
        if job.site is not None and job.route[job.step].is_finishing(job):
            again = math.nextafter(now * (1 + ROUNDING), math.inf)
            self.clock.call_at(again, DEADLINE, partial(self._expire, job))
            return
        job.has_left = True
        if job.site is None:
            self._batcher.waiting -= 1
            self._book_unplanned(job, LATE, now)
        else:
            self._network.withdraw(job, now)
            self.ledger.book(job, LATE, now)
        self._batcher.review(not self.ledger.open_epochs)

    def _book_unplanned(self, job: Job, status: int, now: float) -> None:
        job.rank = next(self._ranks)
        self.ledger.book(job, status, now)

    def _end(self) -> None:
        if any(self.ledger.held):
            self.stalled = self._network.stalled()
            for job in self._network.abandon():
                self.ledger.book(job, UNFINISHED, math.nan)
            for job in self._batcher.jobs():
                self._book_unplanned(job, UNFINISHED, math.nan)
        self.ledger.flush()
