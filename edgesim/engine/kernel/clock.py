"""SimPy's event loop, with alarms at absolute times that can be stopped.

This is the one file that uses SimPy's private names. Its public API only schedules a new event
after a delay: now + (t − now) can miss t, where ties need t itself, and a new event for each step
would be most of the engine's time. tests/engine/test_clock.py holds SimPy to what is assumed here.
"""

import itertools
import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, Protocol

import simpy
from simpy.events import NORMAL

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce

# What happens at one instant, in order. A task that ends at its deadline is therefore on time.
FINISH = -50
SIGNAL = -49
RESUME = -48
BATTERY = -47
SETTLE = -40
"""Plus a resource's turn, so that ties upstream are settled first."""
MOVE = -4
LEAVE = -3
DEADLINE = -2
ARRIVAL = -1
EPOCH = NORMAL + 1
"""A user's own processes come before it, at SimPy's priorities, and the epoch sees all of it."""
REPLAN = NORMAL + 2

FROM_THE_WORLD = (SIGNAL, MOVE, LEAVE, ARRIVAL, REPLAN)
"""These events are drawn by the seed. The others follow from the work that is in the system."""


class Alarm(Protocol):
    """What the clock can wake. An entry of the agenda only counts while it has this ticket."""

    ticket: int | None

    def ring(self) -> None:
        """Do what is due."""


class Clock(simpy.Environment):
    """The SimPy environment of a simulation."""

    __slots__ = ("_now", "agenda", "is_paused", "tickets", "whole_slot")
    _now: float
    now: float

    def __init__(self, now: float = 0.0, first_ticket: int = 0) -> None:
        super().__init__(now)
        self._eid = itertools.count(first_ticket)
        self.tickets = self._eid
        """Gives rising numbers, which keep events of one instant and priority in order."""
        self.agenda: list[tuple[float, Any, int, Any]] = self._queue
        """A heap of the time, priority and ticket of each alarm or SimPy event."""
        self.is_paused = False
        self.whole_slot = 0.0
        """If set, the seconds of a slot: a server keeps work that is done until its slot ends."""
        self._rate_changes = 0

    def run(self, until: object = None) -> None:
        raise InputError("env.run would skip the epochs. Use the simulation's run or step.")

    def step(self) -> None:
        """Take the next alarm or SimPy event."""
        if not self.agenda or isinstance(self.agenda[0][-1], simpy.Event):
            super().step()
            return
        self._now, _, ticket, alarm = heappop(self.agenda)
        if alarm.ticket == ticket:
            alarm.ring()

    def run_until_paused(self) -> None:
        """Step on, where there are only alarms. This loop is a tenth faster than `step`."""
        agenda = self.agenda
        while agenda and not self.is_paused:
            self._now, _, ticket, alarm = heappop(agenda)
            if alarm.ticket == ticket:
                alarm.ring()

    def call_at(self, time: float, priority: int, callback: Callable[[], None]) -> None:
        """Call a function once."""
        Timer(self, priority, callback).set(time)

    def is_quiet(self) -> bool:
        """Whether nothing else is due at this instant."""
        return not self.agenda or self.agenda[0][0] > self._now

    def alarms(self) -> list[tuple[float, Any, int, Any]]:
        """The entries of the agenda that will ring."""
        return list(filter(_will_ring, self.agenda))

    def has_alarms(self) -> bool:
        """Whether anything is pending apart from a user's processes, and watches on nothing."""
        return any(map(_keeps_run_going, self.agenda))

    def has_alarms_beside_steps(self) -> bool:
        """Likewise, but apart from the steps of users who move, which never end by themselves."""
        return any(_keeps_run_going(entry) for entry in self.agenda if entry[1] != MOVE)

    def count_rate_change(self) -> None:
        """Keep a transfer on a tiny share from spanning endless fading blocks."""
        self._rate_changes += 1
        if self._rate_changes % 1000 == 1:
            what = "the number of channel changes (a longer coherence time gives fewer)"
            enforce("rate_changes", self._rate_changes, what)


Clock.now = vars(Clock)["_now"]  # the slot itself, which reads much faster than SimPy's property


def _will_ring(entry: tuple[float, Any, int, Any]) -> bool:
    _, _, ticket, alarm = entry
    return not isinstance(alarm, simpy.Event) and alarm.ticket == ticket


def _keeps_run_going(entry: tuple[float, Any, int, Any]) -> bool:
    alarm = entry[-1]
    if isinstance(alarm, Watch) and not alarm.is_for_work:
        return False
    return _will_ring(entry)


class Timer:
    """Calls a function at a time, unless it is moved or stopped first."""

    __slots__ = ("_callback", "_clock", "_priority", "due", "ticket")

    def __init__(self, clock: Clock, priority: int, callback: Callable[[], None]) -> None:
        self._clock = clock
        self._priority = priority
        self._callback = callback
        self.due = math.inf
        self.ticket: int | None = None

    def set(self, due: float) -> None:
        """Move the timer to a time. Infinity stops it."""
        if due == self.due:
            return
        self.due = due
        if due == math.inf:
            self.ticket = None
            return
        clock = self._clock
        self.ticket = ticket = next(clock.tickets)
        heappush(clock.agenda, (due, self._priority, ticket, self))

    def stop(self) -> None:
        """Keep it from ringing."""
        self.set(math.inf)

    def ring(self) -> None:
        """Call the function."""
        self.due = math.inf
        self._callback()


class Watch(Timer):
    """A timer that only keeps a run going while some work depends on it."""

    __slots__ = ("is_for_work",)

    def __init__(self, clock: Clock, priority: int, callback: Callable[[], None]) -> None:
        super().__init__(clock, priority, callback)
        self.is_for_work = False
