"""The `order` option of any policy: keep its sites and shares, and reorder each user's tasks."""

from dataclasses import replace
from typing import NamedTuple

from numpy.random import Generator

from edgesim.model.batch import Batch
from edgesim.model.cost import duration
from edgesim.model.parts import DROP, WAIT, Site, fractions_of, part_of
from edgesim.model.plan import Plan, Policy
from edgesim.model.plan_check import CheckedPlan, checked_plan
from edgesim.model.sharing import expected_shares, with_expected
from edgesim.model.system import Shares
from edgesim.model.task import Task
from edgesim.optimize.forecast.paths import FORWARDING, resource_rates, task_path
from edgesim.policy.answers import as_plan

ORDERS = ("listed", "shortest", "johnson", "random")


class _Times(NamedTuple):
    """A task's seconds on the two machines of Johnson's rule."""

    first: float
    """Until its upload is done. A task on the device has only this."""
    second: float
    """All the rest."""


def with_order(policy: Policy, rule: str) -> Policy:
    """The policy with its tasks started in the order that a rule gives."""

    def ordered(batch: Batch, rng: Generator) -> Plan:
        plan = as_plan(batch, policy(batch, rng))
        checked = checked_plan(batch, plan)
        order = task_order(batch.with_attached(checked.attach), checked, rule, rng)
        return replace(plan, sites=checked.sites, order=order)

    return ordered


def task_order(batch: Batch, plan: CheckedPlan, rule: str, rng: Generator) -> list[int]:
    """The positions of a batch's tasks, in the order of one of `ORDERS`."""
    positions = list(range(len(batch.tasks)))
    if rule == "listed":
        return positions
    if rule == "random":
        return [int(position) for position in rng.permutation(len(positions))]
    times = [_times_of_parts(batch, plan, *placed) for placed in zip(batch.tasks, plan.sites)]
    if rule == "shortest":
        return sorted(positions, key=lambda position: sum(times[position]))
    return sorted(positions, key=lambda position: _johnson_key(times[position]))


def _times_of_parts(batch: Batch, plan: CheckedPlan, task: Task, site: Site) -> _Times:
    """The sums over the parts of a task that run now."""
    times = [
        _times(batch, plan, part_of(task, fraction), name)
        for name, fraction in fractions_of(site).items()
        if name not in (WAIT, DROP)
    ]
    return _Times(sum(each.first for each in times), sum(each.second for each in times))


def _times(batch: Batch, plan: CheckedPlan, task: Task, site: str) -> _Times:
    """Like latency, forwarding between CAPs is not counted."""
    system = batch.system
    place = batch.place_of(task.user, site)
    home = batch.cap_of(task.user)
    shares = _shares(batch, plan, task.user, home)
    if place.cap is not None:
        cpu_share = _shares(batch, plan, task.user, place.cap).cap_cycles_per_s
        shares = shares._replace(cap_cycles_per_s=cpu_share)
    rates = resource_rates(system, batch.device(task.user), shares)
    first = 0.0
    second = 0.0
    is_uploaded = False
    for leg in task_path(system, site, home).legs:
        if leg.resource in FORWARDING:
            continue
        seconds = duration(getattr(task, leg.size) * leg.scale, rates[leg.resource])
        if is_uploaded:
            second += seconds
        else:
            first += seconds
            is_uploaded = leg.resource == "uplink"
    return _Times(first, second)


def _shares(batch: Batch, plan: CheckedPlan, user: int, cap: int) -> Shares:
    """What a user has at a CAP under a plan."""
    held = plan.changes.get(cap, {}).get(user, batch.shares[user])
    return with_expected(batch.system, held, expected_shares(batch, cap))


def _johnson_key(times: _Times) -> tuple[bool, float]:
    """Tasks that are quicker on the first machine go first, and the others by falling rest."""
    if times.first < times.second:
        return False, times.first
    return True, -times.second
