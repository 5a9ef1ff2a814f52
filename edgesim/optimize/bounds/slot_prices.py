"""Prices on the time slots of some resources, and the lower bound that they prove.

Any prices of 0 or more give a true bound, so the search for good ones can be rough.
docs/online.md has the proof.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_WINDOW = 32  # the slots after an option is ready. Later ones are free to it.
_SLOTS_A_JOB = 2.5
_MOST_SPILL = 0.002  # the part of the work that may go to free time before slots are widened
_MOST_WIDENINGS = 8
_TEMPERATURES = ((0.1, 25), (0.02, 40), (0.004, 40))  # with the steps at each
_ROUNDING_MARGIN = 1e-8


class Choices(NamedTuple):
    """Arrays of tasks × options. An option needs one server of one resource for a while."""

    cost: Floats
    """If it never has to wait. Infinite for an option that does not exist."""
    weight: Floats
    """Joules for each second of waiting."""
    ready: Floats
    seconds: Floats
    resource: Indices
    kind: Indices
    """Resources of one kind have slots of one width."""
    servers: Floats


def priced_bound(choices: Choices) -> float:
    """No choice of options and no schedule has a lower sum of costs."""
    best = float(choices.cost.min(1).sum())
    is_priced = np.isfinite(choices.cost) & (choices.weight > 0) & (choices.seconds > 0)
    if is_priced.any():
        options = Choices._make(column[is_priced] for column in choices)
        widths = _by_kind(options, options.seconds) / _SLOTS_A_JOB
        for _ in range(_MOST_WIDENINGS):
            dual = _Dual(choices.cost, is_priced, options, widths)
            dual.ascend()
            best, before = max(best, dual.best), best
            is_short = _by_kind(options, dual.spill) > _MOST_SPILL * _by_kind(
                options, options.seconds
            )
            if not is_short.any() or best <= before:
                break
            widths = np.where(is_short, 3 * widths, widths)
    return best * (1 - _ROUNDING_MARGIN)


def _by_kind(options: Choices, values: Floats) -> Floats:
    """For each option, the mean of `values` over its kind."""
    means: Floats = np.bincount(options.kind, values) / np.maximum(np.bincount(options.kind), 1)
    return means[options.kind]


class _Dual:
    """The bound as a function of the prices, which are joules per second of a server."""

    def __init__(
        self, costs: Floats, is_priced: NDArray[np.bool_], options: Choices, widths: Floats
    ) -> None:
        self._costs, self._is_priced, self._options = costs, is_priced, options
        slots = np.floor(options.ready / widths)[:, None] + np.arange(_WINDOW + 1)
        edges = np.maximum(slots * widths[:, None] - options.ready[:, None], 0.0)
        edges[:, 0] = 0.0
        self._starts, self._lengths, self._free_from = edges[:, :-1], np.diff(edges), edges[:, -1]
        _, slot = np.unique(slots[:, :-1], return_inverse=True)
        keys = options.resource[:, None] * (slot.max() + 1) + slot.reshape(-1, _WINDOW)
        _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
        self._slot, user = slot.reshape(-1, _WINDOW), first // _WINDOW
        self._capacity = (widths * options.servers)[user]
        self._unit = np.sqrt(_by_kind(options, options.weight / options.seconds.mean()))[user]
        waits = np.where(is_priced, 0.0, np.nan)
        waits[is_priced] = options.weight * options.seconds
        self._scale = float(np.median(np.nanmin(waits[is_priced.any(1)], 1)))
        self.best = -np.inf
        self.spill = np.zeros(len(widths))
        """The seconds of each option's work that the latest prices push beyond its window."""

    def ascend(self) -> None:
        """The least of a task's options is smoothed, less and less, to give the search a slope."""
        point = np.zeros(len(self._capacity))
        for temperature, steps in _TEMPERATURES:
            loss = partial(self._loss, temperature=temperature * self._scale)
            point = _least_above_zero(loss, point, steps)

    def _loss(self, point: Floats, temperature: float) -> tuple[float, Floats]:
        prices = np.maximum(point, 0.0) * self._unit
        extra, used, spill = self._cheapest_use(prices)
        costs = self._costs.copy()
        costs[self._is_priced] += extra
        least, rent = costs.min(1), float(prices @ self._capacity)
        self.best = max(self.best, float(least.sum()) - rent)
        odds = np.exp((least[:, None] - costs) / temperature)
        chance = (odds / odds.sum(1, keepdims=True))[self._is_priced]
        self.spill = spill * chance
        demand = np.bincount(self._slot.ravel(), (used * chance[:, None]).ravel(), len(prices))
        smooth = float((least - temperature * np.log(odds.sum(1))).sum()) - rent
        return -smooth, (self._capacity - demand) * self._unit

    def _cheapest_use(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Per option, the least that rent and waiting add; and its seconds in and after the slots.

        In seconds of waiting, an instant costs its time plus its price × seconds / weight, and
        the work fills all instants up to one level. Any level gives a value that is not too high.
        """
        options, lengths = self._options, self._lengths
        floors = self._starts + prices[self._slot] * (options.seconds / options.weight)[:, None]
        level = _level(floors, lengths, self._free_from, options.seconds)
        depths, spill = level[:, None] - floors, np.maximum(level - self._free_from, 0.0)
        used = np.clip(depths, 0.0, lengths)
        surplus = (used * (depths - used / 2)).sum(1) + spill * spill / 2
        wait = level - surplus / options.seconds - options.seconds / 2
        return options.weight * wait, used, spill


def _level(floors: Floats, lengths: Floats, free_from: Floats, seconds: Floats) -> Floats:
    """Where the instants below it add up to `seconds`. That sum is piecewise linear."""
    corners = np.column_stack([floors, free_from, floors + lengths])
    order = np.argsort(corners, 1, kind="stable")
    corners = np.take_along_axis(corners, order, 1)
    slopes = np.cumsum(np.where(order <= _WINDOW, 1, -1), 1)
    filled = np.zeros_like(corners)
    np.cumsum(slopes[:, :-1] * np.diff(corners), 1, out=filled[:, 1:])
    at = np.arange(len(seconds)), (filled < seconds[:, None]).sum(1) - 1
    level: Floats = corners[at] + (seconds - filled[at]) / np.maximum(slopes[at], 1)
    return level


def _least_above_zero(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, steps: int
) -> Floats:
    options = {"maxfun": steps, "maxiter": steps, "maxcor": 5, "ftol": 1e-7}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(0.0), options=options)
    return np.asarray(found.x)
