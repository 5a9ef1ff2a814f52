"""A lower bound on the simulated cost of every plan. docs/optimum.md has the argument."""

import heapq
import itertools
import math
from functools import cache

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.routes import SITES
from edgesim.model.system import UNSHARED_STAGES, System
from edgesim.model.work import LOCAL_CPU
from edgesim.optimize.allocation.market import Market, RootPrices
from edgesim.optimize.allocation.price_search import best_prices
from edgesim.optimize.bounds.paper import paper_lower_bound
from edgesim.optimize.relaxation.linear_program import Program, solve_program
from edgesim.optimize.schedules.chain_weights import balance, fixed_prices
from edgesim.optimize.schedules.options import (
    CAP,
    CLOUD,
    LOCAL,
    Floats,
    Indices,
    Options,
    serves_in_turn,
)

_MOST_TASKS_LISTED = 5
_MOST_SCHEDULES = 250_000
ROUNDING_MARGIN = 1e-6


def has_certified_bound(system: System) -> bool:
    """Whether each user has only the shares that it holds, and the cloud at most its whole rate."""
    return set(system.sharing) == {"reserved"} and system.cloud_parallel == 1


def certified_lower_bound(batch: Batch) -> float:
    """For one batch without backlog, on reserved shares and constant channels."""
    users = PricedUsers(batch)
    searched, roots = users.best_prices()
    final = users.costs(roots, precise=True).sum() - users.market.capacity_value(roots)
    return max(searched, final, paper_lower_bound(batch, batch.system.sites)) * (
        1 - ROUNDING_MARGIN
    )


class PricedUsers:
    """The users of one cell, if each had to pay for its shares."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self.market = batch, Market(batch)
        system, options = batch.system, Options(batch, self.market)
        codes = tuple(SITES.index(site) for site in system.sites)
        can_list = serves_in_turn(system)
        listed: dict[int, list[int]] = {}
        self._others, room = {}, _MOST_SCHEDULES
        for user in sorted(batch.tasks_of, key=lambda user: len(batch.by_user[user])):
            count = len(batch.by_user[user])
            is_small = count <= _MOST_TASKS_LISTED and system.users[user].delay_weight > 0
            if can_list and is_small and (room := room - len(_patterns(count, codes)[0])) >= 0:
                listed.setdefault(count, []).append(user)
            else:
                self._others[user] = _BusiestStation(batch, options, user, codes)
        self._groups = [
            (own, _EverySchedule(batch, options, own, codes)) for own in listed.values()
        ]

    def costs(self, roots: RootPrices, precise: bool = False) -> Floats:
        """For each user, at most its least cost at these prices."""
        gap, steps = (0.002, 100) if precise else (0.03, 20)
        costs = np.zeros(len(self._batch.system.users))
        for users, group in self._groups:
            costs[users] = group.least_costs(np.array(roots), steps)
        for user, own in self._others.items():
            costs[user] = own.least_cost(roots, gap)
        return costs

    def best_prices(self) -> tuple[float, RootPrices]:
        sizes = sum(own.size for own in self._others.values())
        evaluations = int(np.clip(20_000 / (1 + sizes), 8, 60))
        return best_prices(
            self._batch, self.market, lambda at: float(self.costs(at).sum()), evaluations
        )


@cache
def _patterns(count: int, codes: tuple[int, ...]) -> tuple[Indices, Indices]:
    """Every placement, order of uploads and order of downloads of `count` tasks.

    Local tasks come last, in one order. Results of one site reach the downlink in upload order.
    """
    schedules, downloads = [], []
    for remote in range(count + 1):
        for sites in itertools.product(set(codes) - {LOCAL}, repeat=remote):
            at_cap = [place for place in range(remote) if sites[place] == CAP]
            in_cloud = [place for place in range(remote) if sites[place] == CLOUD]
            merges = []
            for turns in itertools.combinations(range(remote), len(at_cap)):
                cap, cloud = iter(at_cap), iter(in_cloud)
                merged = [next(cap if turn in turns else cloud) for turn in range(remote)]
                merges.append([*merged, *range(remote, count)])
            for order in itertools.permutations(range(count), remote):
                rest = [(task, LOCAL) for task in range(count) if task not in order]
                schedules += [[*zip(order, sites), *rest]] * len(merges)
                downloads += merges
    return np.array(schedules), np.array(downloads)


class _EverySchedule:
    """Users with equally few tasks: a bound for each schedule, of which the least counts."""

    def __init__(self, batch: Batch, options: Options, users: list[int], codes: tuple[int, ...]):
        positions = np.array([batch.by_user[user] for user in users])
        patterns, downloads = _patterns(positions.shape[1], codes)
        schedules = Options.of(positions[:, patterns[..., 0]], patterns[..., 1])
        self._charges = options.charge[schedules].sum(-1)
        self._chains = options.paths(schedules, np.broadcast_to(downloads, schedules.shape))
        self._delay_weight = np.array([[batch.system.users[user].delay_weight] for user in users])
        self._state = balance(self._chains, self._delay_weight, fixed_prices(np.zeros(3)), steps=0)
        self._is_new = True

    def least_costs(self, roots: Floats, steps: int) -> Floats:
        """Each bound holds as it is, so only the lowest are worth raising."""
        prices, users = fixed_prices(roots), np.arange(len(self._charges))[:, None]
        if self._is_new:
            self._state = balance(self._chains, self._delay_weight, prices, steps=10)
            self._is_new = False
        state = self._state
        raised = np.zeros(self._charges.shape, bool)
        for _ in range(steps // 4):
            costs = self._charges + state.lower_cost(roots)
            if raised[users[:, 0], costs.argmin(1)].all():
                break
            lowest = np.argsort(costs, 1)[:, :64]
            at = (..., users, lowest)
            better = balance(self._chains[at], self._delay_weight, prices, steps, state.weights[at])
            state.weights[at], state.wants[at], state.fixed_cost[at] = better[:3]
            raised[at] = True
        return np.asarray((self._charges + state.lower_cost(roots)).min(1))


class _BusiestStation:
    """A user whose schedules are not listed: its delay t is at least each station's total time.

    Shares that finish work x within t cost at least price·x/t. For t in [low, high] the priced
    cost is therefore at least a linear program in the placement, and halving the interval with
    the least value closes in on the minimum over all t from below.
    """

    def __init__(self, batch: Batch, options: Options, user: int, codes: tuple[int, ...]) -> None:
        numbers = Options.of(np.array(batch.by_user[user])[:, None], np.array(codes))
        self.size = len(numbers)
        self._weight = batch.system.users[user].delay_weight
        self._charges, self._shared = (
            options.charge[numbers],
            options.shared_seconds[:, numbers],
        )
        self._rows = self._weight * options.seconds[UNSHARED_STAGES][:, numbers]
        self._typical = float(options.seconds[LOCAL_CPU, numbers].sum()) / 4 or 1.0

    def least_cost(self, roots: RootPrices, gap: float) -> float:
        if not self._weight:
            return float(self._charges.min(1).sum())
        priced = np.tensordot(np.square(roots), self._shared, 1)

        def bounded(low: float, high: float) -> tuple[float, float, float]:
            terms = np.stack([self._charges + priced / high, *self._rows, 0 * priced], -1)
            program = Program(terms.tolist(), [0.0] * 5 + [self._weight * low])
            return solve_program(program).value, low, high

        heap = sorted([bounded(0.0, self._typical), bounded(self._typical, math.inf)])
        for _ in range(100):
            value, low, high = heap[0]
            if self._weight * (high - low) <= gap * value:
                break
            middle = 3 * low if math.isinf(high) else (low + high) / 2
            heapq.heapreplace(heap, bounded(low, middle))
            heapq.heappush(heap, bounded(middle, high))
        return heap[0][0]
