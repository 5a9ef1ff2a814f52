"""`simulate`: drive the engine with a policy, and collect the result."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from edgesim.engine.records import Block
from edgesim.engine.simulation import Simulation
from edgesim.errors import warn
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.routes import Task
from edgesim.policy.registry import PolicySource, policy_errors, policy_spec
from edgesim.progress import progress_bar
from edgesim.randomness import stream, whole_number
from edgesim.run.measures import Measures
from edgesim.run.result import Run
from edgesim.run.tables import Tables
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Settings
from edgesim.scenario.workload import workload

DEFAULT_POLICY = "mumto-c"


def simulate(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    policy: PolicySource = DEFAULT_POLICY,
    seed: int = 0,
) -> Run:
    """Run a policy, given by name or as a callable, on a scenario."""
    loaded = load(scenario)
    with progress_bar("simulating", loaded.horizon or None) as report:
        run = run_policy(loaded, policy, seed, report)
    for note in run.notes:
        warn(note)
    return run


def simulated_cost(batch: Batch, plan: Plan) -> float:
    """The cost of a plan if its batch had the system to itself, on constant channels."""
    scenario = Scenario("batch", Settings(), batch.system, None, {})
    tasks = (task._replace(arrival=0.0) for task in batch.tasks)
    return float(run_policy(scenario, lambda batch, rng: plan, 0, tasks=tasks).summary["cost"])


def run_policy(
    scenario: Scenario,
    policy: PolicySource,
    seed: int,
    report: Callable[[float], None] | None = None,
    tasks: Iterator[Task] | None = None,
) -> Run:
    """`simulate` without its warnings. `report` is told the time of each epoch."""
    spec = policy_spec(policy)
    plan_batch = spec.fresh()
    recorder = Recorder(scenario, seed, tasks)
    rng = stream(recorder.seed, "policy")
    plan_seconds = 0.0
    while (batch := recorder.simulation.next_batch()) is not None:
        with policy_errors(spec.label):
            started = time.perf_counter()
            plan = plan_batch(batch, rng)
            plan_seconds += time.perf_counter() - started
            recorder.dispatch(batch, plan)
        if report:
            report(batch.now)
    return recorder.result(spec.label, plan_seconds)


class Recorder:
    """A simulation in progress, with the measures and records that become its `Run`."""

    def __init__(self, scenario: Scenario, seed: int, tasks: Iterator[Task] | None = None) -> None:
        self._scenario, self.seed = scenario, whole_number("the seed", seed)
        self._started = time.perf_counter()
        self._measures = Measures(scenario)
        self._keeps_records = scenario.keeps_records
        self._blocks: list[Block] = []
        self._info: dict[str, float] = {}
        self.simulation = Simulation(scenario, tasks or workload(scenario, self.seed), self._add)

    def _add(self, block: Block) -> None:
        self._measures.add(block)
        if self._keeps_records:
            self._blocks.append(block)

    def dispatch(self, batch: Batch, plan: object) -> None:
        for name, value in self.simulation.dispatch(batch, plan).info.items():
            if isinstance(value, bool):
                self._info[name] = bool(self._info.get(name, True) and value)
            else:
                self._info[name] = self._info.get(name, 0) + value

    def result(self, policy: str, plan_seconds: float) -> Run:
        summary = self._measures.summary()
        tables = Tables(self._scenario, self._blocks) if self._keeps_records else None
        seconds = time.perf_counter() - self._started - plan_seconds
        timing = {"plan_seconds": plan_seconds, "simulate_seconds": seconds}
        notes = tuple(self._notes(summary))
        backlog = self._measures.backlog
        return Run(
            self._scenario, policy, self.seed, summary, self._info, timing, notes, tables, backlog
        )

    def _notes(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if summary.get("overloaded"):
            yield (
                "the backlog grew throughout the run: the load exceeds what the policy can serve, "
                "and the means are not steady-state figures"
            )
        if summary.get("dropped"):
            yield "tasks were dropped, and the costs and response times leave out their service"
        if stalled := self.simulation.stalled:
            users = self._scenario.system.users
            places = [f"the {stage} of user {users[user].name!r}" for user, stage in stalled]
            more = f" and {len(places) - 3} more stations" if places[3:] else ""
            yield (
                f"tasks are unfinished, because {', '.join(places[:3])}{more} stopped for good: "
                "an outage has no end, or a channel stays at rate 0"
            )
        if self._info.get("proven") is False:
            yield "the policy reached its work limit, so its plan is not proven optimal"
