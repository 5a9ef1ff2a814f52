"""Whole runs in one call."""

from collections.abc import Mapping
from dataclasses import replace

from edgesim.engine.engine import Engine
from edgesim.engine.records import Block
from edgesim.model.batch import Batch
from edgesim.model.plan import Answer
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
    loaded, spec = load(scenario), policy_spec(policy)
    return Simulation(loaded, seed).run(spec)


def simulated_cost(batch: Batch, plan: Answer) -> float:
    """The cost of a plan if its batch had the system to itself, on constant channels."""
    blocks: list[Block] = []
    tasks = [task._replace(arrival=0.0) for task in batch.tasks]
    plan = as_plan(batch, plan)
    if isinstance(plan.shares, Mapping | ChangesView):
        given = plan.shares.entries() if isinstance(plan.shares, ChangesView) else dict(plan.shares)
        plan = replace(plan, shares=batch.with_attached(plan.attach).shares.entries() | given)
    engine = Engine(World(batch.system, tasks.__iter__, where=batch.where), blocks.append)
    while engine.advance():
        engine.start(engine.check(plan))
    return float(sum(block.accounts["cost"].sum() for block in blocks))
