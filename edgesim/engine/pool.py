"""Pooled capacity, by virtual time.

Lending speeds every busy user up by the same factor: all shares over the busy shares. So a
station keeps timing its work at its own share, against a clock that runs that much faster, and
a station that starts or ends touches no other.
"""

import itertools
import math
from collections.abc import Sequence
from heapq import heappop, heappush

from edgesim.engine.clock import FINISH, Callback, Clock, Timer


class Pool:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._timer = Timer(clock, FINISH, self._finish)
        self._heap: list[tuple[float, int, PoolTimer]] = []
        self._tickets = itertools.count()
        self._busy: dict[PoolTimer, float] = {}
        self._total = self._busy_share = self._peak_share = 0.0
        self._virtual = self._updated = 0.0
        self._is_finishing = False

    def set_shares(self, shares: Sequence[float]) -> None:
        self.virtual_now()
        self._total = math.fsum(filter(math.isfinite, shares))
        self._reschedule()

    def virtual_now(self) -> float:
        now = self._clock._now
        if self._busy_share and now != self._updated:
            self._virtual += (now - self._updated) * self._total / self._busy_share
        self._updated = now
        return self._virtual

    def join(self, member: "PoolTimer", seconds: float) -> None:
        member.due, member.ticket = self.virtual_now() + seconds, next(self._tickets)
        heappush(self._heap, (member.due, member.ticket, member))
        self._busy[member] = share = member.share if member.share < math.inf else 0.0
        self._busy_share += share
        self._peak_share = max(self._peak_share, self._busy_share)
        self._reschedule()

    def leave(self, member: "PoolTimer") -> None:
        if member not in self._busy:
            return
        self.virtual_now()
        member.ticket = -1
        self._busy_share -= self._busy.pop(member)
        if self._busy_share < 1e-3 * self._peak_share:  # too much of it is rounding
            self._busy_share = self._peak_share = math.fsum(self._busy.values())
        if not self._busy:
            self._virtual = 0.0
            self._heap.clear()
        self._reschedule()

    def _reschedule(self) -> None:
        if self._is_finishing:
            return
        heap = self._heap
        while heap and heap[0][1] != heap[0][2].ticket:
            heappop(heap)
        if not heap:
            self._timer.stop()
            return
        ahead = heap[0][0] - self._virtual
        seconds = ahead * self._busy_share / self._total if ahead > 0 and self._total else 0.0
        self._timer.set(self._clock._now + seconds)

    def _finish(self, event: object) -> None:
        due, _, member = heappop(self._heap)
        self._virtual, self._updated = due, self._clock._now
        self._is_finishing = True
        self.leave(member)
        member.callback(event)
        self._is_finishing = False
        self._reschedule()


class PoolTimer:
    """A station's timer that counts the pool's virtual seconds."""

    __slots__ = ("_pool", "callback", "due", "share", "ticket")

    def __init__(self, pool: Pool, callback: Callback) -> None:
        self._pool, self.callback = pool, callback
        self.share = self.due = 0.0
        self.ticket = -1

    def start(self, seconds: float) -> None:
        self._pool.join(self, seconds)

    def left(self) -> float:
        return self.due - self._pool.virtual_now()

    def stop(self) -> None:
        self._pool.leave(self)
