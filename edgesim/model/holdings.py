"""The shares that users hold, with their totals."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from edgesim.model.batch import Batch
from edgesim.model.system import NO_SHARES, Shares

# A running sum that falls this far below what it has been is mostly rounding.
CANCELLED = 1e-3


class Holdings:
    """The shares that users hold at one CAP.

    A change takes time only for the users that it names.
    """

    def __init__(self) -> None:
        self.held: dict[int, Shares] = {}
        """By user, those that are not all 0."""
        self.totals = NO_SHARES
        """The sums of the shares. Unlimited shares are left out."""
        self._peaks = NO_SHARES
        self._updates = 0

    def __call__(self, user: int) -> Shares:
        return self.held.get(user, NO_SHARES)

    def totals_after(self, changes: Mapping[int, Shares]) -> Shares:
        """What `totals` would be if some users had other shares."""
        return self._running_totals(changes) or _sums((self.held | dict(changes)).values())

    def update(self, changes: Mapping[int, Shares]) -> None:
        """Give some users other shares."""
        running = self._running_totals(changes)
        for user, shares in changes.items():
            self.held[user] = shares
            if shares == NO_SHARES:
                del self.held[user]
        if running is None:
            self.totals = _sums(self.held.values())
            self._peaks = self.totals
            self._updates = 0
        else:
            self.totals = running
            self._peaks = Shares._make(map(max, self._peaks, running))
            self._updates += len(changes)

    def _running_totals(self, changes: Mapping[int, Shares]) -> Shares | None:
        """The totals after some changes, worked out from the present totals.

        Returns None when summing anew is as cheap, or is needed to shed rounding.
        """
        if self._updates + 2 * len(changes) >= len(self.held):
            return None
        old = _sums(map(self, changes))
        new = _sums(changes.values())
        totals = Shares._make(total - was + now for total, was, now in zip(self.totals, old, new))
        if all(total >= CANCELLED * peak for total, peak in zip(totals, self._peaks)):
            return totals
        return None


class Allotments:
    """The holdings at all CAPs. A user is a guest at a CAP other than its own."""

    def __init__(self, users: int) -> None:
        self.cells: dict[int, Holdings] = defaultdict(Holdings)
        self.rows = [NO_SHARES] * users
        """What each user holds at its own CAP."""
        self.caps_of: dict[int, set[int]] = {}
        """For each user who holds anything, where."""

    @classmethod
    def of(cls, batch: Batch) -> "Allotments":
        """The shares that are in force at the time of a batch."""
        allotments = cls(len(batch.system.users))
        if batch.network:
            for user, at_caps in batch.network.at_caps.entries().items():
                for cap, rate in at_caps.shares.items():
                    allotments.update(cap, {user: Shares(0.0, 0.0, rate)}, batch.cap_of)
        for user, held in batch.shares.entries().items():
            allotments.update(batch.cap_of(user), {user: held}, batch.cap_of)
        return allotments

    def copy(self) -> "Allotments":
        """A copy that can change on its own."""
        twin = Allotments(0)
        twin.rows = self.rows.copy()
        twin.caps_of = {user: caps.copy() for user, caps in self.caps_of.items()}
        for cap, holdings in self.cells.items():
            twin.cells[cap] = copy.copy(holdings)
            twin.cells[cap].held = holdings.held.copy()
        return twin

    def __call__(self, user: int) -> Shares:
        return self.rows[user]

    def indices(self) -> Iterable[int]:
        """The users who hold anything."""
        return self.caps_of

    def update(self, cap: int, changes: Mapping[int, Shares], cap_of: Callable[[int], int]) -> None:
        """Give some users other shares at a CAP. `cap_of` gives each user's own CAP."""
        self.cells[cap].update(changes)
        for user, shares in changes.items():
            self.rows[user] = self.cells[cap_of(user)](user)
            if shares != NO_SHARES:
                self.caps_of.setdefault(user, set()).add(cap)
            elif user in self.caps_of:
                self.caps_of[user].discard(cap)
                if not self.caps_of[user]:
                    del self.caps_of[user]


def left_behind(held: Shares, has_work: bool) -> Shares:
    """What a user keeps at the CAP that it leaves: the CPU share, while it has work there."""
    if has_work:
        return Shares(0.0, 0.0, held.cap_cycles_per_s)
    return NO_SHARES


def _sums(rows: Iterable[Shares]) -> Shares:
    return Shares(*[math.fsum(filter(math.isfinite, column)) for column in zip(*rows)])
