"""The check that a plan can be carried out."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from edgesim.basics.errors import PlanError, suggestion
from edgesim.model.batch import Batch
from edgesim.model.holdings import Allotments
from edgesim.model.plan import Plan
from edgesim.model.routes import word_of
from edgesim.model.share_check import Changes, checked_cap, checked_shares, checked_user, listed
from edgesim.model.task import Task


class CheckedPlan(NamedTuple):
    """A plan in plain Python types."""

    sites: list[str]
    changes: Changes
    order: list[int] | None
    info: dict[str, float]
    attach: dict[int, int]
    """For the users whose CAP changes, its index."""


def checked_plan(batch: Batch, plan: Plan, held: Allotments | None = None) -> CheckedPlan:
    """The plan in plain types, or a PlanError if it cannot be carried out.

    `held` has the batch's shares, if the caller has them summed.
    """
    if held is None and batch.system.takes_shares:
        held = Allotments.of(batch)
    attach = {}
    if plan.attach:
        attach = checked_attach(batch, plan.attach)
    if attach:
        batch = batch.with_attached(attach)
    sites = checked_sites(batch, plan.sites)
    changes = {}
    if held and batch.system.takes_shares:
        changes = checked_shares(batch, plan, sites, held)
    order = None
    if plan.order is not None:
        order = _checked_order(batch, plan.order)
    return CheckedPlan(sites, changes, order, _checked_info(plan.info), attach)


def checked_attach(batch: Batch, given: Any) -> dict[int, int]:
    """For each user whose CAP a plan changes, the index of its new CAP."""
    if not isinstance(given, Mapping):
        raise PlanError(f"attach must map a user's index to a CAP's name, not be {given!r:.60}")
    caps = {
        checked_user(batch, user, "attaches"): checked_cap(batch, cap, "attach")
        for user, cap in given.items()
    }
    return {user: caps[user] for user in sorted(caps) if caps[user] != batch.cap_of(user)}


def checked_sites(batch: Batch, placement: Iterable[str]) -> list[str]:
    """The site of each task, or a PlanError that names the first task without a valid one."""
    sites = listed(placement, "sites")
    if len(sites) > len(batch.tasks):
        raise PlanError(f"it gives {len(sites)} sites for {len(batch.tasks)} tasks")
    if len(sites) == len(batch.tasks) and _need_no_further_check(batch, sites):
        return sites
    sites += [None] * (len(batch.tasks) - len(sites))
    for position, site in enumerate(sites):
        if site is None:
            placed = sum(other is not None for other in sites)
            problem: str | None = f"has no site ({placed} of {len(batch.tasks)} are placed)"
        else:
            problem = _problem(batch, batch.tasks[position], site)
        if problem:
            raise PlanError(f"{_describe(batch, position)} {problem}")
    if batch.network:
        return [str(site) for site in sites]
    return [word_of(str(site)) for site in sites]


def _need_no_further_check(batch: Batch, sites: list[Any]) -> bool:
    """Whether all are plain words for sites that every task may use."""
    system = batch.system
    if system.has_pins:
        return False
    return set(map(type, sites)) <= {str} and set(sites) <= system.sites_for_all


def _problem(batch: Batch, task: Task, site: Any) -> str | None:
    """Why a task cannot run at a site, or None if it can."""
    system = batch.system
    user = task.user
    if task.pin and site != task.pin:
        cap = batch.cap_at(user, task.pin)
        if cap < 0 or cap != batch.cap_at(user, str(site)):
            return f"is pinned to {task.pin!r}, but is sent to {site!r}. Use `task.pin or site`."
    if isinstance(site, str) and site == "cloud" and not system.cloud_rate:
        return "is sent to the cloud, but there is none (cloud.cpu_rate is 0)"
    if isinstance(site, str) and site in ("local", "cloud"):
        return None
    if not isinstance(site, str):
        return _unknown_site(batch, site)
    cap = batch.cap_at(user, site)
    if cap < 0:
        return _unknown_site(batch, site)
    if not system.caps[cap].cpu_rate:
        if len(system.caps) == 1:
            return "is sent to the CAP, but there is none (cap.cpu_rate is 0)"
        return f"is sent to {system.caps[cap].name!r}, an access point only (its cpu_rate is 0)"
    if not (system.forward_rate or system.has_movement) and cap != batch.cap_of(user):
        own = system.caps[batch.cap_of(user)].name
        return (
            f"is sent to {site!r} from {own!r}, but there is no forwarding. Set cap.forward_rate."
        )
    return None


def _unknown_site(batch: Batch, site: Any) -> str:
    names = list(batch.system.sites)
    if len(batch.system.caps) > 1:
        names += list(batch.system.cap_sites)[:20]
    return f"has the unknown site {site!r}. {suggestion(str(site), names)}"


def _describe(batch: Batch, position: int) -> str:
    task = batch.tasks[position]
    return f"task {task.name!r} of user {batch.system.users[task.user].name!r}"


def _checked_order(batch: Batch, given: Sequence[int]) -> list[int]:
    order = listed(given, "order")
    count = len(batch.tasks)
    if not all(isinstance(position, Integral) for position in order):
        raise PlanError("order must hold positions in batch.tasks, as whole numbers")
    missing = set(range(count)) - set(order)
    if missing:
        raise PlanError(f"its order leaves out {_describe(batch, min(missing))}")
    if len(order) != count:
        raise PlanError(f"its order has {len(order)} entries for {count} tasks")
    return list(map(int, order))


def _checked_info(given: object) -> dict[str, float]:
    if not (type(given) is dict or isinstance(given, Mapping)):
        raise PlanError(f"info must be a dictionary, not {type(given).__name__}")
    info = {}
    for key, value in given.items():
        plain = value
        if isinstance(value, np.generic):
            plain = value.item()
        if not isinstance(plain, (int, float)):
            raise PlanError(f"info[{key!r}] must be a number or a flag, not {value!r}")
        info[str(key)] = plain
    return info
