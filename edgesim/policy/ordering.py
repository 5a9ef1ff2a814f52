"""The `order` option of any policy: keep its sites and shares, and reorder each user's tasks."""

from numpy.random import Generator

from edgesim.model.batch import Batch
from edgesim.model.cost import duration
from edgesim.model.plan import Plan, Policy
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.routes import ROUTE_INDICES, ROUTE_WORK
from edgesim.model.sharing import expected_shares, with_expected
from edgesim.policy.answers import as_plan

ORDERS = ("listed", "shortest", "johnson", "random")


def with_order(policy: Policy, rule: str) -> Policy:
    def ordered(batch: Batch, rng: Generator) -> Plan:
        plan = checked_plan(batch, as_plan(batch, policy(batch, rng)))
        return Plan(plan.sites, plan.changes, task_order(batch, plan, rule, rng), plan.info)

    return ordered


def task_order(batch: Batch, plan: CheckedPlan, rule: str, rng: Generator) -> list[int]:
    positions = list(range(len(batch.tasks)))
    if rule == "listed":
        return positions
    if rule == "random":
        return [int(position) for position in rng.permutation(len(positions))]
    times, expected = [], expected_shares(batch)
    for task, site in zip(batch.tasks, plan.sites):
        held = plan.changes.get(task.user, batch.shares[task.user])
        rates = batch.system.rates(task.user, with_expected(batch.system, held, expected))
        stages = zip(ROUTE_WORK[site](task), ROUTE_INDICES[site])
        times.append([duration(work, rates[stage]) for work, stage in stages])
    key = sum if rule == "shortest" else _johnson_key
    return sorted(positions, key=lambda position: key(times[position]))


def _johnson_key(times: list[float]) -> tuple[bool, float]:
    """Johnson's rule, with the upload as the first machine and all the rest as the second."""
    first, *later = times
    rest = sum(later)
    return (False, first) if first < rest else (True, -rest)
