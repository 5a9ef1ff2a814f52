"""The shares that minimise the worst-case cost of a placement."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from edgesim.model.cost import Load, worst_case_delays
from edgesim.model.sharing import with_expected
from edgesim.model.system import NO_SHARES, Cap, Shares, System
from edgesim.model.views import ListView
from edgesim.optimize.allocation.market import Market, demand

Loads = Mapping[int, Load]
"""By user, for those who have tasks or backlog."""
_SHARED_WORK = ("uplink", "downlink", "cap_cycles")
"""The field of a `Load` that each field of `Shares` serves."""


def priced_shares(market: Market, loads: Loads) -> ListView[Shares]:
    bids = [market.bid(user, load) for user, load in loads.items()]
    roots, _ = market.clear([b for b in bids if b.root_uplink or b.root_downlink or b.root_cap])
    return fill_capacity(market, [demand(bid, roots) for bid in bids], loads)


def fill_capacity(
    market: Market, wanted: Sequence[Sequence[float]], loads: Loads
) -> ListView[Shares]:
    """Scale the shares that the users of `loads` want until the capacities are used exactly.

    A capacity with no limit is given without limit to every user who has work for it. For one
    that the scenario divides, each user gets what it can expect.
    """
    system = market.system
    all_up, all_down, _ = totals = [sum(column) for column in zip(NO_SHARES, *wanted)]
    given = system.capacity
    if all_up and all_down:
        given = Shares(*split_band(system, all_up, all_down), system.cap_rate)
    per_up, per_down, per_cap = (
        limit / total if total else 0.0 for limit, total in zip(given, totals)
    )
    shares = [Shares(up * per_up, down * per_down, cap * per_cap) for up, down, cap in wanted]
    for name, work, limit in zip(Shares._fields, _SHARED_WORK, system.capacity):
        if math.isinf(limit):
            shares = [
                held._replace(**{name: math.inf if getattr(load, work) else 0.0})
                for held, load in zip(shares, loads.values())
            ]
    if any(system.divided):
        shares = [with_expected(system, held, market.expected) for held in shares]
    return ListView(len(system.users), NO_SHARES, dict(zip(loads, shares)))


def split_band(
    system: System | Cap, up: Any, down: Any, least: Any = min, most: Any = max
) -> tuple[Any, Any]:
    """The uplink and downlink totals nearest to the ratio up : down that use all the band.

    For arrays, pass NumPy's minimum and maximum.
    """
    band, (most_up, most_down, _) = system.total_bandwidth, system.capacity
    if math.isinf(band):
        return most_up, most_down
    unit = band / (up + down + 1e-250)
    return (
        least(most_up, most(unit * up, band - most_down)),
        least(most_down, most(unit * down, band - most_up)),
    )


def worst_case_cost(system: System, loads: Loads, shares: Sequence[Shares]) -> float:
    """The paper's objective."""
    return sum(
        load.charge
        + system.users[user].delay_weight * max(worst_case_delays(system, load, shares[user]))
        for user, load in loads.items()
    )
