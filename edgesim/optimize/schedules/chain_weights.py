"""The best shares for schedules, through weights on their chains of work.

The longest chain is at least any weighted mean of the chains. For a mean chain with uplink,
downlink and CAP work x_r and fixed time K, the least of ρ·(Σ x_r/share_r + K) + Σ price_r·share_r
is ρ·K + 2·Σ √(ρ·x_r·price_r). So any weights give a true lower bound, and the shares that they
imply give an upper one. Moving weight to the chains that come out longest brings the two together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgesim.model.system import System
from edgesim.optimize.allocation.shares import split_band
from edgesim.optimize.schedules.options import Floats

PriceRule = Callable[[Floats], Floats]
"""From each schedule's √(ρ·x_r) to the root prices that it faces."""

_TINY = 1e-250
_LEAST_WEIGHT = 1e-12
_LARGEST_STEP = 1.5


class Balance(NamedTuple):
    """Arrays that end in the axes of the schedules."""

    weights: Floats
    wants: Floats
    """√(ρ·x_r) for the three resources; a share is this over the root price."""
    fixed_cost: Floats
    """ρ·K."""
    roots: Floats
    delay: Floats
    """The longest chain at these shares."""

    @property
    def slowness(self) -> Floats:
        """1 over each share, and 0 where there is no work for it."""
        return _slowness(self.wants, self.roots)

    def lower_cost(self, roots: Floats) -> Floats:
        """A lower bound on delay cost plus the price of the shares, at any root prices."""
        cost: Floats = self.fixed_cost + 2 * np.tensordot(roots, self.wants, 1)
        return cost


def _slowness(wants: Floats, roots: Floats) -> Floats:
    return np.where(wants > 0, roots, 0.0) / (wants + _TINY)


def balance(
    chains: Floats, delay_weight: Floats, prices: PriceRule, steps: int, start: Floats | None = None
) -> Balance:
    weights: Floats = np.where(chains.any(0), 1.0, _LEAST_WEIGHT) if start is None else start
    for step in range(steps + 1):
        weights = weights / weights.sum(0)
        mean = np.einsum("rp...,p...->r...", chains, weights)
        wants = np.sqrt(delay_weight * mean[:3])
        roots = prices(wants)
        slowness = _slowness(wants, roots)
        lengths = np.einsum("rp...,r...->p...", chains[:3], slowness) + chains[3]
        if step == steps:
            break
        # The step is 1 over how strongly the lengths answer to the weights.
        squares = np.einsum("rp...,rp...,p...->r...", chains[:3], chains[:3], weights)
        stiffness = ((squares / (mean[:3] + _TINY) - mean[:3]) * slowness).sum(0) / 2
        excess = lengths - ((mean[:3] * slowness).sum(0) + mean[3])
        scale = np.maximum(stiffness / 1.5, excess.max(0) / _LARGEST_STEP)
        scale = np.maximum(scale, 1e-9 * lengths.max(0)) + _TINY
        weights = np.maximum(weights * np.exp(np.maximum(excess / scale, -3.0)), _LEAST_WEIGHT)
    return Balance(weights, wants, delay_weight * mean[3], roots, lengths.max(0))


def fixed_prices(roots: Floats) -> PriceRule:
    return lambda wants: roots.reshape(3, *[1] * (wants.ndim - 1))


def clearing_prices(system: System) -> PriceRule:
    """The prices at which the users, along the last axis, use the capacities exactly."""

    def rule(wants: Floats) -> Floats:
        totals = wants.sum(-1, keepdims=True)
        capacity = np.empty_like(totals)
        capacity[0], capacity[1] = split_band(system, totals[0], totals[1], np.minimum, np.maximum)
        capacity[2] = system.cap_rate
        roots: Floats = totals / (capacity + _TINY)
        return roots

    return rule
