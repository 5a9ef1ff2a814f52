"""The shares that users hold, with their totals."""

import math
from collections.abc import Iterable, Mapping

from edgesim.model.system import NO_SHARES, Shares

# A running sum that falls this far below what it has been is mostly rounding.
CANCELLED = 1e-3


class Holdings:
    """A change costs as much as the users that it names."""

    def __init__(self, users: int) -> None:
        self.rows = [NO_SHARES] * users
        self.held: dict[int, Shares] = {}
        """The rows that are not all 0."""
        self.totals = NO_SHARES
        """Unlimited shares are left out."""
        self._peaks, self._updates = NO_SHARES, 0

    def __call__(self, user: int) -> Shares:
        return self.rows[user]

    def indices(self) -> Iterable[int]:
        return self.held

    def totals_after(self, changes: Mapping[int, Shares]) -> Shares:
        return self._running_totals(changes) or _sums((self.held | dict(changes)).values())

    def update(self, changes: Mapping[int, Shares]) -> None:
        running = self._running_totals(changes)
        for user, shares in changes.items():
            self.rows[user] = self.held[user] = shares
            if shares == NO_SHARES:
                del self.held[user]
        self.totals = running or _sums(self.held.values())
        self._peaks = Shares._make(map(max, self._peaks, running)) if running else self.totals
        self._updates = self._updates + len(changes) if running else 0

    def _running_totals(self, changes: Mapping[int, Shares]) -> Shares | None:
        """None when summing anew is as cheap, or is needed to shed rounding."""
        if self._updates + 2 * len(changes) >= len(self.held):
            return None
        old, new = _sums(self.rows[user] for user in changes), _sums(changes.values())
        totals = Shares._make(total - was + now for total, was, now in zip(self.totals, old, new))
        is_sound = all(total >= CANCELLED * peak for total, peak in zip(totals, self._peaks))
        return totals if is_sound else None


def _sums(rows: Iterable[Shares]) -> Shares:
    return Shares(*[math.fsum(filter(math.isfinite, column)) for column in zip(*rows)])
