"""SimPy's event loop, with callbacks at absolute times and timers that can be stopped.

This is the one file that uses SimPy's private names. Its public API only schedules a new event
after a delay: now + (t − now) can miss t, where ties need t itself, and a new event for each stage
would be most of the engine's time. tests/engine/test_clock.py holds SimPy to what is assumed here.
"""

import math
from collections.abc import Callable, Sequence
from heapq import heappush
from typing import Any

import simpy
from simpy.events import NORMAL, URGENT

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce
from edgesim.model.instants import ROUNDING

Callback = Callable[[Any], None]

# What happens at one instant, in order. A task that ends at its deadline is therefore on time.
# A user's own processes come next, at SimPy's priorities, and the epoch sees all of it.
FINISH, RATE_CHANGE, MOVE, DEADLINE, ARRIVAL = -40, -39, -3, -2, -1
MERGE = -30
"""Plus a station's place along the routes, so that ties upstream are settled first."""
EPOCH = NORMAL + 1


class _Alarm(simpy.Event):
    """An event that has already succeeded, and is cheap to make."""

    __slots__ = ("callbacks",)
    _ok, _value = True, None

    def __init__(self) -> None:
        self.callbacks = _NOBODY


_NOBODY: Any = ()


class Clock(simpy.Environment):
    """The SimPy environment of a simulation."""

    __slots__ = ("_now",)
    _now: float
    now: float

    def __init__(self) -> None:
        super().__init__(0.0)
        self._rate_changes = 0
        self.merge_turns: Sequence[float] = ()
        """By stage, what is added to `MERGE`."""

    def run(self, until: object = None) -> None:
        raise InputError("env.run would skip the epochs. Use the simulation's run or step.")

    def count_rate_change(self) -> None:
        """A transfer on a tiny share can span more fading blocks than anyone would wait for."""
        self._rate_changes += 1
        if self._rate_changes % 1000 == 1:
            what = "the number of channel changes (a longer coherence time gives fewer)"
            enforce("rate_changes", self._rate_changes, what)

    def is_quiet(self) -> bool:
        """Whether nothing else is due at this instant."""
        return not self._queue or self._queue[0][0] > self._now

    def has_own_events(self) -> bool:
        """Whether anything is pending apart from a user's processes."""
        return any(
            event.callbacks and priority not in (URGENT, NORMAL)
            for _, priority, _, event in self._queue
        )

    def call_at(self, time: float, priority: Any, callback: Callback) -> None:
        event = _Alarm()
        event.callbacks = [callback]
        heappush(self._queue, (time, priority, next(self._eid), event))


Clock.now = vars(Clock)["_now"]  # the slot itself, which reads much faster than SimPy's property


class Timer:
    """Calls back once, unless stopped first. It reuses its event, which saves most of the cost."""

    __slots__ = ("_callbacks", "_clock", "_event", "_priority", "due")

    def __init__(self, clock: Clock, priority: Any, callback: Callback) -> None:
        self._clock, self._priority, self._callbacks = clock, priority, [callback]
        self._event = _Alarm()
        self.due = math.inf

    def start(self, seconds: float) -> None:
        """Start a timer that is not running. This runs once for every stage of every task."""
        clock, event = self._clock, self._event
        self.due = due = clock._now + seconds
        event.callbacks = self._callbacks
        heappush(clock._queue, (due, self._priority, next(clock._eid), event))

    def set(self, due: float) -> None:
        """Move the timer to a time; infinity stops it."""
        clock, event = self._clock, self._event
        if event.callbacks:
            if due == self.due:
                return
            event.callbacks = _NOBODY
            event = self._event = _Alarm()
        self.due = due
        if due < math.inf:
            event.callbacks = self._callbacks
            heappush(clock._queue, (due, self._priority, next(clock._eid), event))

    def left(self) -> float:
        """Seconds until it is due, and 0 if they are only rounding."""
        seconds = self.due - self._clock._now
        return seconds if seconds > ROUNDING * self._clock._now else 0.0

    def stop(self) -> None:
        self.set(math.inf)
