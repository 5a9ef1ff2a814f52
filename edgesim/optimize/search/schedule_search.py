"""A search for the sites, orders and shares of least simulated cost.

Prices split the problem by user. Each step prices random changes to every user's best schedules,
keeps the cheapest, and tries the most promising combinations of them under the real capacities.
"""

from collections.abc import Sequence

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.cost import user_load
from edgesim.model.plan import Plan
from edgesim.model.routes import SITES
from edgesim.optimize.allocation.market import Market
from edgesim.optimize.allocation.price_search import typical_prices
from edgesim.optimize.allocation.shares import fill_capacity
from edgesim.optimize.schedules.chain_weights import Balance, balance, clearing_prices, fixed_prices
from edgesim.optimize.schedules.options import BLANK, Floats, Indices, Options, serves_in_turn
from edgesim.optimize.whole_tasks import require_whole

_KEPT = 12
_CHAINS_PER_STEP = 600_000
_COMBINATIONS = 1500


class ScheduleSearch:
    """Improves a placement step by step, on a recurrence that equals the engine."""

    @staticmethod
    def suits(batch: Batch) -> bool:
        """Whether plans give out all capacities, and each station serves its tasks in turn."""
        return serves_in_turn(batch.system)

    def __init__(
        self, batch: Batch, sites: Sequence[str], rng: np.random.Generator, most: float = np.inf
    ) -> None:
        """`most` is about the largest `step_size` that is wanted."""
        require_whole(sites, "ScheduleSearch")
        self._batch, self._rng = batch, rng
        self._market = market = Market(batch)
        self._options = options = Options(batch, market)
        self._clearing = clearing_prices(batch.system)
        self._users = options.users
        self._weights = np.array(list(map(market.weight, self._users)))
        self._counts = np.array([len(batch.by_user[user]) for user in self._users])
        self._head = options.backlog.shape[1]
        self._site_codes = np.array([SITES.index(site) for site in batch.system.sites])
        # A seed's plans rest on there being a draw for the backlog of idle users too.
        idle = self._head * (len(batch.system.users) - len(self._users))
        self._tags = rng.integers(2**40, size=len(options.site) + idle)
        self._tried: set[bytes] = set()

        start = np.full((len(self._users), self._head + self._counts.max()), BLANK)
        for row, user, earlier in zip(start, self._users, options.backlog):
            own = [Options.of(at, SITES.index(sites[at])) for at in batch.by_user[user]]
            row[: self._head + len(own)] = [*earlier, *own]
        length = start.shape[1]
        chains = len(start) * length * min(length, 24) // 2 + 1
        room = _CHAINS_PER_STEP // chains
        if min(room, 40 * self._counts.max()) * chains > most:
            room = int(most // chains)
        self._changes = int(np.clip(room, 16, 40 * self._counts.max()))
        self._trials = int(np.clip(room // 6, 4, 24))
        self.step_size = (self._changes + 2 * _KEPT) * chains
        """The chains of work that a step prices: a measure of its time on any machine."""
        self._kept = np.repeat(start[None], _KEPT, 0)
        self._best, self._cost = start, np.inf
        self._slowness, self._roots = np.zeros((3, len(start))), np.zeros(3)
        self._try(start[None], steps=60)
        self._steps, self._market_roots = 0, typical_prices(batch, market)

    def step(self) -> bool:
        """Returns whether the cost fell."""
        parents = self._kept[self._rng.geometric(0.35, self._changes) % _KEPT - 1]
        parents[::3] = self._best
        candidates = np.concatenate([self._best[None], self._kept, self._changed(parents)])
        # A poor plan has misleading prices, so most steps use those that its rivals settle on.
        self._steps += 1
        roots = self._market_roots if self._steps % 3 else self._roots
        rough = self._priced(candidates, roots, self._first_guess(candidates, roots), steps=12)
        rows = self._cheapest_per_placement(candidates, rough, roots)
        self._kept = np.take_along_axis(candidates, rows[..., None], 0)
        slowness = np.take_along_axis(rough.slowness, rows[None], 1)
        choices = np.concatenate([self._best[None], self._kept])
        slowness = np.concatenate([self._slowness[:, None], slowness], 1)
        fine = self._priced(choices, roots, slowness, steps=40)
        ranked = np.argsort(self._options.charge[choices].sum(-1) + fine.lower_cost(roots), 0)
        if self._steps % 3:
            wanted = self._clearing(np.take_along_axis(fine.wants, ranked[None, :1], 1)).ravel()
            excess = np.divide(wanted, roots, out=np.ones(3), where=roots > 0)
            self._market_roots = roots * np.clip(excess, 0.5, 2) ** (2 / (2 + self._steps / 2))
        trials = self._promising(choices, fine, ranked)
        return bool(len(trials)) and self._try(trials, steps=50)

    def plan(self) -> Plan:
        self._try(self._best[None], steps=100, rounds=3)
        batch = self._batch
        tasks = self._best[:, self._head :].ravel()
        positions, codes = np.divmod(tasks[tasks != BLANK] - Options.of(0, 0), len(SITES))
        sites = [SITES[code] for code in codes[np.argsort(positions)]]
        slowness = self._slowness.T
        wanted = np.divide(1, slowness, where=slowness > 0, out=np.zeros_like(slowness))
        loads = {user: user_load(batch, user, sites) for user in self._users}
        return Plan(sites, fill_capacity(self._market, wanted.tolist(), loads), positions.tolist())

    def _changed(self, schedules: Indices) -> Indices:
        """Up to three random edits to each: a new site, a swap of sites, or a move in the order."""
        rng, shape = self._rng, schedules.shape[:-1]
        places = np.arange(schedules.shape[-1])
        for chance in (1.0, 0.6, 0.3):
            first, second = self._head + (
                rng.random((2, *shape, 1)) * self._counts[:, None]
            ).astype(int)
            kind = rng.integers(3, size=(*shape, 1))
            kind[(rng.random(shape) > chance) | (self._counts == 0)] = -1
            site = self._options.site[schedules]
            at_first, at_second = (np.take_along_axis(site, at, -1) for at in (first, second))
            new = np.where(
                (kind == 0) & (places == first), rng.choice(self._site_codes, kind.shape), site
            )
            new = np.where((kind == 1) & (places == first), at_second, new)
            new = np.where((kind == 1) & (places == second), at_first, new)
            target = second + np.where(second > first, 0.5, -0.5)
            order = np.argsort(np.where((kind == 2) & (places == first), target, places), -1)
            schedules = np.take_along_axis(schedules - site + new, order, -1)
        return schedules

    def _first_guess(self, schedules: Indices, roots: Floats) -> Floats:
        work = self._options.shared_seconds[:, schedules].sum(-1)
        return np.asarray(roots.reshape(3, 1, 1) / np.sqrt(self._weights * work + 1e-250))

    def _chains(self, schedules: Indices, slowness: Floats) -> Floats:
        return self._options.paths(schedules, self._options.downlink_order(schedules, slowness))

    def _priced(self, schedules: Indices, roots: Floats, slowness: Floats, steps: int) -> Balance:
        return balance(self._chains(schedules, slowness), self._weights, fixed_prices(roots), steps)

    def _cheapest_per_placement(
        self, schedules: Indices, priced: Balance, roots: Floats
    ) -> Indices:
        """Per user, the rows of the best schedules, so that one placement's orders do not crowd
        out the others."""
        cost = self._options.charge[schedules].sum(-1) + priced.lower_cost(roots)
        placement = self._tags[schedules].sum(-1)
        order = np.lexsort((cost, placement), axis=0)
        placement, cost = (np.take_along_axis(values, order, 0) for values in (placement, cost))
        cost[1:][placement[1:] == placement[:-1]] = np.inf
        return np.take_along_axis(order, np.argsort(cost, 0, kind="stable")[:_KEPT], 0)

    def _promising(self, choices: Indices, priced: Balance, ranked: Indices) -> Indices:
        """Untried combinations of each user's choices, with the least lower bounds."""
        rng, users = self._rng, np.arange(len(self._users))
        fixed = self._options.charge[choices].sum(-1) + priced.fixed_cost
        shape = (min(_COMBINATIONS, 60_000 // len(users) + 50), len(users))
        rank = (rng.geometric(rng.uniform(0.25, 1, (shape[0], 1)), shape) - 1) % len(choices)
        moves = rng.random(shape) < len(users) ** -rng.random((shape[0], 1))
        picks = np.where(moves, ranked[rank, users], 0)
        wants = priced.wants[:, picks, users]
        bounds = fixed[picks, users].sum(-1) + (self._clearing(wants) * wants).sum((0, -1))
        trials: list[Indices] = []
        for row in np.argsort(bounds, kind="stable"):
            if bounds[row] >= self._cost or len(trials) == self._trials:
                break
            trial = choices[picks[row], users]
            if (key := trial.tobytes()) not in self._tried:
                self._tried.add(key)
                trials.append(trial)
        return np.array(trials)

    def _try(self, trials: Indices, steps: int, rounds: int = 2) -> bool:
        """Allocate for whole plans, and keep the best. The downlink order follows the shares."""
        before, charges = self._cost, self._options.charge[trials].sum((-2, -1))
        work = self._options.shared_seconds[:, trials].sum(-1)
        slowness = self._first_guess(trials, np.ones(3)) * self._clearing(
            np.sqrt(self._weights * work)
        )
        weights = None
        for _ in range(rounds):
            chains = self._chains(trials, slowness)
            result = balance(chains, self._weights, self._clearing, steps, weights)
            slowness, weights = result.slowness, result.weights
            costs = charges + self._options.delays(trials, slowness) @ self._weights
            if costs.min() < self._cost:
                best = int(costs.argmin())
                self._best, self._cost = trials[best], costs[best]
                self._slowness, self._roots = slowness[:, best], result.roots[:, best, 0]
        return bool(self._cost < before * (1 - 1e-6))
