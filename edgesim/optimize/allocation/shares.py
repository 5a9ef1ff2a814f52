"""The shares that minimise the worst-case cost of a placement."""

import math
from collections.abc import Sequence
from typing import Any

from edgesim.model.cost import Load, worst_case_delays
from edgesim.model.system import Shares, System
from edgesim.optimize.allocation.market import Market, demand


def priced_shares(market: Market, loads: Sequence[Load]) -> list[Shares]:
    bids = [market.bid(user, load) for user, load in enumerate(loads)]
    roots, _ = market.clear([bid for bid in bids if bid[0] or bid[1] or bid[2]])
    return fill_capacity(market.system, [demand(bid, roots) for bid in bids], loads)


def fill_capacity(
    system: System, wanted: Sequence[Sequence[float]], loads: Sequence[Load]
) -> list[Shares]:
    """Scale shares in proportion until the capacities are used exactly.

    A link with no limit is given without limit to every user who has work for it.
    """
    capacity = system.capacity
    totals = [sum(column) for column in zip(*wanted)]
    scale = [limit / total if total else 0.0 for limit, total in zip(capacity, totals)]
    if totals[0] and totals[1]:
        up, down = split_band(system, totals[0], totals[1])
        scale[:2] = up / totals[0], down / totals[1]
    shares = [Shares(up * scale[0], down * scale[1], cap * scale[2]) for up, down, cap in wanted]
    for link in (0, 1):
        if math.isinf(capacity[link]):
            name = Shares._fields[link]
            shares = [
                held._replace(**{name: math.inf if load[1 + link] else 0.0})
                for held, load in zip(shares, loads)
            ]
    return shares


def split_band(
    system: System, up: Any, down: Any, least: Any = min, most: Any = max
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


def worst_case_cost(system: System, loads: Sequence[Load], shares: Sequence[Shares]) -> float:
    """The paper's objective."""
    return sum(
        load.charge + user.delay_weight * max(worst_case_delays(load, held))
        for user, load, held in zip(system.users, loads, shares)
    )
