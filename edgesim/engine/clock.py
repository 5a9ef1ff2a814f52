"""SimPy's event loop, with callbacks at absolute times and timers that can be stopped."""

import math
from collections.abc import Callable
from heapq import heappush
from typing import Any

import simpy

from edgesim.limits import enforce

Callback = Callable[[Any], None]

# What happens at one instant, in order. A task that ends at its deadline is therefore on time,
# and an epoch sees every arrival and completion of its instant.
FINISH, RATE_CHANGE, MERGE, DEADLINE, ARRIVAL, EPOCH = range(1, 7)
ROUNDING = 1e-12
"""Times this close, relative to their size, differ only by rounding."""


class Clock(simpy.Environment):
    """`timeout` takes a delay, and now + (t − now) can miss t. Ties need t itself."""

    _now: float

    def __init__(self) -> None:
        super().__init__(0.0)
        self._rate_changes = 0

    def count_rate_change(self) -> None:
        """A transfer on a tiny share can span more fading blocks than anyone would wait for."""
        self._rate_changes += 1
        if self._rate_changes % 1000 == 1:
            what = "the number of channel changes (a longer coherence time gives fewer)"
            enforce("rate_changes", self._rate_changes, what)

    def is_quiet(self) -> bool:
        """Whether nothing else is due at this instant."""
        return not self._queue or self._queue[0][0] > self._now

    def new_event(self) -> simpy.Event:
        event = simpy.Event(self)
        event._ok, event._value = True, None
        return event

    def call_at(self, time: float, priority: Any, callback: Callback, event: Any = None) -> None:
        """Schedule a callback, on a new event or on one that is not pending."""
        event = event or self.new_event()
        event.callbacks = [callback]
        heappush(self._queue, (time, priority, next(self._eid), event))


class Timer:
    """Calls back once, unless stopped first. It reuses its event, which saves most of the cost."""

    __slots__ = ("_callbacks", "_clock", "_event", "_priority", "due")

    def __init__(self, clock: Clock, priority: Any, callback: Callback) -> None:
        self._clock, self._priority, self._callbacks = clock, priority, [callback]
        self._event = clock.new_event()
        self.due = math.inf

    def start(self, seconds: float) -> None:
        # `call_at` written out: this runs once for every stage of every task.
        clock, event = self._clock, self._event
        self.due = due = clock._now + seconds
        event.callbacks = self._callbacks
        heappush(clock._queue, (due, self._priority, next(clock._eid), event))

    def set(self, due: float) -> None:
        """Move the timer to a time; infinity stops it."""
        if due == self.due and self._event.callbacks:
            return
        self.stop()
        self.due = due
        if due < math.inf:
            self._clock.call_at(due, self._priority, self._callbacks[0], self._event)

    def left(self) -> float:
        return self.due - self._clock._now

    def stop(self) -> None:
        if self._event.callbacks:
            self._event.callbacks = []
            self._event = self._clock.new_event()
