"""The optimum of the worst-case problem, by branch and bound on prices.

At any prices, a placement costs at least the dual bound plus each user's excess over its own
cheapest priced placement. Only placements whose excesses fit into the gap between that bound and
the best plan so far need an allocation.
"""

import itertools
from operator import add
from typing import NamedTuple

import numpy as np

from edgesim.model.cost import backlog_load
from edgesim.optimize.allocation.market import Bid, RootPrices, priced_cost
from edgesim.optimize.allocation.price_search import best_prices
from edgesim.optimize.bounds.certified import certified_lower_bound
from edgesim.optimize.schedules.options import serves_in_turn
from edgesim.optimize.worst_case.problem import Problem, Solution

_GAP = 1e-9
_PRICE_EVALUATIONS = 40
_MOST_TASKS_CERTIFIED = 1000
# Bounds at prices around the best ones cut off placements that over- or underuse a resource.
_PRICE_SHIFTS = [(1, 1), *((r, c) for r in (0.85, 1, 1.15) for c in (0.85, 1, 1.15) if r * c != 1)]


class Outcome(NamedTuple):
    solution: Solution
    bound: float
    proven: bool


class _Choice(NamedTuple):
    excess: list[float]
    """At each set of prices."""
    bid: Bid
    sites: tuple[str, ...]


def optimum(problem: Problem, incumbent: Solution, limit: int) -> Outcome:
    """`limit` counts steps, each about the work of pricing one user's placement once."""
    batch, market = problem.batch, problem.market
    by_user = [batch.by_user[user] for user in problem.bidders]
    if not batch.tasks:
        return Outcome(incumbent, incumbent.cost, True)
    placements = sum(len(problem.sites) ** min(len(own), 100) for own in by_user)
    work = placements * (_PRICE_EVALUATIONS + len(_PRICE_SHIFTS))
    if work > limit:
        bound = _bound_without_listing(problem)
        return Outcome(incumbent, bound, bound >= incumbent.cost * (1 - _GAP))
    bids = [_bids(problem, user) for user in problem.bidders]

    def users_cost(roots: RootPrices) -> float:
        return sum(min([priced_cost(bid, roots) for bid in own]) for own in bids)

    bound, (up, down, cap) = best_prices(batch, market, users_cost, _PRICE_EVALUATIONS)
    prices = [(up * radio, down * radio, cap * cpu) for radio, cpu in _PRICE_SHIFTS]
    floors, choices = np.array([-market.capacity_value(roots) for roots in prices]), []
    for own in bids:
        costs = np.array([[priced_cost(bid, roots) for roots in prices] for bid in own])
        floors += costs.min(0)
        choices.append(sorted(map(_Choice, (costs - costs.min(0)).tolist(), own, own.values())))
    best, is_complete = _search(problem, choices, floors.tolist(), incumbent.cost, limit - work)
    if best is not None:
        sites = list(incumbent.sites)
        for positions, choice in zip(by_user, best):
            for position, site in zip(positions, choice.sites):
                sites[position] = site
        incumbent = problem.allocate(sites)
    return Outcome(incumbent, incumbent.cost if is_complete else bound, is_complete)


def _bound_without_listing(problem: Problem) -> float:
    batch = problem.batch
    bound, _ = problem.relax()
    if batch.has_backlog or len(batch.tasks) > _MOST_TASKS_CERTIFIED:
        return bound
    if not serves_in_turn(batch.system):
        return bound
    return max(bound, certified_lower_bound(batch))


def _bids(problem: Problem, user: int) -> dict[Bid, tuple[str, ...]]:
    """Each of the user's placements; of those with the same load, one."""
    loads: dict[tuple[float, ...], tuple[str, ...]] = {backlog_load(problem.batch, user): ()}
    for position in problem.batch.by_user[user]:
        options = list(zip(problem.options[position], problem.sites))
        loads = {
            tuple(map(add, load, option)): (*sites, site)
            for (load, sites), (option, site) in itertools.product(loads.items(), options)
        }
    return {problem.market.bid(user, load): sites for load, sites in loads.items()}


def _search(
    problem: Problem, choices: list[list[_Choice]], floors: list[float], cost: float, steps: int
) -> tuple[list[_Choice] | None, bool]:
    """Depth first over users. Returns the best placement under `cost`, and whether all was seen."""
    best, picked = None, list[_Choice]()
    stack = [(iter(choices[0]), floors)]
    while stack and steps > 0:
        steps -= 1
        remaining, bounds = stack[-1]
        choice = next(remaining, None)
        target = cost * (1 - _GAP)
        if choice is None or bounds[0] + choice.excess[0] >= target:
            stack.pop()
            continue
        bounds = list(map(add, bounds, choice.excess))
        if max(bounds) >= target:
            continue
        picked[len(stack) - 1 :] = [choice]
        if len(stack) < len(choices):
            stack.append((iter(choices[len(stack)]), bounds))
            continue
        steps -= 10 * len(picked)
        problem.count_allocation()
        if (found := problem.market.least_cost([own.bid for own in picked])[0]) < target:
            best, cost = list(picked), found
    return best, not stack
