"""A simulation in progress."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import simpy

from edgesim.basics.collector import rare_collections
from edgesim.basics.errors import InputError, warn
from edgesim.basics.progress import progress_bar
from edgesim.basics.randomness import stream, whole_number
from edgesim.engine.engine import Engine
from edgesim.engine.job import Epoch, Job
from edgesim.engine.state import finished
from edgesim.model.batch import Batch
from edgesim.model.instants import has_reached
from edgesim.model.plan import Answer
from edgesim.model.system import System
from edgesim.model.task import Task
from edgesim.policy.answers import as_plan
from edgesim.policy.registry import PolicySource, policy_failure, policy_spec
from edgesim.reading import units
from edgesim.run.accounts import Accounts
from edgesim.run.accrual import Accrual
from edgesim.run.devices import DeviceRecords
from edgesim.run.measures import Measures
from edgesim.run.notes import cost_notes, policy_notes, stall_cause, weak_signal_notes
from edgesim.run.own_measures import own_columns
from edgesim.run.record_store import RecordStore
from edgesim.run.records import block_of, charges_of
from edgesim.run.result import Run
from edgesim.run.splits import block_of_tasks, without_parts
from edgesim.run.tables import Tables
from edgesim.run.terms import PlanRecorder, TermsRecorder
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.fields import quantity
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.world.draws import Draws, Sampler
from edgesim.world.sizes import size_sampler
from edgesim.world.world import draw_world

DEFAULT_POLICY = "mumto-c"


class Simulation:
    """One run, to step epoch by epoch or to add SimPy processes to.

    Either `run` it with a policy; or `dispatch` an answer to `batch` after each `step`, and take
    the `result` once `step` returns False.
    """

    @rare_collections()
    def __init__(self, scenario: ScenarioSource = DEFAULT_SCENARIO, seed: int = 0) -> None:
        self.scenario = load(scenario)
        self.seed = whole_number("the seed", seed)
        self._started = time.perf_counter()
        self._plan_seconds = 0.0
        self._world = draw_world(self.scenario, self.seed)
        self._measures = Measures(self.scenario, self._world.system)
        self._records = RecordStore()
        self._info: dict[str, float] = {}
        self._engine = Engine(self._world, self._add)
        self._terms = TermsRecorder(self._world, self._engine)
        self._plans = PlanRecorder(self._world, self._engine)
        self._devices = DeviceRecords(self._world, self._engine)
        self._result: Run | None = None

    @property
    def system(self) -> System:
        """The users and servers, with the values that the seed drew."""
        return self._world.system

    @property
    def now(self) -> float:
        """The simulated time, in seconds."""
        return self._engine.clock.now

    @property
    def env(self) -> simpy.Environment:
        """For `env.process` and `env.timeout`. Processes end with the run."""
        self._engine.has_guests = True
        return self._engine.clock

    @property
    def batch(self) -> Batch:
        """What awaits a plan; between epochs, the present state with no tasks."""
        return self._engine.batch or self._engine.snapshot()

    @property
    def accrued_cost(self) -> float:
        """The response cost so far: waiting as time passes, and the rest when a task leaves."""
        return self._accrual.total(self.now)

    def step(self) -> bool:
        """Run to the next epoch. Returns False if the run has ended instead."""
        if self._engine.batch is not None:
            raise InputError("the batch still awaits its plan. Call dispatch before the next step.")
        return not self._engine.has_ended and self._engine.advance()

    def dispatch(self, answer: Answer) -> None:
        """Check a plan, or a list of sites, for `batch`, and start it."""
        if self._engine.batch is None:
            raise InputError("no batch awaits a plan. Call step first.")
        plan = self._engine.check(as_plan(self._engine.batch, answer))
        self._plans.note_batch(self._engine.batch)
        self._engine.start(plan)
        for name, value in plan.info.items():
            if isinstance(value, bool):
                self._info[name] = bool(self._info.get(name, True) and value)
            else:
                self._info[name] = self._info.get(name, 0) + value

    def submit(
        self, user: int, input: float | str, output: float | str, cycles: float | str
    ) -> simpy.Event:
        """Let a task of one's own arrive now, with the deadline of [tasks].

        The event fires when the task leaves, with an entry like those of `batch.finished`.
        """
        if has_reached(self.now, self._world.horizon) or self._engine.has_ended:
            raise InputError(
                f"a task cannot arrive at {self.now:g} s: arrivals end at "
                f"{self._world.horizon:g} s. Set arrivals.until."
            )
        if whole_number("the user", user) >= len(self.system.users):
            raise InputError(
                f"there is no user {user}: indices end at {len(self.system.users) - 1}"
            )
        dimensions = {"input": units.SIZE, "output": units.SIZE, "cycles": units.CYCLES}
        sizes = []
        for (name, dimension), value in zip(dimensions.items(), (input, output, cycles)):
            try:
                sizes.append(quantity(dimension)(value, name))
            except InputError as error:
                raise InputError(f"submit, {name}: {error}") from None
        keys = self.scenario.settings.tasks
        deadline = self._submitted.deadline(int(user), self.now)
        task = Task._make((int(user), next(self._submitted.names), *sizes, self.now, deadline))
        task.priority = keys.priority
        task.memory = keys.memory
        event = self.env.event()
        self._submitted.events[id(task)] = event
        self._engine.submit(task)
        return event

    def run(self, policy: PolicySource = DEFAULT_POLICY) -> Run:
        """Let a policy plan every remaining epoch, and return the result."""
        with progress_bar("simulating", self.scenario.horizon or None) as report:
            run = run_quietly(self, policy, report)
        for note in run.notes:
            warn(note)
        return run

    def result(self, label: str = "stepped") -> Run:
        """The result, once the run has ended. `label` stands for the policy in it."""
        if not self._engine.has_ended:
            raise InputError("the run has not ended. Step until that returns False, or call run.")
        if self._result is None:
            self._result = self._new_result(label)
        return self._result

    def _new_result(self, label: str) -> Run:
        measures = self._measures
        trail = self._engine.trail
        measures.servers.read_meters(self._engine.platform)
        summary = measures.summary(trail.counts) | self._devices.summary()
        if "predicted_seconds" in self._info:
            self._info["measured_seconds"] = measures.planned_seconds
        tables = None
        if self.scenario.keeps_records:
            records = self._records.whole()
            devices = self._devices.tables()
            tables = Tables(self.scenario, self.system, records, trail, self._plans, devices)
        seconds = time.perf_counter() - self._started - self._plan_seconds
        return Run(
            scenario=self.scenario,
            policy=label,
            seed=self.seed,
            summary=summary,
            policy_info=self._info,
            timing={"plan_seconds": self._plan_seconds, "simulate_seconds": seconds},
            notes=tuple(self._notes(summary)),
            system=self.system,
            _tables=tables,
            _backlog=measures.backlog,
            _caps=measures.caps(),
            _spread=measures.tasks.spread,
        )

    @cached_property
    def _accrual(self) -> Accrual:
        return Accrual(self._world, self._engine, self._measures)

    @cached_property
    def _submitted(self) -> "_Submitted":
        kind = self.scenario.settings.tasks.kind(None)
        deadline = size_sampler(Draws(self.scenario, self.seed), kind, "submit", "deadline", 0)
        submitted = _Submitted(self.system, deadline)
        self._engine.listeners.departures.append(submitted.left)
        return submitted

    def _add(self, epochs: list[Epoch], jobs: list[Job]) -> None:
        """Take some jobs that have left into the measures and the records."""
        charges = charges_of(jobs)
        block = block_of(epochs, jobs, charges, self._world)
        accounts = Accounts(self.system, epochs, jobs, block, not self._world.is_dynamic)
        columns = accounts.columns(charges, self._terms.take(epochs))
        self._measures.add_placements(block.jobs)
        if self.system.is_divisible:
            jobs = without_parts(jobs)
            block = block_of_tasks(jobs, self._world)
        block.jobs.update(own_columns(jobs, self.system))
        block.accounts.update(columns)
        self._measures.add(block)
        if self.scenario.keeps_records:
            self._records.add(block)

    def _notes(self, summary: Mapping[str, Any]) -> Iterator[str]:
        yield from weak_signal_notes(self.scenario, self.system)
        yield from cost_notes(self.system, summary, self._measures)
        stalled = self._engine.stalled
        if stalled:
            devices = self._engine.platform.devices
            causes = [stall_cause(self._world, devices, *station) for station in stalled[:3]]
            if len(stalled) > 3:
                causes.append(f"and {len(stalled) - 3} more stations")
            yield f"tasks are unfinished: {'; '.join(causes)}"
        if self._engine.never_placed:
            yield (
                'tasks are unfinished: the policy kept answering "wait" after arrivals had ended. '
                'Only under the triggers "period" and "slot" does time pass while all tasks wait.'
            )
        yield from policy_notes(self._info)


class _Submitted:
    """Tells a process when its task has left."""

    def __init__(self, system: System, deadline: Sampler) -> None:
        self.deadline = deadline
        self.names = map("s{}".format, itertools.count())
        self.events: dict[int, simpy.Event] = {}
        self._system = system

    def left(self, job: Job) -> None:
        """Fire the event of a submitted task."""
        event = self.events.pop(id(job.task), None)
        if event is not None:
            event.succeed(finished(job, self._system))


@rare_collections()
def run_quietly(
    simulation: Simulation, policy: PolicySource, report: Callable[[float], None] | None = None
) -> Run:
    """`Simulation.run` without its warnings. `report` is told the time of each epoch."""
    spec = policy_spec(policy)
    plan_batch = spec.fresh()
    rng = stream(simulation.seed, "policy")
    clock = time.perf_counter
    engine = simulation._engine
    while engine.batch is not None or simulation.step():
        try:
            started = clock()
            # No name holds the batch, so its state need not be copied unless the policy kept it.
            plan = as_plan(simulation.batch, plan_batch(simulation.batch, rng))
            simulation._plan_seconds += clock() - started
            simulation.dispatch(plan)
        except (Exception, SystemExit) as error:
            policy_failure(spec.label, error)
        if report:
            report(engine.clock.now)
    return simulation.result(spec.label)
