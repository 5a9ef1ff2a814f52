"""`simulate`: drive the engine with a policy, and collect the result."""

import time
from collections.abc import Callable, Iterator

from edgesim.errors import warn
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.routes import Task
from edgesim.policy.registry import PolicySource, policy_errors, policy_spec
from edgesim.progress import progress_bar
from edgesim.randomness import stream
from edgesim.run.recorder import Recorder
from edgesim.run.result import Run
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Settings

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
