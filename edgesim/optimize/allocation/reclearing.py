"""Re-clearing a large market when one user's bid changes, without visiting every user."""

import itertools
from operator import sub

from edgesim.basics.errors import SolverError
from edgesim.optimize.allocation.market import (
    NO_DEMAND,
    Bid,
    Market,
    RootPrices,
    demand_terms,
    pieces,
    pressures,
    priced_cost,
    spending,
)

_FEW_USERS = 30
_BAND = 0.02


class StandingBids:
    """One bid moves the prices little. Users whose pieces are the same for all prices within a
    band of the present ones are summed once, and only the rest are looked at again."""

    def __init__(self, market: Market, bids: dict[int, Bid]) -> None:
        self._market, self.bids = market, bids
        self.cost, self.roots = market.least_cost(list(bids.values()))
        self._settle()

    def with_bid(self, user: int, bid: Bid) -> tuple[float, RootPrices]:
        """The least cost and its prices if the user bid this instead."""
        if len(self._open) < len(self.bids):
            self._unsettle(user)
            if found := self._nearby([bid if u == user else self.bids[u] for u in self._open]):
                return found
        return self._market.least_cost(list((self.bids | {user: bid}).values()))

    def replace(self, user: int, bid: Bid, cost: float, roots: RootPrices) -> None:
        self.bids[user], self.cost, self.roots = bid, cost, roots
        if len(self._open) > self._most_open or not self._in_band(roots, _BAND / 2):
            self._settle()

    def _settle(self) -> None:
        self._centre, self._open = self.roots, dict.fromkeys(self.bids)
        self._terms: tuple[float, ...] = NO_DEMAND
        self._constant = 0.0
        if len(self.bids) > _FEW_USERS:
            for user, bid in self.bids.items():
                w, v = pressures(bid, self.roots)
                # Each piece holds on a convex set, so the corners decide.
                corners = itertools.product((1 - _BAND, 1 + _BAND), repeat=2)
                if len({pieces(bid, w * i, v * j) for i, j in corners}) == 1:
                    del self._open[user]
            settled = [bid for user, bid in self.bids.items() if user not in self._open]
            self._terms, self._constant = self._summed(settled)
        self._most_open = 2 * len(self._open) + 3 * len(self.bids) ** 0.5

    def _summed(self, bids: list[Bid]) -> tuple[tuple[float, ...], float]:
        """The users' priced cost as demand terms and a constant."""
        roots = self._centre
        terms = demand_terms((bid, pieces(bid, *pressures(bid, roots))) for bid in bids)
        return terms, sum(priced_cost(bid, roots) for bid in bids) - _variable_cost(terms, roots)

    def _unsettle(self, user: int) -> None:
        if user not in self._open:
            self._open[user] = None
            terms, constant = self._summed([self.bids[user]])
            self._terms = tuple(map(sub, self._terms, terms))
            self._constant -= constant

    def _in_band(self, roots: RootPrices, band: float) -> bool:
        return all(abs(root - mid) <= band * mid for root, mid in zip(roots, self._centre))

    def _nearby(self, bids: list[Bid]) -> tuple[float, RootPrices] | None:
        """The answer from the open bids alone, if it proves to be the answer for all."""
        try:
            roots, terms = self._market.clear(bids, self._terms)
        except (SolverError, ZeroDivisionError):
            return None
        if not (self._in_band(roots, _BAND) and self._market.is_cleared(terms, roots)):
            return None
        cost = self._constant + _variable_cost(self._terms, roots)
        cost += sum([priced_cost(bid, roots) for bid in bids])
        return cost - self._market.capacity_value(roots), roots


def _variable_cost(terms: tuple[float, ...], roots: RootPrices) -> float:
    return sum(
        r * (row + first) for r, row, first in zip(roots, spending(terms, roots), terms[::4])
    )
