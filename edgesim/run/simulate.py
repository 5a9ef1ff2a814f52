"""Whole runs in one call."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edgesim.engine.engine import Engine
from edgesim.engine.job import UNFINISHED, Job
from edgesim.model.batch import Batch
from edgesim.model.plan import Answer
from edgesim.model.system import System
from edgesim.model.views import ChangesView
from edgesim.policy.answers import as_plan
from edgesim.policy.registry import PolicySource, policy_spec
from edgesim.run.result import Run
from edgesim.run.simulation import DEFAULT_POLICY, Simulation
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.world.world import World


def simulate(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    policy: PolicySource = DEFAULT_POLICY,
    seed: int = 0,
) -> Run:
    """Run a policy, given by name or as a callable, on a scenario."""
    loaded = load(scenario)
    spec = policy_spec(policy)
    return Simulation(loaded, seed).run(spec)


def simulated_cost(batch: Batch, plan: Answer) -> float:
    """The cost of a plan if its batch had the system to itself, on constant channels."""
    tasks = [task._replace(arrival=0.0) for task in batch.tasks]
    plan = as_plan(batch, plan)
    if isinstance(plan.shares, Mapping | ChangesView):
        if isinstance(plan.shares, ChangesView):
            given = plan.shares.entries()
        else:
            given = dict(plan.shares)
        plan = replace(plan, shares=batch.with_attached(plan.attach).shares.entries() | given)
    jobs: list[Job] = []
    world = World(batch.system, tasks.__iter__, where=batch.where)
    engine = Engine(world, on_block=lambda epochs, block: jobs.extend(block))
    while engine.advance():
        engine.start(engine.check(plan))
    return _cost_of_one_batch(batch.system, jobs)


def _cost_of_one_batch(system: System, jobs: list[Job]) -> float:
    """The charges, plus each user's delay weight times the time of its last task."""
    charges = dict.fromkeys(sorted({job.task.user for job in jobs}), 0.0)
    delays = charges.copy()
    for job in jobs:
        if job.status == UNFINISHED:
            return math.nan
        user = job.task.user
        if job.epoch is not None:  # else it was dropped, or its parts have its charges
            charges[user] += sum(job.charges)
        delays[user] = max(delays[user], job.left)
    return math.fsum(charges[u] + system.users[u].delay_weight * delays[u] for u in charges)
