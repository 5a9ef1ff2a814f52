"""A server, which does the work of one trip at a time; and the rule that says how fast."""

import math
from heapq import heappush
from typing import Protocol

from edgesim.engine.kernel.clock import FINISH, SIGNAL, Clock, Timer
from edgesim.engine.kernel.line import Line
from edgesim.engine.kernel.meter import Meter
from edgesim.engine.kernel.trip import LEAST_WORK, Stop, Trip, pack_span
from edgesim.model.instants import ROUNDING
from edgesim.model.parts import NEGLIGIBLE
from edgesim.model.signal import Signal


class Watcher(Protocol):
    """Who wants to know when a rule's speeds change."""

    def wake(self) -> None:
        """Take note. The rule is in the middle of a change, so this may only set an alarm."""


class Rule:
    """Says how fast servers work. Under this one, each keeps its own rate whatever the others do.

    A server tells its rule how many seconds its work would take at its own rate. A rule that shares
    a capacity lets those seconds pass faster or slower, and rings the server when they are over.
    """

    def __init__(self, clock: Clock) -> None:
        self.busy: dict[Server, float] = {}
        """The servers that share something under this rule, each with a number of the rule's."""
        self.is_shared = type(self) is not Rule
        """Whether a server's speed depends on the others."""
        self.takes_turns = False
        """Whether a server may be at work for only a part of the time."""
        self.watchers: dict[Watcher, None] = {}
        """Each is woken once, at the next change of speed."""
        self._clock = clock

    def begin(self, server: "Server", seconds: float) -> None:
        """Let a server start."""
        clock = self._clock
        server.due = due = clock.now + seconds
        server.ticket = ticket = next(clock.tickets)
        heappush(clock.agenda, (due, FINISH, ticket, server))

    def speed_of(self, server: "Server") -> float:
        """How many of a busy server's seconds pass in a second."""
        return 1.0

    def turn_of(self, server: "Server") -> float:
        """The part of the time for which a busy server is at work."""
        return 1.0

    def seconds_left(self, server: "Server") -> float:
        """What a busy server still needs, and 0 if that is only rounding."""
        now = self._clock.now
        seconds = server.due - now
        if seconds > ROUNDING * now:
            return seconds
        return 0.0

    def end(self, server: "Server") -> None:
        """Let a server stop before it is due. It need not be running."""
        server.ticket = None

    def _wake_watchers(self) -> None:
        for watcher in self.watchers:
            watcher.wake()
        self.watchers.clear()


class Server(Stop):
    """Serves a trip to its end, at a rate that may change. A subclass says who comes next."""

    __slots__ = (
        *("_charged_until", "_clock", "_mean_rate", "_paused_work", "_signal", "_signal_timer"),
        *("_uncharged_work", "due", "line", "meter", "rate", "rule", "share"),
        *("_slot_end", "is_holding", "started", "ticket", "trip"),
    )

    def __init__(
        self, clock: Clock, rule: Rule, rate: float, meter: Meter | None, signal: Signal | None
    ) -> None:
        """With a signal the rate varies, but only a busy server spends events on the changes."""
        Stop.__init__(self)
        self.trip: Trip | None = None
        self.line: Line | None = None
        """Where it turns when it falls free."""
        self.rule = rule
        self.meter = meter
        self.rate = rate
        """Bits or cycles for each second of its rule. It is only kept up while there is work."""
        self.share = 0.0
        """What a plan gave its user, for the rules that go by that."""
        self.due = 0.0
        self.ticket: int | None = None
        self._clock = clock
        self._mean_rate = rate
        self._signal = signal
        self._signal_timer: Timer | None = None
        self.is_holding = False
        """Under whole slots: the trip's work is done, and it stays until its slot ends."""
        self._slot_end: Timer | None = None
        self.started = 0.0
        self._paused_work = 0.0
        self._uncharged_work = 0.0
        self._charged_until = 0.0

    @property
    def resource(self) -> str:
        """The name by which the trip in service asked for it."""
        assert self.trip is not None
        return self.trip.steps[self.trip.step].resource

    def serve(self, trip: Trip) -> None:
        """Start on a trip. The server must be free."""
        step = trip.step
        work = trip.work[step]
        stop = trip.stops[step]
        if work:  # `Stop.cancel`, without a call for each step of each task
            stop.expected_trips = others = stop.expected_trips - 1
            left = stop.expected_work - work
            if not others:
                left = 0.0
            elif left < LEAST_WORK:
                left = LEAST_WORK
            stop.expected_work = left
        self.trip = trip
        clock = self._clock
        self.started = self._charged_until = now = clock.now
        self._uncharged_work = work
        if not self.rate or self._signal is not None:
            self._work_on(work)
        elif self.rule.is_shared:
            self.rule.begin(self, work / self.rate)
        else:  # `Rule.begin`, likewise
            self.due = due = now + work / self.rate
            self.ticket = ticket = next(clock.tickets)
            heappush(clock.agenda, (due, FINISH, ticket, self))

    def ring(self) -> None:
        """Finish the trip, take the next one, and send the finished one on."""
        trip = self.trip
        assert trip is not None
        if self._clock.whole_slot and self._holds_on():
            return
        now = self._clock.now
        step = trip.step
        # As in `abort`. This runs for every step of every task, so it spares the call.
        trip.spans += pack_span(trip.stages[step], trip.queued, self.started, now)
        if self.meter is not None:
            self.meter.charge(trip, self._uncharged_work, now - self._charged_until)
        self.trip = None
        if self.line is not None:
            self._fall_free(trip)
        trip.step = step + 1
        if latency := trip.stops[step].latency:
            trip.queued = now + latency
            self._clock.call_at(trip.queued, FINISH, trip.land)
        else:
            trip.queued = now
            trip.stops[step + 1].accept(trip)

    def abort(self, end: float) -> None:
        """Give up the trip, which pays for the work that was done."""
        trip = self.trip
        assert trip is not None
        done = self._uncharged_work - self._suspend()
        if self.is_holding:
            self._stop_holding(end)
        trip.spans += pack_span(trip.stages[trip.step], trip.queued, self.started, end)
        if self.meter is not None:
            self.meter.charge(trip, done, end - self._charged_until)
        self.trip = None
        if self.line is not None:
            self._fall_free(trip)

    def set_rate(self, rate: float, share: float = 0.0) -> None:
        """Change the mean rate and the planned share, also for the trip in service."""
        left = 0.0
        if self.trip is not None:
            left = self._suspend()
        self._mean_rate = rate
        self.rate = rate
        self.share = share
        if self.trip is not None:
            self._work_on(left)

    def set_rule(self, rule: Rule) -> None:
        """Stop, and come under another rule. `set_rate` goes on from there."""
        self.set_rate(0.0)
        self.rule.end(self)  # work of no size does not wait for a rate
        self.rule = rule

    def keep_mean_rate(self) -> None:
        """Follow no signal from now on."""
        if self._signal is not None:
            self._signal = None
            self._signal_timer = None
            self.set_rate(self._mean_rate, self.share)

    def remaining_work(self) -> float:
        """What is left of the trip in service."""
        if self.is_holding:
            return 0.0
        if self._paused_work:
            return self._paused_work
        seconds = self.rule.seconds_left(self)
        if not seconds:  # the rate may be infinite
            return 0.0
        return seconds * self.rate

    def work_to_its_end(self) -> float:
        """`remaining_work`, but only 0 if no more than rounding keeps the trip from going on."""
        if self.is_holding:
            assert self._slot_end is not None
            if self._slot_end.due > self._clock.now * (1 + ROUNDING):
                return LEAST_WORK
        return self.remaining_work()

    def speed_on(self, part: float) -> float:
        """Its speed on the Hz or cycles/s that a rule gives to it alone."""
        return part

    def is_nearly_done(self) -> bool:
        """Whether what is left of the trip in service is negligible."""
        trip = self.trip
        if trip is None or self.is_holding:
            return False
        return self.remaining_work() <= NEGLIGIBLE * trip.work[trip.step]

    def finish_now(self) -> None:
        """Count the trip in service as done, at this instant."""
        self._suspend()
        self._work_on(0.0)

    def charge_so_far(self) -> None:
        """Bring the meter up to date with the trip in service."""
        if self.trip is None or self.meter is None or self.is_holding:
            return
        left = self.remaining_work()
        now = self._clock.now
        self.meter.charge(self.trip, self._uncharged_work - left, now - self._charged_until)
        self._uncharged_work = left
        self._charged_until = now

    def _holds_on(self) -> bool:
        """Keep a trip whose work is done, and its share, if its slot has yet to end."""
        assert self.trip is not None
        clock = self._clock
        slots = clock.now / clock.whole_slot
        end = math.ceil(slots * (1 - ROUNDING) - NEGLIGIBLE) * clock.whole_slot
        if end <= clock.now or self.started == clock.now:
            if self.is_holding:
                self._stop_holding(clock.now)
            return False
        if not self.is_holding:
            if self.meter is not None:
                self.meter.charge(self.trip, self._uncharged_work, clock.now - self._charged_until)
            self._uncharged_work = 0.0
            self.is_holding = True
            self.trip.was_disturbed = True  # a plan's worst case knows no slots
            self._slot_end = self._slot_end or Timer(clock, FINISH, self._let_go)
            self._slot_end.set(end)
        if self.rate and self.rule.is_shared:
            self.rule.begin(self, math.inf)
        return True

    def _let_go(self) -> None:
        self.rule.end(self)
        self.ring()

    def _stop_holding(self, now: float) -> None:
        assert self._slot_end is not None
        self._slot_end.stop()
        self.is_holding = False
        self._charged_until = now  # it spends only for the work

    def _fall_free(self, trip: Trip) -> None:
        """Turn to the line, now that `trip` is done."""
        raise NotImplementedError

    def _work_on(self, work: float) -> None:
        if not work:
            self.rule.begin(self, 0.0)
            return
        if self._signal is not None and self._mean_rate:
            self._follow(self._signal)
        if self.rate:
            self.rule.begin(self, work / self.rate)
        else:
            self._paused_work = work

    def _follow(self, signal: Signal) -> None:
        """Take the signal's present rate, until its next change."""
        assert self.trip is not None
        factor, until = signal.at(self._clock.now)
        if self._signal_timer is None:
            self._signal_timer = Timer(self._clock, SIGNAL, self._on_signal)
        self._signal_timer.set(until)
        self._tune(factor)
        if factor != 1:
            self.trip.was_disturbed = True

    def _tune(self, factor: float) -> None:
        """Set the rate for a value of the signal."""
        self.rate = factor * self._mean_rate
        if math.isnan(self.rate):  # an outage stops an infinite rate too
            self.rate = 0.0

    def _on_signal(self) -> None:
        self._clock.count_rate_change()
        if self.trip is not None:
            self._work_on(self._suspend())

    def _suspend(self) -> float:
        """Stop working, and return the work that is left."""
        left = self.remaining_work()
        self.rule.end(self)
        self._paused_work = 0.0
        return left
