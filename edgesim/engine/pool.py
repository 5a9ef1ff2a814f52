"""Shared capacity, by virtual time.

Whatever the rule, all busy members of a pool speed up or slow down by one factor. So a station
keeps timing its work at a rate of its own, against a clock that runs that much faster, and a
station that starts or ends touches no other.
"""

import itertools
import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush

from edgesim.engine.clock import FINISH, Callback, Clock, Timer
from edgesim.model.holdings import CANCELLED
from edgesim.model.instants import ROUNDING

# Work is only added to a virtual time at most this much larger, so that it keeps its digits.
_PRECISION_RATIO = 1e5


class Pool:
    """`speed` gives the virtual seconds per second, while any member is busy."""

    def __init__(self, clock: Clock, speed: Callable[["Pool"], float]) -> None:
        self._clock, self._rule = clock, speed
        self._timer = Timer(clock, FINISH, self._finish)
        self._heap: list[tuple[float, int, PoolTimer]] = []
        self._tickets = itertools.count()
        self.busy: dict[PoolTimer, float] = {}
        """Each busy member's share."""
        self.busy_share = self._peak_share = 0.0
        self.partner: Pool | None = None
        """Another pool whose speed depends on who is busy here."""
        self._speed = self._virtual = self._updated = 0.0
        self._is_finishing = False

    def _advance(self) -> float:
        now = self._clock.now
        if now != self._updated:
            self._virtual += (now - self._updated) * self._speed
            self._updated = now
        return self._virtual

    def left(self, member: "PoolTimer") -> float:
        """Virtual seconds until a member is due, and 0 if they are only rounding."""
        now = self._clock.now
        seconds = member.due - (self._virtual + (now - self._updated) * self._speed)
        return seconds if seconds > ROUNDING * now * self._speed else 0.0

    def join(self, member: "PoolTimer", seconds: float) -> None:
        if self._advance() > _PRECISION_RATIO * seconds > 0:
            self._restart_virtual_time()
        member.due = due = self._virtual + seconds
        member.ticket = ticket = next(self._tickets)
        heappush(self._heap, (due, ticket, member))
        self.busy[member] = share = member.share
        if share:
            self.busy_share += share
            self._peak_share = max(self._peak_share, self.busy_share)
        self._changed()

    def leave(self, member: "PoolTimer") -> None:
        if member in self.busy:
            self._advance()
            self._drop(member)
            self._changed()

    def _drop(self, member: "PoolTimer") -> None:
        member.ticket = -1
        if share := self.busy.pop(member):
            self.busy_share -= share
            if self.busy_share < CANCELLED * self._peak_share:
                self.busy_share = self._peak_share = math.fsum(self.busy.values())
        if not self.busy:
            self._virtual = 0.0
            self._heap.clear()

    def _restart_virtual_time(self) -> None:
        for member in self.busy:
            member.due -= self._virtual
        self._heap = [(member.due, member.ticket, member) for member in self.busy]
        heapify(self._heap)
        self._virtual = 0.0

    def _changed(self) -> None:
        if not self._is_finishing:
            self._reschedule()
            if self.partner is not None:
                self.partner.review()

    def review(self) -> None:
        """Call this when something outside the pool has changed its speed."""
        if self.busy and not self._is_finishing:
            self._advance()
            self._reschedule()

    def _reschedule(self) -> None:
        if not self.busy:
            self._speed = 0.0
            self._timer.set(math.inf)
            return
        while True:
            due, ticket, member = self._heap[0]
            if ticket == member.ticket:
                break
            heappop(self._heap)
        self._speed = speed = self._rule(self)
        ahead = due - self._virtual
        self._timer.set(self._clock.now + (ahead / speed if ahead > 0 and speed else 0.0))

    def _finish(self, event: object) -> None:
        heap, now = self._heap, self._clock.now
        due, _, member = heappop(heap)
        if now != self._updated:
            self._virtual, self._updated = due, now
        self._drop(member)
        # A station often starts its next job at once, so the timer is set only afterwards;
        # but a station further on must be able to see that another job is due at this instant.
        if heap and heap[0][0] <= due:
            self._reschedule()
        self._is_finishing = True
        member.callback(event)
        self._is_finishing = False
        self._changed()


class PoolTimer:
    """A station's timer that counts the pool's virtual seconds."""

    __slots__ = ("_pool", "callback", "due", "share", "stage", "ticket")

    def __init__(self, pool: Pool, stage: int, callback: Callback) -> None:
        self._pool, self.stage, self.callback = pool, stage, callback
        self.share = self.due = 0.0
        self.ticket = -1

    def start(self, seconds: float) -> None:
        self._pool.join(self, seconds)

    def left(self) -> float:
        return self._pool.left(self)

    def stop(self) -> None:
        self._pool.leave(self)
