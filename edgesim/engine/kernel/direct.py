"""A rule that gives each busy server a part of its own, and keeps the time of each.

Unlike a pool, it touches all of them at every change.
"""

from edgesim.engine.kernel.clock import FINISH, Clock, Timer
from edgesim.engine.kernel.server import Rule, Server
from edgesim.model.instants import ROUNDING


class DirectRule(Rule):
    """A subclass says who gets what. `busy` has the seconds that each has left, at a speed of 1."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._speeds: dict[Server, float] = {}
        self._updated = 0.0
        self._timer = Timer(clock, FINISH, self._finish_first)
        self._first: Server | None = None
        self._is_finishing = False

    def parts(self) -> dict[Server, float]:
        """What each busy server gets now, in Hz or cycles/s."""
        raise NotImplementedError

    def begin(self, server: Server, seconds: float) -> None:
        self._advance()
        self.busy[server] = seconds
        self._reschedule()

    def speed_of(self, server: Server) -> float:
        return self._speeds.get(server, 0.0)

    def seconds_left(self, server: Server) -> float:
        now = self._clock.now
        speed = self._speeds.get(server, 0.0)
        seconds = self.busy[server] - (now - self._updated) * speed
        if seconds > ROUNDING * now * speed:
            return seconds
        return 0.0

    def end(self, server: Server) -> None:
        if server in self.busy:
            self._advance()
            del self.busy[server]
            # It often begins again at once, at a new rate, so the parts are put off.
            self._first = None
            self._timer.set(self._clock.now)

    def review(self) -> None:
        """Call this when something outside the rule has changed the parts."""
        self._advance()
        self._reschedule()

    def _advance(self) -> None:
        if self._updated != self._clock.now:
            self.busy = {server: self.seconds_left(server) for server in self.busy}
            self._updated = self._clock.now

    def _finish_first(self) -> None:
        server = self._first
        if server is None:
            self._reschedule()
            return
        self._advance()
        del self.busy[server]
        self._is_finishing = True
        self._reschedule()
        server.ring()
        self._is_finishing = False
        self._reschedule()

    def _reschedule(self) -> None:
        """Set the timer. No parts are asked for in a state in which no time will pass."""
        self._first = next((server for server, left in self.busy.items() if not left), None)
        if self._first is not None:
            self._timer.set(self._clock.now)
            return
        self._timer.stop()
        if self._is_finishing or not self.busy:
            return
        self._speeds = {server: server.speed_on(part) for server, part in self.parts().items()}
        self._wake_watchers()
        waits = {
            server: self.busy[server] / speed for server, speed in self._speeds.items() if speed
        }
        if waits:
            self._first = min(waits, key=waits.__getitem__)
            self._timer.set(self._clock.now + waits[self._first])
