"""The paper's worst-case problem for one batch, and the fast route to its sub-problems."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.cost import (
    Load,
    backlog_load,
    round_trip,
    task_load,
    user_load,
    worst_case_delays,
)
from edgesim.model.plan import Plan
from edgesim.model.routes import Router, word_of
from edgesim.model.sharing import expected_cloud_rate
from edgesim.model.system import Shares, System
from edgesim.model.views import View
from edgesim.optimize.allocation.market import Market
from edgesim.optimize.allocation.plugin_shares import (
    as_pooled,
    has_sharing_plugin,
    with_plugin_fields,
)
from edgesim.optimize.allocation.shares import Loads, priced_shares, worst_case_cost
from edgesim.optimize.relaxation.linear_program import Fractions, Program, rounded, solve_program
from edgesim.optimize.whole_tasks import require_whole

_UNLIMITED = Shares(math.inf, math.inf, math.inf)


def is_estimate(system: System) -> bool:
    """Whether the worst-case problem only estimates a system's energy, rates or routes."""
    if system.has_choices or system.batteries:
        return True
    if system.radio_energy == "power" or any(system.divided):
        return True
    if system.cloud_sharing != "own" and "cloud" in system.sites:
        return True
    return system.caps_may_refuse or system.router_class is not Router


def _existing(system: System, sites: Sequence[str]) -> tuple[str, ...]:
    existing = tuple(site for site in sites if word_of(site) in system.sites)
    if not existing:
        raise InputError(f"none of the sites {list(sites)} exists. There are {list(system.sites)}.")
    return existing


class Solution(NamedTuple):
    """A placement with its optimal shares, and their worst-case cost."""

    sites: list[str]
    shares: Sequence[Shares]
    cost: float


class Problem:
    """Minimise the worst-case cost of a batch over those of `sites` that exist, or over all."""

    tolerance = 1e-10
    """The relative gain below which a change is taken for rounding."""
    has_prices = True

    def __init__(self, batch: Batch, sites: Sequence[str] | None = None) -> None:
        self.batch = batch
        self.system = batch.system
        self.sites = batch.system.sites
        if sites:
            self.sites = _existing(batch.system, sites)
        self.market = Market(batch)
        self.users = list(batch.tasks_of)
        """Those who have tasks."""
        self.bidders = batch.active_users if batch.system.needs_shares else self.users
        """Those whose cost the plan can change."""
        self.allocations = 0
        self._last_loads: dict[int, tuple[list[str], Load]] = {}

    @cached_property
    def options(self) -> list[list[Load]]:
        """Per task, its load at each of `sites`."""
        cloud_rate = expected_cloud_rate(self.batch)
        return [
            [task_load(self.system, task, site, cloud_rate) for site in self.sites]
            for task in self.batch.tasks
        ]

    @cached_property
    def _backlogs(self) -> dict[int, Load]:
        return {user: backlog_load(self.batch, user) for user in self.users}

    def loads(self, sites: Sequence[str]) -> dict[int, Load]:
        """Each bidder's load under a placement."""
        return {user: self.load(user, sites) for user in self.bidders}

    def load(self, user: int, sites: Sequence[str]) -> Load:
        """One user's load. Its last one is kept, since a search changes few users at a time."""
        own_sites = [sites[position] for position in self.batch.tasks_of.get(user, ())]
        last = self._last_loads.get(user)
        if last is None or last[0] != own_sites:
            require_whole(own_sites, "the worst-case problem")
            last = own_sites, user_load(self.batch, user, sites)
            self._last_loads[user] = last
        return last[1]

    def count_allocation(self) -> None:
        self.allocations += self.system.needs_shares

    def linear_loads(self, user: int) -> tuple[Load, list[list[Load]]]:
        """The user's backlog and its tasks' options, with the latency as seconds that add up.

        The one round trip is spread over the tasks. That is exact for one, and never too much.
        """
        positions = self.batch.tasks_of[user]
        backlog = self._backlogs[user]
        options = [self.options[position] for position in positions]
        if not self.system.cloud_latency:
            return backlog, options

        def with_latency(load: Load, part: float) -> Load:
            seconds = load.cloud_seconds + part * round_trip(self.system, load.cloud_tasks)
            return load._replace(cloud_seconds=seconds, cloud_tasks=0.0)

        part = 0.0 if backlog.cloud_tasks else 1 / len(positions)
        return with_latency(backlog, 1), [[with_latency(o, part) for o in own] for own in options]

    def allocate(self, sites: Sequence[str]) -> Solution:
        """Solve the allocation problem of a placement."""
        self.count_allocation()
        loads = self.loads(sites)
        shares = self._shares(loads)
        return Solution(list(sites), shares, worst_case_cost(self.system, loads, shares))

    def relax(self) -> tuple[float, list[str]]:
        """The value of the paper's relaxation, and the placement that its solution rounds to.

        The semidefinite program lets radio and CAP time vanish, which is the same as placing
        tasks with unlimited shares: a linear program for each user.
        """
        return self.place(View(len(self.system.users), _UNLIMITED, {}))

    def place(self, shares: Sequence[Shares]) -> tuple[float, list[str]]:
        """Relax the placement for fixed shares to fractions; return their cost and rounding."""
        sites = ["local"] * len(self.batch.tasks)
        built = [self._program(user, shares[user]) for user in self.users]
        results = self._solve_programs([program for program, _ in built])
        for user, result, (_, names) in zip(self.users, results, built):
            for position, weights, choices in zip(self.batch.tasks_of[user], result.weights, names):
                sites[position] = choices[rounded(weights)]
        return sum(result.value for result in results), sites

    def plan(self, solution: Solution, **info: float) -> Plan:
        """The plan that carries out a solution."""
        shares = self.with_plugin_shares(solution.sites, solution.shares)
        return Plan(solution.sites, shares, info={"allocations": self.allocations} | info)

    def with_plugin_shares(
        self, sites: Sequence[str], shares: Sequence[Shares]
    ) -> Sequence[Shares]:
        """Some shares, with those filled in that a sharing plug-in is shown."""
        if not has_sharing_plugin(self.system):
            return shares
        pooled = type(self)(as_pooled(self.batch)).allocate(sites)
        return with_plugin_fields(self.batch, shares, pooled.shares)

    def _program(self, user: int, shares: Shares) -> tuple[Program, list[list[str]]]:
        """The user's program, and per task the sites that these shares can serve."""
        weight = self.system.users[user].delay_weight
        if self.system.cap_rate == math.inf:  # it needs no share
            shares = shares._replace(cap_cycles_per_s=math.inf)

        def option(load: Load) -> tuple[float, ...]:
            local, cap, cloud = worst_case_delays(self.system, load, shares)
            return load.charge, weight * local, weight * cap, weight * cloud

        options = []
        names = []
        backlog, loads = self.linear_loads(user)
        for own in loads:
            usable = {}
            for site, load in zip(self.sites, own):
                terms = option(load)
                if sum(terms) < math.inf:
                    usable[site] = terms
            options.append(list(usable.values()))
            names.append(list(usable))
        return Program(options, option(backlog)), names

    def _shares(self, loads: Loads) -> Sequence[Shares]:
        return priced_shares(self.market, loads)

    def _solve_programs(self, programs: Sequence[Program]) -> list[Fractions]:
        return [solve_program(program) for program in programs]
