"""The `order` option of any policy: keep its sites and shares, and reorder each user's tasks."""

import dataclasses

from numpy.random import Generator

from edgesim.model.batch import Batch
from edgesim.model.cost import duration
from edgesim.model.plan import Plan, Policy, checked_plan
from edgesim.model.routes import ROUTE_INDICES, ROUTE_WORK

ORDERS = ("listed", "shortest", "johnson", "random")


def with_order(policy: Policy, rule: str) -> Policy:
    def ordered(batch: Batch, rng: Generator) -> Plan:
        plan = checked_plan(batch, policy(batch, rng))
        return dataclasses.replace(plan, order=task_order(batch, plan, rule, rng))

    return ordered


def task_order(batch: Batch, plan: Plan, rule: str, rng: Generator) -> list[int]:
    positions = list(range(len(batch.tasks)))
    if rule == "listed":
        return positions
    if rule == "random":
        return [int(position) for position in rng.permutation(len(positions))]
    times = []
    for task, site in zip(batch.tasks, plan.sites):
        rates = batch.system.rates(task.user, plan.shares[task.user])
        stages = zip(ROUTE_WORK[site](task), ROUTE_INDICES[site])
        times.append([duration(work, rates[stage]) for work, stage in stages])
    key = sum if rule == "shortest" else _johnson_key
    return sorted(positions, key=lambda position: key(times[position]))


def _johnson_key(times: list[float]) -> tuple[bool, float]:
    """Johnson's rule, with the upload as the first machine and all the rest as the second."""
    first, rest = times[0], sum(times[1:])
    return (False, first) if first < rest else (True, -rest)
