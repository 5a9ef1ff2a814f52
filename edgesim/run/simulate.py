"""Whole runs in one call."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edgesim.basics.errors import PlanError
from edgesim.engine.engine import Engine
from edgesim.engine.job import UNFINISHED, Job
from edgesim.model.batch import Batch
from edgesim.model.choice_check import checked_cpu_rates, checked_subchannels, checked_tx_powers
from edgesim.model.parts import WAIT, fractions_of
from edgesim.model.plan import Answer, Plan
from edgesim.model.rules import Rules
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
    """The cost of a plan if its batch had the system to itself, on constant channels.

    Devices begin with the batch's CPU rates, powers and battery levels, and harvest their mean.
    """
    tasks = [task._replace(arrival=0.0) for task in batch.tasks]
    plan = as_plan(batch, plan)
    if isinstance(plan.shares, Mapping | ChangesView):
        if isinstance(plan.shares, ChangesView):
            given = plan.shares.entries()
        else:
            given = dict(plan.shares)
        plan = replace(plan, shares=batch.with_attached(plan.attach).shares.entries() | given)
    if batch.system.has_active_devices:
        plan = _with_present_settings(batch, plan)
    jobs: list[Job] = []
    # The check lets "wait" through, so that its refusal here can give the true reason.
    rules = Rules(may_wait=True)
    world = World(_with_present_levels(batch), tasks.__iter__, rules=rules, where=batch.where)
    engine = Engine(world, on_block=lambda epochs, block: jobs.extend(block))
    while engine.advance():
        checked = engine.check(plan)
        if any(WAIT in fractions_of(site) for site in checked.sites):
            raise PlanError('simulated_cost cannot price "wait": its cost depends on a later plan')
        engine.start(checked)
    return _cost_of_one_batch(batch.system, jobs)


def _with_present_settings(batch: Batch, plan: Plan) -> Plan:
    """The plan, which also sets the CPU rates, powers and subchannels of earlier plans."""
    system = batch.system
    rates = {u: batch.cpu_rates[u] for u in batch.tasks_of if system.users[u].capacitance}
    powers = {user: batch.tx_powers[user] for user in batch.tasks_of if system.physics}
    rates |= checked_cpu_rates(batch, plan.cpu_rates)
    powers |= checked_tx_powers(batch, plan.tx_powers)
    subchannels = {user: batch.subchannels[user] for user in batch.tasks_of if system.subchannels}
    subchannels |= checked_subchannels(batch, plan.subchannels)
    return replace(plan, cpu_rates=rates, tx_powers=powers, subchannels=subchannels)


def _with_present_levels(batch: Batch) -> System:
    """The system whose batteries begin as they are in the batch."""
    if not batch.system.batteries:
        return batch.system
    batteries = list(batch.system.batteries)
    for user in batch.tasks_of:
        batteries[user] = replace(batteries[user], initial=batch.battery[user])
    return replace(batch.system, batteries=tuple(batteries))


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
