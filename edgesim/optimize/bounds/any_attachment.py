"""The certified bound of a network without forwarding, over every attachment.

Each cell has prices of its own, and each user's least priced cost also ranges over the CAPs. Any
prices give a true bound. docs/network.md has the argument.
"""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import block_diag, coo_array

from edgesim.model.batch import Batch
from edgesim.model.coverage import Floats
from edgesim.optimize.allocation.market import RootPrices
from edgesim.optimize.allocation.price_search import price_axes
from edgesim.optimize.bounds.certified import ROUNDING_MARGIN, PricedUsers
from edgesim.optimize.bounds.paper import least_cost_alone, paper_lower_bound
from edgesim.optimize.search.attachment import by_strength, cell_with

_LEAST_CANDIDATES, _PAIRS = 4, 1500
_ROUNDS = 9
_PROBE = 0.06


class _PricedCell:
    """A CAP with all users who might choose it. Its prices are a point on its axes."""

    def __init__(
        self, batch: Batch, cap: int, users: list[int], rows: list[int], share: float
    ) -> None:
        part = cell_with(batch, cap, users)
        self._users, self.rows = PricedUsers(part), rows
        self._axes = share * price_axes(part, self._users.market)
        self.size = len(self._axes)

    def _roots(self, point: Floats) -> RootPrices:
        up, down, cpu = (point @ self._axes).tolist()
        return up, down, cpu

    def costs(self, point: Floats, precise: bool = False) -> Floats:
        return self._users.costs(self._roots(point), precise)

    def worth(self, point: Floats) -> float:
        return self._users.market.capacity_value(self._roots(point))


def bound_over_attachments(batch: Batch) -> float:
    system, users = batch.system, list(batch.tasks_of)
    count = max(_LEAST_CANDIDATES, _PAIRS // max(len(users), 1))
    rows: dict[int, list[int]] = {}
    elsewhere = np.full(len(users), np.inf)
    for row, user in enumerate(users):
        caps = by_strength(batch, user)
        for cap in caps[:count]:
            rows.setdefault(cap, []).append(row)
        if caps[count:]:  # at any weaker CAP it does no better than alone at the best of them
            device = system.with_best_logs(batch.device(user, caps[count]), user)
            tasks = tuple(batch.tasks[at]._replace(user=0) for at in batch.tasks_of[user])
            elsewhere[row] = least_cost_alone(
                Batch(system.cell(system.best_cap, (device,)), tasks), 0
            )
    share = 1 / min(count, len(system.caps))
    cells = [
        _PricedCell(batch, cap, [users[r] for r in own], own, share) for cap, own in rows.items()
    ]
    priced = _Search(cells, elsewhere).best() if cells else 0.0
    return max(priced, paper_lower_bound(batch, system.sites)) * (1 - ROUNDING_MARGIN)


class _Search:
    """Each round takes the costs as linear in the prices, and moves within a shrinking box."""

    def __init__(self, cells: list[_PricedCell], elsewhere: Floats) -> None:
        self._cells, self._elsewhere = cells, elsewhere
        self._rows = np.concatenate([cell.rows for cell in cells])
        self._edges = np.cumsum([cell.size for cell in cells])[:-1]

    def best(self) -> float:
        point, found = np.ones(sum(cell.size for cell in self._cells)), []
        for turn in range(_ROUNDS if len(point) else 0):
            costs = self._costs(point)
            found.append((self._bound(point, costs), turn, point))
            point = self._better(point, costs, reach=0.75**turn)
        points = [point, *(earlier for _, _, earlier in sorted(found)[-1:])]
        return max(self._bound(point, self._costs(point, precise=True)) for point in points)

    def _parts(self, point: Floats) -> Iterable[tuple[_PricedCell, Floats]]:
        return zip(self._cells, np.split(point, self._edges))

    def _costs(self, point: Floats, precise: bool = False) -> list[Floats]:
        return [cell.costs(own, precise) for cell, own in self._parts(point)]

    def _least(self, costs: Floats) -> Floats:
        least = self._elsewhere.copy()
        np.minimum.at(least, self._rows, costs)
        return least

    def _bound(self, point: Floats, costs: list[Floats]) -> float:
        worth = sum(cell.worth(own) for cell, own in self._parts(point))
        return float(self._least(np.concatenate(costs)).sum() - worth)

    def _better(self, point: Floats, costs: list[Floats], reach: float) -> Floats:
        blocks = [
            np.array([cell.costs(own + step) - base for step in _PROBE * np.eye(cell.size)])
            .reshape(cell.size, len(base))
            .T
            for (cell, own), base in zip(self._parts(point), costs)
        ]
        slopes, bases = block_diag([*map(coo_array, blocks)], "csr") / _PROBE, np.concatenate(costs)
        temperature = 0.004 * reach * float(self._least(bases).mean()) or 1.0

        def loss(at: Floats) -> tuple[float, Floats]:
            linear = bases + slopes @ (at - point)
            least = self._least(linear)
            odds = np.exp((least[self._rows] - linear) / temperature)
            totals = np.bincount(self._rows, odds) + np.exp((least - self._elsewhere) / temperature)
            value, rises = (least - temperature * np.log(totals)).sum(), []
            for cell, own in self._parts(at):
                value -= (worth := cell.worth(own))
                rises += [
                    (cell.worth(own + step) - worth) / 1e-6 for step in 1e-6 * np.eye(cell.size)
                ]
            return -value, np.array(rises) - slopes.T @ (odds / totals[self._rows])

        box = np.column_stack([np.maximum(point - reach, 0), point + reach])
        return np.asarray(minimize(loss, point, jac=True, bounds=box, options={"maxiter": 60}).x)
