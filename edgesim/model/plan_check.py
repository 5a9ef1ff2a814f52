"""The check that a plan can be carried out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from edgesim.basics.errors import PlanError, suggestion
from edgesim.model.batch import Batch
from edgesim.model.choice_check import checked_cpu_rates, checked_subchannels, checked_tx_powers
from edgesim.model.holdings import Allotments
from edgesim.model.parts import DROP, NEGLIGIBLE, WAIT, Site, are_whole, running_parts
from edgesim.model.plan import Plan
from edgesim.model.routes import word_of
from edgesim.model.share_check import Changes, checked_cap, checked_shares, checked_user, listed
from edgesim.model.task import Task


class CheckedPlan(NamedTuple):
    """A plan in plain Python types."""

    sites: list[Site]
    changes: Changes
    order: list[int] | None
    info: dict[str, float]
    attach: dict[int, int]
    """For the users whose CAP changes, its index."""
    cpu_rates: dict[int, float]
    tx_powers: dict[int, float]
    is_whole: bool = True
    """Whether every task runs now, and at one site."""
    subchannels: Mapping[int, int] = {}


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
    sites, is_whole = _checked_placement(batch, plan.sites)
    changes = {}
    if held and batch.system.takes_shares:
        parts, part_sites = running_parts(batch, sites)
        changes = checked_shares(parts, plan, part_sites, held)
    order = None
    if plan.order is not None:
        order = _checked_order(batch, plan.order)
    cpu_rates = {}
    if type(plan.cpu_rates) is not dict or plan.cpu_rates:
        cpu_rates = checked_cpu_rates(batch, plan.cpu_rates)
    tx_powers = {}
    if type(plan.tx_powers) is not dict or plan.tx_powers:
        tx_powers = checked_tx_powers(batch, plan.tx_powers)
    subchannels = {}
    if type(plan.subchannels) is not dict or plan.subchannels:
        subchannels = checked_subchannels(batch, plan.subchannels)
    info = _checked_info(plan.info)
    return CheckedPlan(
        sites, changes, order, info, attach, cpu_rates, tx_powers, is_whole, subchannels
    )


def checked_attach(batch: Batch, given: Any) -> dict[int, int]:
    """For each user whose CAP a plan changes, the index of its new CAP."""
    if not isinstance(given, Mapping):
        raise PlanError(f"attach must map a user's index to a CAP's name, not be {given!r:.60}")
    caps = {
        checked_user(batch, user, "attaches"): checked_cap(batch, cap, "attach")
        for user, cap in given.items()
    }
    return {user: caps[user] for user in sorted(caps) if caps[user] != batch.cap_of(user)}


def checked_placement(batch: Batch, placement: Iterable[Any]) -> list[Site]:
    """The site of each task, or a PlanError that names the first task without a valid one."""
    sites, _ = _checked_placement(batch, placement)
    return sites


def _checked_placement(batch: Batch, placement: Iterable[Any]) -> tuple[list[Site], bool]:
    """The sites, and whether they `are_whole`."""
    sites = listed(placement, "sites")
    if len(sites) > len(batch.tasks):
        raise PlanError(f"it gives {len(sites)} sites for {len(batch.tasks)} tasks")
    if len(sites) == len(batch.tasks) and _need_no_further_check(batch, sites):
        return sites, True
    sites += [None] * (len(batch.tasks) - len(sites))
    for position, site in enumerate(sites):
        task = batch.tasks[position]
        if site is None:
            placed = sum(other is not None for other in sites)
            problem: str | None = f"has no site ({placed} of {len(batch.tasks)} are placed)"
        elif isinstance(site, Mapping):
            problem = _split_problem(batch, task, site)
        else:
            problem = _problem(batch, task, site)
        if problem:
            raise PlanError(f"{_describe(batch, position)} {problem}")
    plain = [_plain_site(batch, site) for site in sites]
    return plain, are_whole(plain)


def checked_sites(batch: Batch, placement: Iterable[str]) -> list[str]:
    """`checked_placement`, for code that needs every task to run now and at one site."""
    sites, is_whole = _checked_placement(batch, placement)
    if not is_whole:
        raise PlanError('each task needs one site here: it cannot be split, "wait" or "drop"')
    return list(map(str, sites))


def _plain_site(batch: Batch, site: Any) -> Site:
    """A valid site in plain types, without empty parts. Its fractions add up to exactly 1."""
    if not isinstance(site, Mapping):
        if batch.network or site in (WAIT, DROP):
            return str(site)
        return word_of(str(site))
    total = math.fsum(site.values())
    fractions: dict[str, float] = {}
    for name, fraction in site.items():
        if fraction > 0:
            word = str(_plain_site(batch, name))
            fractions[word] = fractions.get(word, 0.0) + float(fraction) / total
    if len(fractions) == 1:
        return next(iter(fractions))
    return fractions


def _split_problem(batch: Batch, task: Task, parts: Mapping[Any, Any]) -> str | None:
    """Why a task cannot be split into some parts, or None if it can."""
    if not batch.system.is_divisible:
        return f"is split into {dict(parts)!r:.80}, which needs tasks.divisible = true"
    if task.graph is not None:
        return "belongs to a graph, and tasks.divisible does not apply to those"
    for site, fraction in parts.items():
        is_number = isinstance(fraction, Real) and not isinstance(fraction, bool)
        if not (is_number and float(fraction) >= 0):
            return f"needs a fraction of 0 or more for {site!r} (tasks.divisible), not {fraction!r}"
        if fraction and (problem := _problem(batch, task, site)):
            return problem
    total = math.fsum(parts.values())
    if abs(total - 1) > NEGLIGIBLE:
        return f"has parts that add up to {total:.10g}, but under tasks.divisible they must give 1"
    return None


def _problem_of_not_running(batch: Batch, task: Task, word: str) -> str | None:
    if task.graph is not None:
        return f"belongs to a graph, so it cannot be answered with {word!r}"
    if word == DROP and not batch.system.may_refuse:
        return "is dropped, which needs admission.may_refuse = true"
    if word == WAIT and not batch.rules.may_wait:
        return "is to wait, but there is no next batch. Set [arrivals], or tasks.divisible = true."
    return None


def _need_no_further_check(batch: Batch, sites: list[Any]) -> bool:
    """Whether all are plain words for sites that every task may use."""
    system = batch.system
    if system.has_pins:
        return False
    allowed = system.sites_for_all
    for site in sites:  # noqa: SIM110 (most batches have one task, for which a loop is fastest)
        if type(site) is not str or site not in allowed:
            return False
    return True


def _problem(batch: Batch, task: Task, site: Any) -> str | None:
    """Why a task cannot run at a site, or None if it can."""
    system = batch.system
    user = task.user
    if isinstance(site, str) and site in (WAIT, DROP):
        return _problem_of_not_running(batch, task, site)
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
