"""The shares that minimise the worst-case cost of a placement."""

import math
from collections.abc import Sequence

from edgesim.model.cost import Load, worst_case_delays
from edgesim.model.system import Shares, System
from edgesim.optimize.market import Market, demand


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
        band = system.total_bandwidth
        up = min(capacity[0], max(band * totals[0] / (totals[0] + totals[1]), band - capacity[1]))
        down = min(capacity[1], max(band * totals[1] / (totals[0] + totals[1]), band - capacity[0]))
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


def worst_case_cost(system: System, loads: Sequence[Load], shares: Sequence[Shares]) -> float:
    """The paper's objective."""
    return sum(
        load.charge + user.delay_weight * max(worst_case_delays(load, held))
        for user, load, held in zip(system.users, loads, shares)
    )
