"""The paper's worst-case problem for one batch, and the fast route to its sub-problems."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.cost import Load, task_load, user_load, work_load, worst_case_delays
from edgesim.model.plan import Plan
from edgesim.model.system import Shares
from edgesim.optimize.allocation.market import Market
from edgesim.optimize.allocation.shares import priced_shares, worst_case_cost
from edgesim.optimize.relaxation.linear_program import Fractions, Program, rounded, solve_program

_UNLIMITED = Shares(math.inf, math.inf, math.inf)


class Solution(NamedTuple):
    """A placement with its optimal shares, and their worst-case cost."""

    sites: list[str]
    shares: list[Shares]
    cost: float


class Problem:
    """Minimise the worst-case cost of a batch over `sites` (by default, all that exist)."""

    tolerance = 1e-10
    """The relative gain below which a change is taken for rounding."""
    has_prices = True

    def __init__(self, batch: Batch, sites: Sequence[str] | None = None) -> None:
        self.batch, self.system = batch, batch.system
        self.sites = tuple(sites or batch.system.sites)
        self.market = Market(batch.system)
        self.users = [user for user, positions in enumerate(batch.by_user) if positions]
        self.allocations = 0

    @cached_property
    def options(self) -> list[list[Load]]:
        """Per task, its load at each of `sites`."""
        return [[task_load(self.system, t, site) for site in self.sites] for t in self.batch.tasks]

    @cached_property
    def backlog(self) -> list[Load]:
        return [work_load(self.system, user, work) for user, work in enumerate(self.batch.backlog)]

    def loads(self, sites: Sequence[str]) -> list[Load]:
        return [user_load(self.batch, user, sites) for user in range(len(self.system.users))]

    def allocate(self, sites: Sequence[str]) -> Solution:
        """Solve the allocation problem of a placement."""
        self.allocations += 1
        loads = self.loads(sites)
        shares = self._shares(loads)
        return Solution(list(sites), shares, worst_case_cost(self.system, loads, shares))

    def relax(self) -> tuple[float, list[str]]:
        """The value of the paper's relaxation, and the placement that its solution rounds to.

        The semidefinite program lets radio and CAP time vanish, which is the same as placing
        tasks with unlimited shares: a linear program for each user.
        """
        return self.place([_UNLIMITED] * len(self.system.users))

    def place(self, shares: Sequence[Shares]) -> tuple[float, list[str]]:
        """Relax the placement for fixed shares to fractions; return their cost and rounding."""
        sites = ["local"] * len(self.batch.tasks)
        built = [self._program(user, shares[user]) for user in self.users]
        results = self._solve_programs([program for program, _ in built])
        for user, result, (_, names) in zip(self.users, results, built):
            for position, weights, choices in zip(self.batch.by_user[user], result.weights, names):
                sites[position] = choices[rounded(weights)]
        return sum(result.value for result in results), sites

    def plan(self, solution: Solution, **info: float) -> Plan:
        return Plan(solution.sites, solution.shares, info={"allocations": self.allocations} | info)

    def _program(self, user: int, shares: Shares) -> tuple[Program, list[list[str]]]:
        """The user's program, and per task the sites that these shares can serve."""
        weight = self.system.users[user].delay_weight

        def option(load: Load) -> tuple[float, ...]:
            local, cap, cloud = worst_case_delays(load, shares)
            return load[0], weight * local, weight * cap, weight * cloud

        options, names = [], []
        for position in self.batch.by_user[user]:
            priced = zip(self.sites, map(option, self.options[position]))
            usable = {site: terms for site, terms in priced if terms[2] < math.inf}
            options.append(list(usable.values()))
            names.append(list(usable))
        return Program(options, option(self.backlog[user])), names

    def _shares(self, loads: Sequence[Load]) -> list[Shares]:
        return priced_shares(self.market, loads)

    def _solve_programs(self, programs: Sequence[Program]) -> list[Fractions]:
        return [solve_program(program) for program in programs]
