"""Trying one task at its other sites: by full allocations, or screened by prices."""

from edgesim.optimize.allocation.market import priced_cost
from edgesim.optimize.allocation.reclearing import StandingBids
from edgesim.optimize.worst_case.problem import Problem, Solution


class SolvedMoves:
    """Solves an allocation for every move, as the paper does."""

    def __init__(self, problem: Problem, start: Solution) -> None:
        self._problem, self._best = problem, start

    def improve(self, position: int) -> bool:
        """Move a task to its best site, and say whether that is a new one."""
        sites = self._best.sites
        tried = [
            self._problem.allocate([*sites[:position], site, *sites[position + 1 :]])
            for site in self._problem.sites
            if site != sites[position]
        ]
        if not tried:
            return False
        best = min(tried, key=lambda solution: solution.cost)
        if best.cost >= self._best.cost * (1 - self._problem.tolerance):
            return False
        self._best = best
        return True

    def solution(self) -> Solution:
        return self._best


class PricedMoves:
    """Makes the same moves, but skips those that raise their user's priced cost.

    By duality, a move lowers the total by no more than it lowers that cost.
    """

    def __init__(self, problem: Problem, start: Solution) -> None:
        self._problem, self._start, self._market = problem, start, problem.market
        self._sites = list(start.sites)
        self._loads = problem.loads(start.sites)
        bids = {user: self._market.bid(user, load) for user, load in self._loads.items()}
        self._standing = StandingBids(self._market, bids)

    def improve(self, position: int) -> bool:
        problem, market, standing = self._problem, self._market, self._standing
        user = problem.batch.tasks[position].user
        options = problem.options[position]
        now = problem.sites.index(self._sites[position])
        # What rounding leaves of a sum whose only term is taken away must not count as load.
        rest = [
            total - part if total - part > 1e-13 * total else 0.0
            for total, part in zip(self._loads[user], options[now])
        ]
        margin = problem.tolerance * standing.cost
        threshold = priced_cost(standing.bids[user], standing.roots) - margin
        best, target = None, standing.cost - margin
        for index, option in enumerate(options):
            if index == now:
                continue
            bid = market.bid(user, [kept + added for kept, added in zip(rest, option)])
            if priced_cost(bid, standing.roots) < threshold:
                problem.count_allocation()
                cost, roots = standing.with_bid(user, bid)
                if cost < target:
                    best, target = (index, roots), cost
        if best is None:
            return False
        index, roots = best
        self._sites[position] = problem.sites[index]
        self._loads[user] = problem.load(user, self._sites)
        standing.replace(user, market.bid(user, self._loads[user]), target, roots)
        return True

    def solution(self) -> Solution:
        if self._sites == self._start.sites:
            return self._start
        return self._problem.allocate(self._sites)
