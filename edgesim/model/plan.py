"""A policy's answer, and the check that it can be carried out."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from edgesim.errors import PlanError, suggestion, warn
from edgesim.model.batch import Batch
from edgesim.model.routes import ROUTE_INDICES, STAGES
from edgesim.model.system import SHARED_STAGES, Shares

# Shares that were summed in floating point may pass a capacity by this fraction.
CAPACITY_TOLERANCE = 1e-9
_NO_SHARE = 1e-100  # any less, and a time could overflow
_SHARED_INDICES = tuple(map(STAGES.index, SHARED_STAGES))


@dataclass(frozen=True)
class Plan:
    """Where each task runs, in which order, and what each user holds."""

    sites: Sequence[str]
    """One per task of the batch: "local", "cap" or "cloud"."""
    shares: Sequence[Shares]
    """One per user of the system."""
    order: Sequence[int] | None = None
    """Every position in `batch.tasks`, first to start first. None keeps the listed order."""
    info: Mapping[str, float] = field(default_factory=dict)
    """Numbers and flags to report with the run, such as a count of solver calls."""


Policy = Callable[[Batch, np.random.Generator], Plan]


def checked_plan(batch: Batch, plan: object) -> Plan:
    """Return the plan in plain Python types, or raise PlanError."""
    if not isinstance(plan, Plan):
        raise PlanError(
            f"it returned {type(plan).__name__}, not a Plan. "
            "edgesim.allocate(batch, sites) makes one from a list of sites."
        )
    sites = checked_sites(batch, plan.sites)
    shares = _checked_shares(batch, plan.shares)
    _check_capacities(batch, shares)
    _check_no_work_is_stranded(batch, sites, shares)
    return Plan(sites, shares, _checked_order(batch, plan.order), _checked_info(plan.info))


def checked_sites(batch: Batch, placement: Iterable[str]) -> list[str]:
    sites = _listed(placement, "sites")
    if len(sites) > len(batch.tasks):
        raise PlanError(f"it gives {len(sites)} sites for {len(batch.tasks)} tasks")
    known = batch.system.sites
    for position in range(len(batch.tasks)):
        site = sites[position] if position < len(sites) else None
        if isinstance(site, str) and site in known:
            continue
        task = _describe(batch, position)
        if site is None:
            placed = sum(site is not None for site in sites)
            raise PlanError(f"{task} has no site ({placed} of {len(batch.tasks)} are placed)")
        if site == "cap":
            raise PlanError(f"{task} is sent to the CAP, but there is none (cap.cpu_rate is 0)")
        raise PlanError(f"{task} has the unknown site {site!r}. {suggestion(str(site), known)}")
    return sites


def _listed(values: Any, what: str) -> list[Any]:
    if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
        raise PlanError(f"{what} must be a list, not {type(values).__name__}")
    return list(values)


def _describe(batch: Batch, position: int) -> str:
    task = batch.tasks[position]
    return f"task {task.name!r} of user {batch.system.users[task.user].name!r}"


def _checked_shares(batch: Batch, given: Sequence[Shares]) -> list[Shares]:
    users = batch.system.users
    rows = _listed(given, "shares")
    if len(rows) != len(users):
        raise PlanError(f"it gives shares for {len(rows)} users, but there are {len(users)}")
    shares = []
    for user, row in zip(users, rows):
        try:
            up, down, cap = map(float, row)
        except (TypeError, ValueError):
            up = down = cap = math.nan
        if not (up >= 0 and down >= 0 and cap >= 0):
            raise PlanError(f"user {user.name!r} needs three shares of 0 or more, but has {row!r}")
        shares.append(Shares(up, down, cap))
    return shares


def _check_capacities(batch: Batch, shares: Sequence[Shares]) -> None:
    system = batch.system
    up, down, cap = zip(*shares)
    both = [u + d for u, d in zip(up, down)]
    if 0 < sum(both) <= 2 < system.total_bandwidth / 1e4:
        warn("a plan gives out at most 2 Hz in all. Shares are in Hz and cycles/s, not fractions.")
    for key, unit, held, capacity in (
        ("radio.uplink_bandwidth", "Hz", up, system.uplink_bandwidth),
        ("radio.downlink_bandwidth", "Hz", down, system.downlink_bandwidth),
        ("radio.total_bandwidth", "Hz", both, system.total_bandwidth),
        ("cap.cpu_rate", "cycle/s", cap, system.cap_rate),
    ):
        if sum(held) > capacity * (1 + CAPACITY_TOLERANCE):
            largest = system.users[held.index(max(held))].name
            raise PlanError(
                f"it overdraws {key}: the shares add up to {sum(held):.10g} {unit} of "
                f"{capacity:.10g} {unit}. User {largest!r} holds the most, {max(held):.10g} {unit}."
            )


def _check_no_work_is_stranded(batch: Batch, sites: list[str], shares: list[Shares]) -> None:
    for user, held in enumerate(shares):
        lacking = [stage for stage, share in zip(_SHARED_INDICES, held) if share <= _NO_SHARE]
        used = {sites[position] for position in batch.by_user[user]} if lacking else ()
        visited = {stage for site in used for stage in ROUTE_INDICES[site]}
        if not any(stage in visited or batch.backlog[user][stage] for stage in lacking):
            continue
        work = batch.work(user, sites)
        for name, share, stage in zip(Shares._fields, held, _SHARED_INDICES):
            if share <= _NO_SHARE and work[stage] > 0:
                unit = "cycles" if STAGES[stage] == "cap_cpu" else "bits"
                earlier = batch.backlog[user][stage]
                raise PlanError(
                    f"user {batch.system.users[user].name!r} has {work[stage]:.6g} {unit} of work "
                    f"for the {STAGES[stage]}, but its share {name} is {share:g}."
                    + (f" {earlier:.6g} {unit} are backlog of earlier batches." if earlier else "")
                )


def _checked_order(batch: Batch, given: Sequence[int] | None) -> list[int] | None:
    if given is None:
        return None
    order = _listed(given, "order")
    count = len(batch.tasks)
    if not all(isinstance(position, Integral) for position in order):
        raise PlanError("order must hold positions in batch.tasks, as whole numbers")
    if missing := set(range(count)) - set(order):
        raise PlanError(f"its order leaves out {_describe(batch, min(missing))}")
    if len(order) != count:
        raise PlanError(f"its order has {len(order)} entries for {count} tasks")
    return list(map(int, order))


def _checked_info(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise PlanError(f"info must be a dictionary, not {type(given).__name__}")
    info = {}
    for key, value in given.items():
        plain = value.item() if isinstance(value, np.generic) else value
        if not isinstance(plain, int | float):
            raise PlanError(f"info[{key!r}] must be a number or a flag, not {value!r}")
        info[str(key)] = plain
    return info
