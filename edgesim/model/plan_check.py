"""The check that a plan can be carried out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from edgesim.errors import PlanError, suggestion, warn
from edgesim.model.batch import Batch
from edgesim.model.holdings import Holdings
from edgesim.model.plan import Plan
from edgesim.model.routes import CAP_CPU, ROUTE_INDICES, STAGES
from edgesim.model.system import NO_SHARES, SHARED_STAGES, Shares
from edgesim.model.views import ListView

# Shares that were summed in floating point may pass a capacity by this fraction.
CAPACITY_TOLERANCE = 1e-9
_NO_SHARE = 1e-100  # any less, and a time could overflow


class CheckedPlan(NamedTuple):
    """A plan in plain Python types."""

    sites: list[str]
    changes: dict[int, Shares]
    """The shares that differ from those in force, by rising user."""
    order: list[int] | None
    info: dict[str, float]


def checked_plan(batch: Batch, plan: Plan, holdings: Holdings | None = None) -> CheckedPlan:
    """Raises PlanError. `holdings` has the batch's shares, if the caller has them summed."""
    sites = checked_sites(batch, plan.sites)
    changes = {}
    if batch.system.needs_shares:
        if holdings is None:
            holdings = Holdings(len(batch.system.users))
            holdings.update(batch.shares.entries())
        changes = _changed_shares(batch, plan.shares, holdings)
        if changes:
            _check_capacities(batch, changes, holdings)
        for user in sorted(changes.keys() | batch.positions.keys()):
            _check_no_work_is_stranded(batch, sites, user, changes.get(user, holdings.rows[user]))
    order = None if plan.order is None else _checked_order(batch, plan.order)
    return CheckedPlan(sites, changes, order, _checked_info(plan.info))


def checked_sites(batch: Batch, placement: Iterable[str]) -> list[str]:
    sites = _listed(placement, "sites")
    if len(sites) > len(batch.tasks):
        raise PlanError(f"it gives {len(sites)} sites for {len(batch.tasks)} tasks")
    known = batch.system.sites
    if len(sites) == len(batch.tasks) and all(type(s) is str and s in known for s in sites):
        return sites
    for position in range(len(batch.tasks)):
        site = sites[position] if position < len(sites) else None
        if isinstance(site, str) and site in known:
            continue
        task = _describe(batch, position)
        if site is None:
            placed = sum(site is not None for site in sites)
            raise PlanError(f"{task} has no site ({placed} of {len(batch.tasks)} are placed)")
        if isinstance(site, str) and site == "cap":
            raise PlanError(f"{task} is sent to the CAP, but there is none (cap.cpu_rate is 0)")
        raise PlanError(f"{task} has the unknown site {site!r}. {suggestion(str(site), known)}")
    return sites


def is_listing(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)


def _listed(values: Any, what: str) -> list[Any]:
    if type(values) is not list and not is_listing(values):
        raise PlanError(f"{what} must be a list, not {type(values).__name__}")
    return list(values)


def _describe(batch: Batch, position: int) -> str:
    task = batch.tasks[position]
    return f"task {task.name!r} of user {batch.system.users[task.user].name!r}"


def _changed_shares(batch: Batch, given: Any, holdings: Holdings) -> dict[int, Shares]:
    system, changes = batch.system, {}
    radio_is_divided, _, cap_is_divided = system.divided
    for user, row in _named_rows(given, holdings):
        try:
            up, down, cap = map(float, row)
        except (TypeError, ValueError):
            up = down = cap = math.nan
        if radio_is_divided:
            up = down = 0.0
        if cap_is_divided:
            cap = 0.0
        if not (up >= 0 and down >= 0 and cap >= 0):
            name = system.users[user].name
            raise PlanError(f"user {name!r} needs three shares of 0 or more, but has {row!r}")
        if (up, down, cap) != holdings.rows[user]:
            changes[user] = Shares(up, down, cap)
    return changes


def _named_rows(given: Any, holdings: Holdings) -> Iterable[tuple[int, Any]]:
    """The users whose shares a plan may change, by rising index, with what it gives them."""
    users = len(holdings.rows)
    if isinstance(given, ListView) and len(given) == users:
        return sorted((dict.fromkeys(holdings.held, NO_SHARES) | given.entries()).items())
    if isinstance(given, Mapping):
        for user in given:
            if (
                isinstance(user, bool)
                or not isinstance(user, Integral)
                or not 0 <= int(user) < users
            ):
                raise PlanError(
                    f"it gives shares to {user!r}, but a user's index is from 0 to {users - 1}"
                )
        return [(int(user), given[user]) for user in sorted(given)]
    rows = _listed(given, "shares")
    if len(rows) != users:
        raise PlanError(f"it gives shares for {len(rows)} users, but there are {users}")
    with suppress(ValueError):  # rows that are arrays
        if rows == holdings.rows:
            return ()
    return enumerate(rows)


def _check_capacities(batch: Batch, changes: Mapping[int, Shares], holdings: Holdings) -> None:
    system = batch.system
    up, down, cap = (
        math.inf if math.inf in column else total
        for total, column in zip(holdings.totals_after(changes), zip(*changes.values()))
    )
    if 0 < up + down <= 2 < system.total_bandwidth / 1e4:
        warn("a plan gives out at most 2 Hz in all. Shares are in Hz and cycles/s, not fractions.")
    for key, unit, (first, last), total, capacity in (
        ("radio.uplink_bandwidth", "Hz", (0, 1), up, system.uplink_bandwidth),
        ("radio.downlink_bandwidth", "Hz", (1, 2), down, system.downlink_bandwidth),
        ("radio.total_bandwidth", "Hz", (0, 2), up + down, system.total_bandwidth),
        ("cap.cpu_rate", "cycle/s", (2, 3), cap, system.cap_rate),
    ):
        if total > capacity * (1 + CAPACITY_TOLERANCE):
            held = {
                user: sum(row[first:last]) for user, row in (holdings.held | dict(changes)).items()
            }
            largest = max(sorted(held), key=held.__getitem__)
            raise PlanError(
                f"it overdraws {key}: the shares add up to {total:.10g} {unit} of "
                f"{capacity:.10g} {unit}. User {system.users[largest].name!r} holds the most, "
                f"{held[largest]:.10g} {unit}."
            )


def _check_no_work_is_stranded(batch: Batch, sites: list[str], user: int, held: Shares) -> None:
    lacking = [
        (stage, name, share)
        for stage, name, share, is_divided in zip(
            SHARED_STAGES, Shares._fields, held, batch.system.divided
        )
        if share <= _NO_SHARE and not is_divided
    ]
    used = {sites[position] for position in batch.positions.get(user, ())} if lacking else ()
    for stage, name, share in lacking:
        earlier = batch.backlog[user][stage]
        is_visited = earlier or any(stage in ROUTE_INDICES[site] for site in used)
        if is_visited and (work := batch.work(user, sites)[stage]) > 0:
            unit = "cycles" if stage == CAP_CPU else "bits"
            raise PlanError(
                f"user {batch.system.users[user].name!r} has {work:.6g} {unit} of work "
                f"for the {STAGES[stage]}, but its share {name} is {share:g}."
                + (f" {earlier:.6g} {unit} are backlog of earlier batches." if earlier else "")
            )


def _checked_order(batch: Batch, given: Sequence[int]) -> list[int]:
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
    if not (type(given) is dict or isinstance(given, Mapping)):
        raise PlanError(f"info must be a dictionary, not {type(given).__name__}")
    info = {}
    for key, value in given.items():
        plain = value.item() if isinstance(value, np.generic) else value
        if not isinstance(plain, (int, float)):
            raise PlanError(f"info[{key!r}] must be a number or a flag, not {value!r}")
        info[str(key)] = plain
    return info
