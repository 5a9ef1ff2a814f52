"""Worst-case allocation through prices.

Put prices p_u, p_d and q on uplink, downlink and CAP rate, and each user's best shares have a
closed form. With loads a, b and y, let w = √(p_u·a) + √(p_d·b) and v = √(q·y). A user with delay
weight ρ, local time T and cloud time K then spends w/g on the radio and v/h at the CAP, where

    g = min(√ρ, max((w + v)/T, w/(T − K)))        h = min(√ρ, (w + v)/T, v/K).

Both are piecewise linear in the square roots of the prices, and so is the condition that demand
equals capacity. Fixing each user's pieces leaves three linear equations; re-picking the pieces at
their solution (strategy iteration) ends at the exact prices, typically in three or four rounds.
"""

import math
from collections.abc import Iterable, Sequence
from math import sqrt
from typing import NamedTuple

from edgesim.basics.errors import SolverError
from edgesim.model.batch import Batch
from edgesim.model.cost import Load, duration, round_trip
from edgesim.model.sharing import expected_shares

Triple = tuple[float, float, float]
RootPrices = Triple
"""√p_u, √p_d and √q."""
Pieces = tuple[float, float, float, float, float, float]
"""g and h as constant + slope·w + slope·v: (g0, gw, gv, h0, hw, hv)."""

# A user who does not mind delay still needs a share. It gets one as if it minded this little.
_LEAST_RELATIVE_WEIGHT = 1e-16
# Spare capacity has price 0, where the equations are singular. This much is kept above it.
_PRICE_FLOOR = 1e-10
_MAX_ROUNDS = 200
NO_DEMAND = (0.0,) * 12


class Bid(NamedTuple):
    """One user's load, in the form that the price equations use."""

    root_uplink: float
    root_downlink: float
    root_cap: float
    cloud_seconds: float
    local_seconds: float
    root_weight: float
    charge: float


class Market:
    """The capacities that a batch's plan gives out, and the prices at which bids use them up."""

    def __init__(self, batch: Batch) -> None:
        self.system = system = batch.system
        self.capacity = system.capacity
        self.expected = expected_shares(batch)
        """What each user is taken to get of the capacities that are not for sale."""
        self.is_limited = tuple(
            float(0 < limit < math.inf and not is_divided)
            for limit, is_divided in zip(self.capacity, system.divided)
        )
        self._least_weight = _LEAST_RELATIVE_WEIGHT * (system.greatest_delay_weight or 1.0)
        self._is_plain = not (any(system.divided) or system.cloud_latency)
        self._total_binds = (
            system.total_bandwidth < system.uplink_bandwidth + system.downlink_bandwidth
        )

    def weight(self, user: int) -> float:
        """The user's ρ for the purpose of allocation: never quite 0."""
        return max(self.system.users[user].delay_weight, self._least_weight)

    def for_sale(self, user: int, load: Sequence[float]) -> Sequence[float]:
        """A load of the same cost, with neither latency nor work for a divided capacity."""
        if self._is_plain:
            return load
        charge, uplink, downlink, cap_cycles, cloud, local, cloud_tasks = load
        radio_is_divided, _, cap_is_divided = self.system.divided
        cloud += round_trip(self.system, cloud_tasks)
        if cap_is_divided:
            cloud = max(cloud, duration(cap_cycles, self.expected.cap_cycles_per_s))
            cap_cycles = 0.0
        if radio_is_divided:
            radio = duration(uplink, self.expected.uplink_hz)
            radio += duration(downlink, self.expected.downlink_hz)
            charge += self.system.users[user].delay_weight * radio
            uplink, downlink, local = 0.0, 0.0, max(local - radio, 0.0)
        return Load(charge, uplink, downlink, cap_cycles, cloud, local)

    def bid(self, user: int, load: Sequence[float]) -> Bid:
        charge, uplink, downlink, cap_cycles, cloud, local, _ = self.for_sale(user, load)
        uplink_is_limited, downlink_is_limited, cap_is_limited = self.is_limited
        return Bid(
            sqrt(uplink) * uplink_is_limited,
            sqrt(downlink) * downlink_is_limited,
            sqrt(cap_cycles) * cap_is_limited,
            cloud,
            local,
            sqrt(self.weight(user)),
            charge,
        )

    def capacity_value(self, roots: RootPrices) -> float:
        """The most that the capacities could fetch at these prices."""
        prices = [root * root * limited for root, limited in zip(roots, self.is_limited)]
        up, down, cap = prices
        value = 0.0
        if cap:
            value = cap * self.system.cap_rate
        band = self.system.total_bandwidth
        for link in (0, 1) if up >= down else (1, 0):
            if self.is_limited[link]:
                sold = min(band, self.capacity[link])
                value, band = value + prices[link] * sold, band - sold
        return value

    def least_cost(self, bids: Sequence[Bid]) -> tuple[float, RootPrices]:
        """The worst-case cost at the best shares, and the prices that give them."""
        roots, _ = self.clear(bids)
        return sum([priced_cost(bid, roots) for bid in bids]) - self.capacity_value(roots), roots

    def clear(
        self, bids: Sequence[Bid], settled: Sequence[float] = NO_DEMAND
    ) -> tuple[RootPrices, Sequence[float]]:
        """The clearing prices, and the `demand_terms` that hold at them.

        `settled` holds the terms of further users, whose pieces are taken as known.
        """
        if not any(self.is_limited):
            return (0.0, 0.0, 0.0), settled
        up, down, cap = self.capacity
        if self._total_binds:
            total = self.system.total_bandwidth
            roots, terms = _iterate(bids, settled, (total, total, cap), joint=True)
            wanted_up, wanted_down, _ = _demands(terms, roots)
            # The cost is convex along the total limit, so a link that wants too much is clamped.
            if up < total and wanted_up > up:
                down = total - up
            elif down < total and wanted_down > down:
                up = total - down
            else:
                return roots, terms
        return _iterate(bids, settled, (up, down, cap), joint=False)

    def is_cleared(self, terms: Sequence[float], roots: RootPrices) -> bool:
        """Whether this demand fits the capacities and pays all that they are worth."""
        up, down, cap = wanted = _demands(terms, roots)
        limits = zip((up, down, cap, up + down), (*self.capacity, self.system.total_bandwidth))
        paid = sum(root * root * amount for root, amount in zip(roots, wanted))
        fits = all(amount <= limit * (1 + 1e-9) for amount, limit in limits)
        return fits and paid >= self.capacity_value(roots) * (1 - 1e-9)


def pieces(bid: Bid, w: float, v: float) -> Pieces:
    """The linear pieces of g and h that hold at (w, v)."""
    _, _, _, cloud, local, root_weight, _ = bid
    if v >= cloud * root_weight:
        if w + v >= local * root_weight:
            return root_weight, 0.0, 0.0, root_weight, 0.0, 0.0
    elif w >= (local - cloud) * root_weight:
        return root_weight, 0.0, 0.0, 0.0, 0.0, 1 / cloud
    if v * local >= cloud * (w + v) and local > cloud:
        slope = 1 / local
        return 0.0, slope, slope, 0.0, slope, slope
    return 0.0, 1 / (local - cloud), 0.0, 0.0, 0.0, 1 / cloud


def pressures(bid: Bid, roots: RootPrices) -> tuple[float, float]:
    """w and v."""
    up, down, cap = roots
    return up * bid.root_uplink + down * bid.root_downlink, cap * bid.root_cap


def priced_cost(bid: Bid, roots: RootPrices) -> float:
    """The user's least worst-case cost if it must pay for its shares."""
    a, b, y, cloud, local, root_weight, charge = bid
    up, down, cap = roots
    w, v = up * a + down * b, cap * y
    g0, gw, gv, h0, _, hv = pieces(bid, w, v)
    if h0:
        return charge + 2 * root_weight * (w + v)
    if g0:
        return charge + root_weight * (2 * w + root_weight * cloud) + hv * v * v
    return charge + root_weight * root_weight * local + gw * w * w + 2 * gv * w * v + hv * v * v


def demand(bid: Bid, roots: RootPrices) -> Triple:
    """The shares that the user wants at these prices."""
    w, v = pressures(bid, roots)
    g0, gw, gv, h0, hw, hv = pieces(bid, w, v)
    g, h = g0 + gw * w + gv * v, h0 + hw * w + hv * v
    (a, b, y, *_), (up, down, cap) = bid, roots
    return a and a * g / up, b and b * g / down, y and y * h / cap


def demand_terms(
    chosen: Iterable[tuple[Bid, Pieces]], start: Sequence[float] = NO_DEMAND
) -> tuple[float, ...]:
    """`spending` as a constant and three slopes, row by row."""
    u0, uu, ud, uq, d0, _, dd, dq, q0, qu, qd, qq = start
    for (a, b, y, _, _, _, _), (g0, gw, gv, h0, hw, hv) in chosen:
        if g0:
            u0 += a * g0
            d0 += b * g0
        else:
            uu += a * a * gw
            ud += a * b * gw
            dd += b * b * gw
            uq += a * y * gv
            dq += b * y * gv
        if h0:
            q0 += y * h0
        else:
            qu += y * a * hw
            qd += y * b * hw
            qq += y * y * hv
    return u0, uu, ud, uq, d0, ud, dd, dq, q0, qu, qd, qq


def _demands(terms: Sequence[float], roots: RootPrices) -> list[float]:
    return [value / root if root else 0.0 for value, root in zip(spending(terms, roots), roots)]


def spending(terms: Sequence[float], roots: RootPrices) -> list[float]:
    """Root price × demand for each resource."""
    u, d, q = roots
    return [terms[i] + terms[i + 1] * u + terms[i + 2] * d + terms[i + 3] * q for i in (0, 4, 8)]


def _iterate(
    bids: Sequence[Bid], settled: Sequence[float], capacity: Triple, joint: bool
) -> tuple[RootPrices, Sequence[float]]:
    # Everyone at √ρ is the highest possible demand; from there prices only fall.
    chosen: list[Pieces] = [(bid.root_weight, 0.0, 0.0, bid.root_weight, 0.0, 0.0) for bid in bids]
    terms = demand_terms(zip(bids, chosen), settled)
    floor = [_PRICE_FLOOR * terms[row] for row in (0, 4, 8)]
    seen = set()
    for _ in range(_MAX_ROUNDS):
        roots = u, d, q = _solve(terms, floor, capacity, joint)
        if roots in seen:  # only rounding still flips a piece
            return roots, terms
        seen.add(roots)
        fresh = [pieces(b, u * b.root_uplink + d * b.root_downlink, q * b.root_cap) for b in bids]
        if fresh == chosen:
            return roots, terms
        # The max inside g must settle before the mins move, or the iteration can cycle.
        raised = [_with_larger_g(*both, roots) for both in zip(bids, chosen)]
        chosen = fresh if raised == chosen else raised
        terms = demand_terms(zip(bids, chosen), settled)
    raise SolverError("the price search did not converge. Try the option solver=cvxpy.")


def _with_larger_g(bid: Bid, old: Pieces, roots: RootPrices) -> Pieces:
    g0, old_gw, old_gv, h0, hw, hv = old
    if g0:
        return old
    w, v = pressures(bid, roots)
    cloud, local = bid.cloud_seconds, bid.local_seconds
    gw, gv = (1 / (local - cloud), 0.0) if old_gv else (1 / local, 1 / local)
    is_larger = gw * w + gv * v > (old_gw * w + old_gv * v) * (1 + 1e-13)
    return (0.0, gw, gv, h0, hw, hv) if is_larger else old


def _solve(terms: Sequence[float], floor: list[float], capacity: Triple, joint: bool) -> RootPrices:
    """Gaussian elimination on demand = capacity. A resource that nobody wants has price 0."""
    u0, uu, ud, uq, d0, du, dd, dq, q0, qu, qd, qq = terms
    (least_u, least_d, least_q), (up, down, cap) = floor, capacity
    u0, d0, q0 = u0 + least_u, d0 + least_d, q0 + least_q
    spare = cap - qq
    q0, qu, qd = (q0 / spare, qu / spare, qd / spare) if spare > 0 else (0.0, 0.0, 0.0)
    u0, uu, ud = u0 + uq * q0, uu + uq * qu, ud + uq * qd
    d0, du, dd = d0 + dq * q0, du + dq * qu, dd + dq * qd
    if joint:
        u = d = (u0 + d0) / (up - uu - ud - du - dd)
    else:
        d0, du = d0 / (down - dd), du / (down - dd)
        u = (u0 + ud * d0) / (up - uu - ud * du)
        d = d0 + du * u
    return u, d, q0 + qu * u + qd * d
