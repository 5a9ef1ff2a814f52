"""The event loop: arrivals in, a batch out at each epoch, a plan back in."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

import numpy as np
from simpy.core import EmptySchedule

from edgesim.engine.batcher import Batcher
from edgesim.engine.clock import ARRIVAL, DEADLINE, EPOCH, MOVE, Clock, Timer
from edgesim.engine.job import COMPLETED, LATE, LOST, REFUSED, UNFINISHED, Epoch, Job
from edgesim.engine.ledger import Ledger
from edgesim.engine.movement import Mover, Trail
from edgesim.engine.network import Network
from edgesim.engine.records import Block
from edgesim.engine.state import State
from edgesim.model.batch import Batch
from edgesim.model.instants import ROUNDING, has_reached
from edgesim.model.plan import Plan
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.routes import NO_WORK, Work
from edgesim.model.task import Task
from edgesim.model.whereabouts import Whereabouts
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
        self.trail = Trail(world)
        self.trail.note_step(0.0, world.start)
        self._moved: dict[int, int] = {}
        """For each user with work who was handed over since the last plan, its earlier CAP."""
        self._replan_timer = Timer(self.clock, EPOCH + 1, self._replan)
        self._jobs_of: dict[int, dict[Job, None]] = {}
        """Only kept where users move."""
        self._await_arrival()
        if world.movement:
            Mover(self.clock, world, lambda: self._network.where, self._take_step, self._needs_step)
        if self._next_task is None and not world.is_dynamic:
            users = range(len(world.system.users))
            self._note_terms(self.ledger.open_epoch(0.0, []), dict.fromkeys(users, NO_WORK))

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
        self.batch = self._state.batch(tasks, self.clock.now, self._departures, self._moved)
        self._departures, self._moved = [], {}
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
        batch = self._state.batch((), self.clock.now, self._departures, dict(self._moved))
        self._state.settle()
        return batch

    def waiting_jobs(self) -> list[Job]:
        return [*self._batcher.jobs(), *(self._released or ())]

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
            self._attach(plan.attach)
        for cap, changes in plan.changes.items():
            network.set_shares(cap, changes)
        if not jobs:
            self.trail.count("replans", self.clock.now)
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
        for position in plan.order or range(len(jobs)):
            job = jobs[position]
            job.rank, job.epoch = next(self._ranks), epoch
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
        if self._world.movement and not self._follow(job):
            self._book(job, LOST, self.clock.now)
            return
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
        elif self._world.system.is_network:
            job.was_slowed |= self._network.was_changed(job.task.user, job.epoch.time)
        if self._world.movement:
            self._jobs_of[job.task.user].pop(job)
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
        self._drop([job], LATE)

    def _lose(self, job: Job) -> None:
        if not job.has_left:
            self._drop([job], LOST)

    def _drop(self, jobs: list[Job], status: int) -> None:
        now = self.clock.now
        for job in jobs:
            job.has_left = True
        for job in jobs:
            if job.site is None:
                self._batcher.waiting -= 1
            else:
                self._network.withdraw(job, now)
            self._book(job, status, now)
        self._batcher.review(not self.ledger.open)

    def _follow(self, job: Job) -> bool:
        """Note a moving user's job, and say whether that user is there."""
        assert self._world.movement is not None
        user, now = job.task.user, self.clock.now
        first, last = self._world.movement.span(user)
        if user not in self._jobs_of:
            self._jobs_of[user] = {}
            if now < last < math.inf:
                self.clock.call_at(last, MOVE + 0.5, partial(self._leave, user))
        self._jobs_of[user][job] = None
        return first <= now < last

    def _leave(self, user: int, event: object) -> None:
        self._drop(list(self._jobs_of[user]), LOST)

    def _needs_step(self, time: float) -> bool:
        """Tasks that nothing can ever move on must not keep the users walking."""
        if has_reached(self._world.horizon, time) or self._next_task:
            return True
        return bool(self.ledger.present) and self.clock.has_own_events()

    def _take_step(self, where: Whereabouts) -> None:
        before = self._network.where.attached
        users = np.flatnonzero(before != where.attached).tolist()
        self._relocate(where, users)
        self.trail.note_step(self.clock.now, where)
        for user in users if self._world.system.needs_shares else ():
            if any(job.site for job in self._jobs_of.get(user, ())):
                self._moved.setdefault(user, before.item(user))
                self._replan_timer.set(self.clock.now)

    def _relocate(self, where: Whereabouts, handed_over: list[int]) -> None:
        network = self._network
        self.trail.note_handovers(
            self.clock.now, handed_over, network.where.attached, where.attached
        )
        network.relocate(where, handed_over, self.ledger.present)

    def _attach(self, caps: Mapping[int, int]) -> None:
        where = self._network.where.with_attached(caps)
        self._relocate(where, [user for user in caps if self._network.has_sent(user)])
        if self.trail.steps and self.trail.steps[-1].time == self.clock.now:
            self.trail.note_step(self.clock.now, where)

    def _replan(self, event: object) -> None:
        """After an epoch of the same instant, whose plan has then given the new shares."""
        if self._moved:
            self._released = []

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
