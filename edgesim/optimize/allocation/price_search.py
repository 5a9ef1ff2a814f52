"""The search for the prices that give the best lower bound. Any prices give a true one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from edgesim.model.batch import Batch
from edgesim.model.cost import user_load
from edgesim.optimize.allocation.market import Market, RootPrices


def typical_prices(batch: Batch, market: Market) -> NDArray[np.float64]:
    """Root prices of the right size: a part of those with every task at the CAP and in a hurry."""
    remote = [site for site in batch.system.sites if site != "local"]
    if not remote:
        return np.zeros(3)
    sites = [remote[0]] * len(batch.tasks)
    bids = [market.bid(user, user_load(batch, user, sites)) for user in batch.active_users]
    hurried = [bid._replace(cloud_seconds=0.0, local_seconds=0.0) for bid in bids]
    roots, _ = market.clear(hurried)
    return np.array([0.6 * root for root in roots])


def price_axes(batch: Batch, market: Market) -> NDArray[np.float64]:
    """A row of typical root prices for each price that can move. One band has one price."""
    system, scale = batch.system, typical_prices(batch, market)
    has_one_band = min(system.uplink_bandwidth, system.downlink_bandwidth) >= system.total_bandwidth
    groups = [[1, 1, 0], [0, 0, 1]] if has_one_band else np.eye(3)
    return np.array([axis for group in groups if (axis := scale * group).any()]).reshape(-1, 3)


def best_prices(
    batch: Batch, market: Market, users_cost: Callable[[RootPrices], float], evaluations: int
) -> tuple[float, RootPrices]:
    """Maximise the users' least priced cost, less what the capacities are worth."""
    from scipy.optimize import minimize

    axes = price_axes(batch, market)
    found: list[tuple[float, RootPrices]] = []

    def loss(point: NDArray[np.float64]) -> float:
        up, down, cap = (np.abs(point) @ axes).tolist()
        roots = (up, down, cap)
        bound = users_cost(roots) - market.capacity_value(roots)
        found.append((bound, roots))
        return -bound

    start = np.ones(len(axes))
    if len(axes):
        simplex = np.vstack([start, start - 0.3 * np.eye(len(axes))])
        options = {
            "maxfev": evaluations,
            "initial_simplex": simplex,
            "xatol": 2e-3,
            "fatol": np.inf,
        }
        minimize(loss, start, method="Nelder-Mead", options=options)
    else:
        loss(start)
    return max(found)
