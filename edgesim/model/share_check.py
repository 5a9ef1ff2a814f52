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
_UNREADABLE = Shares(math.nan, math.nan, math.nan)

Changes = dict[int, dict[int, Shares]]
"""By CAP and then by rising user, the shares that differ from those in force."""


def checked_shares(batch: Batch, plan: Plan, sites: list[str], held: Allotments) -> Changes:
    """The shares that a plan changes, or a PlanError if they cannot be given.

    `batch` already has the plan's attachments.
    """
    changes: Changes = {}
    users = set(batch.tasks_of)
    if batch.network:
        users.update(batch.network.moved)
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
        users.update(own)
    for user in sorted(users):
        _check_no_work_is_stranded(batch, sites, user, changes, held)
    return changes


def _note(changes: Changes, held: Allotments, cap: int, user: int, shares: Shares) -> None:
    """Add a user's shares at a CAP to `changes`, unless they are those in force."""
    if shares != held.cells[cap](user) or user in changes.get(cap, ()):
        changes.setdefault(cap, {})[user] = shares


def is_listing(values: object) -> bool:
    """Whether something gives values in an order, as a list or an array does."""
    return isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)


def listed(values: Any, what: str) -> list[Any]:
    """The values as a new list. `what` names them in the error if they are no listing."""
    if type(values) is not list and not is_listing(values):
        raise PlanError(f"{what} must be a list, not {type(values).__name__}")
    return list(values)


def checked_user(batch: Batch, user: Any, verb: str) -> int:
    """A user's index. `verb` says in an error what the plan does to the user."""
    users = len(batch.system.users)
    if isinstance(user, bool) or not isinstance(user, Integral) or not 0 <= int(user) < users:
        raise PlanError(f"it {verb} {user!r}, but a user's index is from 0 to {users - 1}")
    return int(user)


def checked_cap(batch: Batch, cap: Any, what: str) -> int:
    """The index of a CAP. `what` names the plan's field in an error."""
    try:
        return batch.cap_index(cap)
    except InputError as error:
        raise PlanError(f"{what}: {error}") from None


def _is_sparse(given: Any) -> bool:
    """Whether the users that a plan does not name keep their shares."""
    return isinstance(given, Mapping | ChangesView)


def _named_rows(batch: Batch, given: Any, held: Allotments) -> Iterable[tuple[int, Any]]:
    """The users whose shares a plan may change, by rising index, with what it gives them."""
    users = len(held.rows)
    if isinstance(given, ListView) and len(given) == users:
        entries = given.entries()
        if not _is_sparse(given):
            entries = dict.fromkeys(held.caps_of, NO_SHARES) | entries
        return sorted(entries.items())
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
        up, down, cap = _UNREADABLE
    if not takes_radio:
        up = 0.0
        down = 0.0
    if not takes_cap:
        cap = 0.0
    if not (up >= 0 and down >= 0 and cap >= 0):
        name = batch.system.users[user].name
        raise PlanError(f"user {name!r} needs three shares of 0 or more, but has {row!r}")
    return Shares(up, down, cap)


def _guest_shares(batch: Batch, plan: Plan, held: Allotments) -> dict[tuple[int, int], float]:
    """The CPU shares that a plan gives at CAPs other than a user's own, by user and CAP.

    A plan that lists every user's shares also ends the guest shares that have no work left.
    """
    rates: dict[tuple[int, int], float] = {}
    if batch.network and not _is_sparse(plan.shares):
        for user, caps in held.caps_of.items():
            idle = caps - {batch.cap_of(user), *batch.network.at_caps[user].cycles}
            rates |= {(user, cap): 0.0 for cap in idle}
    given: Any = plan.guest_shares
    if not isinstance(given, Mapping) or not all(map(_is_pair, given)):
        raise PlanError("guest_shares must map (a user's index, a CAP's name) to cycles/s")
    for (index, name), rate in given.items():
        user = checked_user(batch, index, "gives a guest share to")
        cap = checked_cap(batch, name, "guest_shares")
        who = f"user {batch.system.users[user].name!r}"
        if not isinstance(rate, Real) or not float(rate) >= 0:
            raise PlanError(f"{who} needs a guest share of 0 or more at {name!r}, not {rate!r}")
        if cap == batch.cap_of(user):
            if rate:
                raise PlanError(f"{who} is attached to {name!r}, so its share there goes in shares")
        elif batch.system.shares_taken[-1]:
            rates[user, cap] = float(rate)
    return rates


def _is_pair(key: object) -> bool:
    return isinstance(key, tuple) and len(key) == 2


def _check_capacities(
    batch: Batch, index: int, changes: Mapping[int, Shares], holdings: Holdings
) -> None:
    """Refuse changes after which the shares at a CAP add up to more than it has."""
    cap = batch.system.caps[index]
    totals = list(holdings.totals_after(changes))
    for resource, column in enumerate(zip(*changes.values())):
        if math.inf in column:  # the totals leave these out
            totals[resource] = math.inf
    up, down, cpu = totals
    if 0 < up + down <= 2 < cap.total_bandwidth / 1e4:
        warn("a plan gives out at most 2 Hz in all. Shares are in Hz and cycles/s, not fractions.")
    # Each limit's key and unit, the fields of `Shares` that count towards it, and their sum.
    limits = (
        ("radio.uplink_bandwidth", "Hz", (0,), up, cap.uplink_bandwidth),
        ("radio.downlink_bandwidth", "Hz", (1,), down, cap.downlink_bandwidth),
        ("radio.total_bandwidth", "Hz", (0, 1), up + down, cap.total_bandwidth),
        ("cap.cpu_rate", "cycle/s", (2,), cpu, cap.cpu_rate),
    )
    for key, unit, resources, total, capacity in limits:
        if total > capacity * (1 + CAPACITY_TOLERANCE):
            user, amount = _largest_holder(holdings.held | dict(changes), resources)
            raise PlanError(
                f"it overdraws {key}{_at(batch, index)}: the shares add up to {total:.10g} {unit} "
                f"of {capacity:.10g} {unit}. User {batch.system.users[user].name!r} holds the "
                f"most, {amount:.10g} {unit}."
            )


def _largest_holder(shares: Mapping[int, Shares], resources: tuple[int, ...]) -> tuple[int, float]:
    """The first user who holds the most of some fields of `Shares`, and how much that is."""
    amounts = {}
    for user in sorted(shares):
        amounts[user] = sum(shares[user][resource] for resource in resources)
    largest = max(amounts, key=amounts.__getitem__)
    return largest, amounts[largest]


def _at(batch: Batch, cap: int) -> str:
    """The words that name a CAP in a message, if there are several."""
    if len(batch.system.caps) == 1:
        return ""
    return f" at {batch.system.caps[cap].name!r}"


def _check_no_work_is_stranded(
    batch: Batch, sites: list[str], user: int, changes: Changes, held: Allotments
) -> None:
    """Refuse a plan that leaves a user with work for a resource, but no share of it."""

    def shares(cap: int) -> Shares:
        return changes.get(cap, {}).get(user) or held.cells[cap](user)

    home = batch.cap_of(user)
    radio_is_divided, _, cap_is_divided = batch.system.divided
    up, down, cpu = shares(home)
    needs = []
    if not radio_is_divided and min(up, down) <= _NO_SHARE:
        work = batch.work(user, sites)
        needs.append((UPLINK, home, work.uplink, "uplink_hz", up))
        needs.append((DOWNLINK, home, work.downlink, "downlink_hz", down))
    if not cap_is_divided and (cpu <= _NO_SHARE or batch.network):
        for cap, cycles in batch.cycles_at_caps(user, sites).items():
            if batch.system.caps[cap].cpu_rate == math.inf:  # it takes no time, on any share
                continue
            name = "cap_cycles_per_s"
            if cap != home:
                name = "in guest_shares"
            needs.append((CAP_CPU, cap, cycles, name, shares(cap).cap_cycles_per_s))
    for stage, cap, amount, name, share in needs:
        if amount > 0 and share <= _NO_SHARE:
            unit = "bits"
            if stage == CAP_CPU:
                unit = "cycles"
            message = (
                f"user {batch.system.users[user].name!r} has {amount:.6g} {unit} of work "
                f"for the {STAGES[stage]}{_at(batch, cap)}, but its share {name} is {share:g}."
            )
            earlier = batch.backlog[user][stage]
            if earlier:
                message += f" {earlier:.6g} {unit} are backlog of earlier batches."
            raise PlanError(message)
