"""A shared capacity whose users all speed up and slow down by one factor.

Its servers keep timing their work at their own rates, against a virtual clock that runs that much
faster. So a server that starts or ends touches no other.
"""

from heapq import heapify, heappop, heappush

from edgesim.engine.kernel.clock import FINISH, Clock, Timer
from edgesim.engine.kernel.server import Rule, Server
from edgesim.model.instants import ROUNDING

# Work is only added to a virtual time at most this much larger, so that it keeps its digits.
_PRECISION_RATIO = 1e5


class Pool(Rule):
    """A rule by virtual time. A subclass says how fast that runs."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._timer = Timer(clock, FINISH, self._finish_first)
        self._dues: list[tuple[float, int | None, Server]] = []
        """A heap by virtual time. An entry only counts while its server has that ticket."""
        self._speed = 0.0
        self._virtual_time = 0.0
        self._updated = 0.0
        self._is_finishing = False

    def speed(self) -> float:
        """The virtual seconds in a second, for those who are `busy` now."""
        raise NotImplementedError

    def begin(self, server: Server, seconds: float) -> None:
        self._advance()
        if self._virtual_time > _PRECISION_RATIO * seconds > 0:
            self._restart_virtual_time()
        server.due = self._virtual_time + seconds
        server.ticket = next(self._clock.tickets)
        heappush(self._dues, (server.due, server.ticket, server))
        self._add(server)
        if not self._is_finishing:
            self._busy_changed()

    def speed_of(self, server: Server) -> float:
        return self._speed

    def seconds_left(self, server: Server) -> float:
        now = self._clock.now
        virtual_now = self._virtual_time + (now - self._updated) * self._speed
        seconds = server.due - virtual_now
        if seconds > ROUNDING * now * self._speed:
            return seconds
        return 0.0

    def end(self, server: Server) -> None:
        if server not in self.busy:
            return
        self._advance()
        self._drop(server)
        if not self._is_finishing:
            self._busy_changed()

    def review(self) -> None:
        """Call this when something outside the pool has changed its speed."""
        if self.busy and not self._is_finishing:
            self._advance()
            self._reschedule()

    def _add(self, server: Server) -> None:
        self.busy[server] = 1.0

    def _remove(self, server: Server) -> None:
        del self.busy[server]

    def _drop(self, server: Server) -> None:
        server.ticket = None
        self._remove(server)
        if not self.busy:
            self._virtual_time = 0.0
            self._dues.clear()

    def _advance(self) -> None:
        now = self._clock.now
        if now != self._updated:
            self._virtual_time += (now - self._updated) * self._speed
            self._updated = now

    def _restart_virtual_time(self) -> None:
        for server in self.busy:
            server.due -= self._virtual_time
        self._dues = [(server.due, server.ticket, server) for server in self.busy]
        heapify(self._dues)
        self._virtual_time = 0.0

    def _reschedule(self) -> None:
        """Set the speed, and the timer for the server that is due first."""
        if not self.busy:
            self._speed = 0.0
            self._timer.stop()
            return
        due, ticket, server = self._dues[0]
        while ticket != server.ticket:
            heappop(self._dues)
            due, ticket, server = self._dues[0]
        self._speed = speed = self.speed()
        if self.watchers:
            self._wake_watchers()
        ahead = due - self._virtual_time
        if ahead > 0 and speed:
            self._timer.set(self._clock.now + ahead / speed)
        else:
            self._timer.set(self._clock.now)

    _busy_changed = _reschedule

    def _finish_first(self) -> None:
        due, _, server = heappop(self._dues)
        if self._clock.now != self._updated:
            self._virtual_time = due
            self._updated = self._clock.now
        self._drop(server)
        # A server often starts its next trip at once, so the timer is set only afterwards;
        # but a line further on must be able to see that another trip is due at this instant.
        if self._dues and self._dues[0][0] <= due:
            self._reschedule()
        self._is_finishing = True
        server.ring()
        self._is_finishing = False
        self._busy_changed()
