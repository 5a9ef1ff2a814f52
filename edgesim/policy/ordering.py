"""The `order` option of any policy: keep its sites and shares, and reorder each user's tasks."""

from dataclasses import replace

from numpy.random import Generator

from edgesim.model.batch import Batch
from edgesim.model.cost import duration
from edgesim.model.plan import Plan, Policy
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.routes import word_of
from edgesim.model.sharing import expected_shares, with_expected
from edgesim.model.system import Shares
from edgesim.model.work import ROUTE_INDICES, ROUTE_WORK
from edgesim.policy.answers import as_plan

ORDERS = ("listed", "shortest", "johnson", "random")


def with_order(policy: Policy, rule: str) -> Policy:
    def ordered(batch: Batch, rng: Generator) -> Plan:
        plan = as_plan(batch, policy(batch, rng))
        checked = checked_plan(batch, plan)
        order = task_order(batch.with_attached(checked.attach), checked, rule, rng)
        return replace(plan, sites=checked.sites, order=order)

    return ordered


def task_order(batch: Batch, plan: CheckedPlan, rule: str, rng: Generator) -> list[int]:
    positions = list(range(len(batch.tasks)))
    if rule == "listed":
        return positions
    if rule == "random":
        return [int(position) for position in rng.permutation(len(positions))]
    times = []
    for task, site in zip(batch.tasks, plan.sites):
        rates = batch.system.device_rates(
            batch.device(task.user), _shares(batch, plan, task.user, site)
        )
        stages = zip(ROUTE_WORK[word_of(site)](task), ROUTE_INDICES[word_of(site)])
        times.append([duration(work, rates[stage]) for work, stage in stages])
    key = sum if rule == "shortest" else _johnson_key
    return sorted(positions, key=lambda position: key(times[position]))


def _shares(batch: Batch, plan: CheckedPlan, user: int, site: str) -> Shares:
    """Of the band in the user's cell, and of the CPU at the site."""

    def at(cap: int) -> Shares:
        held = plan.changes.get(cap, {}).get(user, batch.shares[user])
        return with_expected(batch.system, held, expected_shares(batch, cap))

    home, cap = batch.cap_of(user), batch.cap_at(user, site)
    return at(home)._replace(cap_cycles_per_s=at(home if cap < 0 else cap).cap_cycles_per_s)


def _johnson_key(times: list[float]) -> tuple[bool, float]:
    """Johnson's rule, with the upload as the first machine and all the rest as the second."""
    first, *later = times
    rest = sum(later)
    return (False, first) if first < rest else (True, -rest)
