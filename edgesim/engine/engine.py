"""The event loop: arrivals in, a batch out at each epoch, a plan back in."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from edgesim.engine.arrivals import Arrivals
from edgesim.engine.batcher import Batcher
from edgesim.engine.copying import Copier
from edgesim.engine.departures import Departures, trips_of
from edgesim.engine.graphs import GraphRun
from edgesim.engine.job import LOST, REFUSED, UNFINISHED, Job
from edgesim.engine.kernel.clock import ARRIVAL, Clock
from edgesim.engine.kernel.station import Station
from edgesim.engine.launcher import Launcher
from edgesim.engine.ledger import Ledger, OnBlock
from edgesim.engine.listeners import Listeners
from edgesim.engine.platform import Platform
from edgesim.engine.resources.devices import Devices
from edgesim.engine.slots import Slots
from edgesim.engine.splits import DivisibleJob, Part
from edgesim.engine.state import State
from edgesim.engine.travel import Moving, Standing
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.task import Task
from edgesim.world.conditions import Conditions
from edgesim.world.world import World


class Engine:
    """Call `advance`, answer `batch` with `check` and `start`, and repeat until there is none."""

    def __init__(self, world: World, on_block: OnBlock) -> None:
        self.clock = Clock()
        self.ledger = Ledger(on_block, is_one_batch=not world.is_dynamic)
        self.listeners = Listeners()
        self._batcher = Batcher(self.clock, world.rules, self._begin_epoch)
        if world.rules.whole_slots:
            self.clock.whole_slot = world.rules.period
        if world.rules.trigger == "slot":
            self._batcher.slots = Slots(self.clock, self.ledger.present)
        if world.system.has_choices or world.rules.trigger == "slot":
            self._batcher.before_tick = self._finish_nearly_done
        departures = self._departures = Departures(
            self.clock, self.ledger, self._batcher, self.listeners, world.is_dynamic
        )
        devices = Devices(self.clock, world, self.ledger.present, departures.lose_user)
        self.platform = Platform(
            self.clock, world, devices, departures.complete, departures.drop_trip
        )
        departures.radios = self.platform.radios
        self._released: list[Job] | None = None
        """The jobs that await a plan."""
        self._take_up(world)

    def _take_up(self, world: World) -> None:
        """Set up all that a copy of the engine does not take over."""
        self.batch: Batch | None = None
        """What awaits a plan."""
        self.has_guests = False
        """Whether a user's own processes share the clock."""
        self.has_ended = False
        self.stalled: list[tuple[int, str]] = []
        """After the run: the user and resource of each server that could never finish."""
        self.never_placed = 0
        """After the run: how many tasks the policy kept waiting."""
        self.end_time = 0.0
        """After the run: when arrivals had ended, and the last task that ever did had left."""
        self._last_epoch = 0.0
        self._is_replanning = False
        self.state = State(world, self.platform, self.ledger.present)
        self._world = world
        self._new_job = DivisibleJob if world.system.is_divisible else Job
        self._launcher = Launcher(
            self.platform, self.ledger, self._batcher, self._departures, self.listeners
        )
        self._travel = self._new_travel()
        self.trail = self._travel.trail
        self._arrivals = Arrivals(self.clock, world.tasks(), self._admit_due)
        self._batcher.next_arrival = self._arrivals.next_time
        if self._batcher.slots is not None:
            self._batcher.slots.until = world.horizon
            if self._released is None:
                self._batcher.review(system_is_idle=not self.ledger.open)
        if world.warmup:
            self.clock.call_at(world.warmup, ARRIVAL, self._end_warmup)

    def _new_travel(self) -> Standing:
        if self._world.movement is None:
            return Standing(self.clock, self._world, self.platform)
        replan = partial(self._begin_epoch, [], is_replanning=True)
        leave = partial(self._departures.drop, status=LOST)
        return Moving(self.clock, self._world, self.platform, self.ledger.present, replan, leave)

    def copy(self, on_block: OnBlock) -> "Engine":
        """An engine in the same state, whose future is only the work that is in the system.

        Nobody arrives in it, users stay where they are, and each rate keeps its mean.
        """
        # Else the copy would do so, with the harvest and the log that it must not share.
        self.platform.devices.catch_up(self.ledger.present)
        world = replace(
            self._world,
            tasks=_no_tasks,
            harvests=None,
            conditions=Conditions(),
            movement=None,
            warmup=0.0,
            horizon=0.0,
        )
        twin = object.__new__(Engine)
        twin.ledger = Ledger(on_block)
        twin.ledger.epochs = self.ledger.epochs
        twin.ledger.next_rank = self.ledger.next_rank
        twin.listeners = Listeners()
        stand_ins = [
            (self, twin),
            (self._world, world),
            (self.ledger, twin.ledger),
            (self.listeners, twin.listeners),
            (self._departures.recent, []),
        ]
        copier = Copier(self.clock, self.ledger.present, stand_ins)
        twin.clock = copier.clock
        parts = (
            *(self.platform, self._batcher, self._departures, self._released),
            *(self.ledger.present, self.ledger.open),
        )
        copies = copier.copy_all(parts)
        twin.platform, twin._batcher, twin._departures, twin._released = copies[:4]
        twin.ledger.present, twin.ledger.open = copies[4:]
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
        if self._world.system.is_divisible:
            tasks = tuple([job.offered() for job in self._released])
        else:
            tasks = tuple([job.task for job in self._released])
        departures = self._departures
        self._last_epoch = self.clock.now
        self.batch = self.state.batch(tasks, self.clock.now, departures.recent, self._travel.moved)
        departures.recent = []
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
        batch = self.state.batch(
            (), self.clock.now, self._departures.recent, dict(self._travel.moved)
        )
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
        if plan.cpu_rates or plan.tx_powers or plan.subchannels:
            self.platform.set_devices(plan)
        if not jobs and self._is_replanning:
            self.trail.count("replans", now)
        if plan.is_whole and not self._world.system.is_divisible:
            self._launcher.send(jobs, plan.sites, plan.order, plan, now)
        else:
            self._launcher.send_in_parts(jobs, plan, now)
        if (jobs and self._batcher.waiting) or self._batcher.slots is not None:
            self._batcher.review(system_is_idle=not self.ledger.open)

    def submit(self, task: Task) -> None:
        """Let one more task arrive now."""
        self._batcher.open_until = self._world.horizon
        self._admit(self._new_job(task))
        self._batcher.review(system_is_idle=not self.ledger.open)

    def _begin_epoch(self, leads: list[Job], is_replanning: bool = False) -> None:
        self._is_replanning = is_replanning
        self._released = [job for lead in leads for job in lead.members()]
        self.clock.is_paused = True

    def _admit_due(self) -> None:
        for lead in self._arrivals.take_due(self._new_job, self._new_graph):
            self._admit(lead)
        self._batcher.next_arrival = self._arrivals.next_time
        self._batcher.review(system_is_idle=not self.ledger.open, may_release=True)

    def _new_graph(self, tasks: list[Task]) -> Job:
        return GraphRun(
            tasks, self.clock, self._world.system.router, self._departures.complete
        ).jobs[-1]

    def _admit(self, lead: Job) -> None:
        task = lead.task
        rules = self._world.rules
        in_system = self.ledger.enter(lead)
        for listener in self.listeners.arrivals:
            for job in lead.members():
                listener(job)
        devices = self.platform.devices
        is_there = self._travel.is_there(task.user)
        if is_there and devices.batteries:
            is_there = devices.admit(task.user)
        if not is_there:
            self._departures.book(lead, LOST, self.clock.now)
        elif in_system > rules.buffer:
            self._departures.book(lead, REFUSED, self.clock.now)
        else:
            self._batcher.add(lead)
            if rules.drop_late and task.deadline < math.inf:
                self._departures.expire_at(self.clock.now + task.deadline, lead)

    def _under_way(self) -> list[Job]:
        """The lead jobs that are planned and have not left."""
        planned = [job for epoch in self.ledger.open.values() for job in epoch.jobs]
        leads = [job.lead() for job in planned if job.is_lead and not job.has_left]
        return list(dict.fromkeys(leads))

    def _finish_nearly_done(self) -> bool:
        """End the work of which only a negligible part is left, and say whether there is any."""
        stops = {trip.stops[trip.step]: None for trip in trips_of(self._under_way())}
        nearly_done = [
            stop for stop in stops if isinstance(stop, Station) and stop.is_nearly_done()
        ]
        for station in nearly_done:
            station.finish_now()
        return bool(nearly_done)

    def _end_warmup(self) -> None:
        for trip in trips_of(self._under_way()):
            trip.stops[trip.step].read_meter(trip)
        self.platform.reset_cycle_meters()
        self.platform.devices.restart_idle_meters()

    def _end(self) -> None:
        if self.has_ended:
            return
        self.has_ended = True
        stuck = self._under_way()
        stalled = set()
        for trip in trips_of(stuck):
            if trip.stops[trip.step].work_left(trip) is not None:
                stalled.add((trip.task.user, trip.steps[trip.step].resource))
        self.stalled = sorted(stalled)
        self.end_time = max(self._world.horizon, self._departures.last_time)
        self.platform.devices.finish(max(self.end_time, self._last_epoch))
        waiting = self._batcher.jobs()
        if not stuck and self._launcher.epochs_that_handed_back:
            self.never_placed = len(waiting)
        self._departures.withdraw(list(dict.fromkeys([*stuck, *waiting])), UNFINISHED, math.nan)
        if self._arrivals.is_empty and not self._world.is_dynamic and not self.ledger.epochs:
            epoch = self.ledger.open_epoch(0.0, [])  # a batch without tasks still has its accounts
            for listener in self.listeners.plans:
                listener(epoch, CheckedPlan([], {}, None, {}, {}, {}, {}))
        self.ledger.flush()


def _no_tasks() -> Iterator[Task]:
    return iter(())
