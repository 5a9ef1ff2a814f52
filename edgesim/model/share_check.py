"""The check that a plan's shares fit the capacities, and leave no work without one."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from edgesim.basics.errors import InputError, PlanError, warn
from edgesim.model.batch import Batch
from edgesim.model.holdings import Allotments, Holdings, left_behind
from edgesim.model.plan import Plan
from edgesim.model.system import NO_SHARES, Shares
from edgesim.model.views import ChangesView, ListView
from edgesim.model.work import CAP_CPU, DOWNLINK, STAGES, UPLINK

# Shares that were summed in floating point may pass a capacity by this fraction.
CAPACITY_TOLERANCE = 1e-9
_NO_SHARE = 1e-100  # any less, and a time could overflow

Changes = dict[int, dict[int, Shares]]
"""By CAP and then by rising user, the shares that differ from those in force."""


def checked_shares(batch: Batch, plan: Plan, sites: list[str], held: Allotments) -> Changes:
    """`batch` has the plan's attachments."""
    changes: Changes = {}
    if batch.network:
        for user, cap in batch.network.moved.items():
            has_work = cap in batch.network.at_caps[user].cycles
            if cap != batch.cap_of(user):
                _note(changes, held, cap, user, left_behind(held.cells[cap](user), has_work))
    for user, row in _named_rows(batch, plan.shares, held):
        _note(changes, held, batch.cap_of(user), user, _own_shares(batch, user, row))
    if batch.network or plan.guest_shares:
        for (user, cap), rate in _guest_shares(batch, plan, held).items():
            _note(changes, held, cap, user, Shares(0.0, 0.0, rate))
    for cap, own in changes.items():
        _check_capacities(batch, cap, own, held.cells[cap])
    moved = batch.network.moved if batch.network else ()
    for user in sorted(set(batch.tasks_of).union(moved, *changes.values())):
        _check_no_work_is_stranded(batch, sites, user, changes, held)
    return changes


def _note(changes: Changes, held: Allotments, cap: int, user: int, shares: Shares) -> None:
    if shares != held.cells[cap](user) or user in changes.get(cap, ()):
        changes.setdefault(cap, {})[user] = shares


def is_listing(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)


def listed(values: Any, what: str) -> list[Any]:
    if type(values) is not list and not is_listing(values):
        raise PlanError(f"{what} must be a list, not {type(values).__name__}")
    return list(values)


def checked_user(batch: Batch, user: Any, verb: str) -> int:
    users = len(batch.system.users)
    if isinstance(user, bool) or not isinstance(user, Integral) or not 0 <= int(user) < users:
        raise PlanError(f"it {verb} {user!r}, but a user's index is from 0 to {users - 1}")
    return int(user)


def checked_cap(batch: Batch, cap: Any, what: str) -> int:
    try:
        return batch.cap_index(cap)
    except InputError as error:
        raise PlanError(f"{what}: {error}") from None


def _is_sparse(given: Any) -> bool:
    return isinstance(given, Mapping | ChangesView)


def _named_rows(batch: Batch, given: Any, held: Allotments) -> Iterable[tuple[int, Any]]:
    """The users whose shares a plan may change, by rising index, with what it gives them."""
    users = len(held.rows)
    if isinstance(given, ListView) and len(given) == users:
        others = {} if _is_sparse(given) else dict.fromkeys(held.caps_of, NO_SHARES)
        return sorted((others | given.entries()).items())
    if isinstance(given, Mapping):
        rows = {checked_user(batch, user, "gives shares to"): given[user] for user in given}
        return [(user, rows[user]) for user in sorted(rows)]
    everyone = listed(given, "shares")
    if len(everyone) != users:
        raise PlanError(f"it gives shares for {len(everyone)} users, but there are {users}")
    with suppress(ValueError):  # rows that are arrays
        if not (batch.network and batch.network.moved) and everyone == held.rows:
            return ()
    return enumerate(everyone)


def _own_shares(batch: Batch, user: int, row: Any) -> Shares:
    takes_radio, _, takes_cap = batch.system.shares_taken
    try:
        up, down, cap = map(float, row)
    except (TypeError, ValueError):
        up = down = cap = math.nan
    if not takes_radio:
        up = down = 0.0
    if not takes_cap:
        cap = 0.0
    if not (up >= 0 and down >= 0 and cap >= 0):
        name = batch.system.users[user].name
        raise PlanError(f"user {name!r} needs three shares of 0 or more, but has {row!r}")
    return Shares(up, down, cap)


def _guest_shares(batch: Batch, plan: Plan, held: Allotments) -> dict[tuple[int, int], float]:
    """A plan that lists every user's shares also ends the guest shares that have no work left."""
    rates: dict[tuple[int, int], float] = {}
    if batch.network and not _is_sparse(plan.shares):
        for user, caps in held.caps_of.items():
            idle = caps - {batch.cap_of(user), *batch.network.at_caps[user].cycles}
            rates |= {(user, cap): 0.0 for cap in idle}
    given: Any = plan.guest_shares
    if not isinstance(given, Mapping) or not all(
        isinstance(k, tuple) and len(k) == 2 for k in given
    ):
        raise PlanError("guest_shares must map (a user's index, a CAP's name) to cycles/s")
    for (index, name), rate in given.items():
        user, cap = (
            checked_user(batch, index, "gives a guest share to"),
            checked_cap(batch, name, "guest_shares"),
        )
        who = f"user {batch.system.users[user].name!r}"
        if not isinstance(rate, Real) or not float(rate) >= 0:
            raise PlanError(f"{who} needs a guest share of 0 or more at {name!r}, not {rate!r}")
        if cap == batch.cap_of(user):
            if rate:
                raise PlanError(f"{who} is attached to {name!r}, so its share there goes in shares")
        elif batch.system.shares_taken[-1]:
            rates[user, cap] = float(rate)
    return rates


def _check_capacities(
    batch: Batch, index: int, changes: Mapping[int, Shares], holdings: Holdings
) -> None:
    system, cap = batch.system, batch.system.caps[index]
    up, down, cpu = (
        math.inf if math.inf in column else total
        for total, column in zip(holdings.totals_after(changes), zip(*changes.values()))
    )
    if 0 < up + down <= 2 < cap.total_bandwidth / 1e4:
        warn("a plan gives out at most 2 Hz in all. Shares are in Hz and cycles/s, not fractions.")
    for key, unit, (first, last), total, capacity in (
        ("radio.uplink_bandwidth", "Hz", (0, 1), up, cap.uplink_bandwidth),
        ("radio.downlink_bandwidth", "Hz", (1, 2), down, cap.downlink_bandwidth),
        ("radio.total_bandwidth", "Hz", (0, 2), up + down, cap.total_bandwidth),
        ("cap.cpu_rate", "cycle/s", (2, 3), cpu, cap.cpu_rate),
    ):
        if total > capacity * (1 + CAPACITY_TOLERANCE):
            held = {
                user: sum(row[first:last]) for user, row in (holdings.held | dict(changes)).items()
            }
            largest = max(sorted(held), key=held.__getitem__)
            raise PlanError(
                f"it overdraws {key}{_at(batch, index)}: the shares add up to {total:.10g} {unit} "
                f"of {capacity:.10g} {unit}. User {system.users[largest].name!r} holds the most, "
                f"{held[largest]:.10g} {unit}."
            )


def _at(batch: Batch, cap: int) -> str:
    return f" at {batch.system.caps[cap].name!r}" if batch.system.caps[1:] else ""


def _check_no_work_is_stranded(
    batch: Batch, sites: list[str], user: int, changes: Changes, held: Allotments
) -> None:
    def shares(cap: int) -> Shares:
        return changes.get(cap, {}).get(user) or held.cells[cap](user)

    home, (radio_is_divided, _, cap_is_divided) = batch.cap_of(user), batch.system.divided
    up, down, cpu = shares(home)
    needs = []
    if not radio_is_divided and min(up, down) <= _NO_SHARE:
        work = batch.work(user, sites)
        needs += [(UPLINK, home, work.uplink, "uplink_hz", up)]
        needs += [(DOWNLINK, home, work.downlink, "downlink_hz", down)]
    if not cap_is_divided and (cpu <= _NO_SHARE or batch.network):
        for cap, cycles in batch.cycles_at_caps(user, sites).items():
            if batch.system.caps[cap].cpu_rate == math.inf:  # it takes no time, on any share
                continue
            name = "cap_cycles_per_s" if cap == home else "in guest_shares"
            needs.append((CAP_CPU, cap, cycles, name, shares(cap).cap_cycles_per_s))
    for stage, cap, amount, name, share in needs:
        if amount > 0 and share <= _NO_SHARE:
            unit, earlier = "cycles" if stage == CAP_CPU else "bits", batch.backlog[user][stage]
            raise PlanError(
                f"user {batch.system.users[user].name!r} has {amount:.6g} {unit} of work "
                f"for the {STAGES[stage]}{_at(batch, cap)}, but its share {name} is {share:g}."
                + (f" {earlier:.6g} {unit} are backlog of earlier batches." if earlier else "")
            )
