"""What feeds a device's CPU and links: the mains, or a battery that may run empty."""

import math
from collections.abc import Callable, Container
from typing import Protocol

from edgesim.engine.kernel.clock import BATTERY, DEADLINE, Clock, Watch
from edgesim.engine.kernel.server import Rule
from edgesim.engine.kernel.trip import Trip
from edgesim.engine.resources.charge import Charge
from edgesim.model.cost import Tariff
from edgesim.model.instants import ROUNDING

_FIRST_LOOK = 300.0  # seconds; an alarm further off would only clog the agenda
_LOOKS_PER_TRANSFER = 8  # rather than look more often, a battery follows each change of speed


class Consumer(Protocol):
    """A CPU or a link, as its supply sees it."""

    trip: Trip | None
    tariff: Tariff
    rate: float
    rule: Rule
    due: float
    is_holding: bool

    def remaining_work(self) -> float:
        """What is left of the trip in service."""

    def take_reading(self, now: float) -> float:
        """The joules since the last reading, had it been on all the time."""

    def restart(self) -> None:
        """Pause or go on, as the supply's `is_on` says."""


class Supply:
    """Energy that never runs out. Its parts call `advance` before a change, and `review` after."""

    def __init__(self) -> None:
        self.parts: list[Consumer] = []
        self.is_on = True
        """What the parts go by."""
        self._time = 0.0

    @property
    def time(self) -> float:
        """The time up to which the trips have been charged."""
        return self._time

    def advance(self, now: float) -> None:
        """Charge the trips in service for what was spent on them until now."""
        self._time = now
        for part in self.parts:
            if part.trip is not None:
                part.trip.charges[part.tariff.account] += part.take_reading(now)

    def review(self) -> None:
        """Take up what the parts do now."""


class BatterySupply(Supply):
    """Turns a device off and on. It sets alarms only while that would change anything."""

    def __init__(
        self,
        clock: Clock,
        user: int,
        charge: Charge,
        present: Container[int],
        on_gone: Callable[[int], None],
    ) -> None:
        """`present` has the users with tasks in the system. `on_gone` loses those of one."""
        super().__init__()
        self.charge = charge
        self.is_on = charge.is_on
        self._clock = clock
        self._user = user
        self._present = present
        self._on_gone = on_gone
        self._timer = Watch(clock, BATTERY, self._look)
        self._patience = _FIRST_LOOK
        self._needs_look = False
        """If not, the timer is still left to run out, since the next task can often use it."""

    @property
    def time(self) -> float:
        return self.charge.time

    def advance(self, now: float) -> None:
        charge = self.charge
        seconds = now - charge.time
        if seconds <= 0:
            return
        owed = []
        total = 0.0
        for part in self.parts:
            if part.trip is not None:
                joules = part.take_reading(now)
                if self.is_on:
                    owed.append((part.trip.charges, part.tariff.account, joules))
                    total += joules
        part_on = charge.run_until(now, total / seconds) / seconds
        for charges, account, joules in owed:
            charges[account] += joules * part_on
        if charge.is_on != self.is_on:
            self._switch()

    def review(self) -> None:
        charge = self.charge
        for part in self.parts:
            if part.trip is not None:
                break
        else:
            if charge.harvest.ends == math.inf:  # nothing works, and no task can be lost
                self._needs_look = False
                self._timer.is_for_work = False
                return
        self._timer.is_for_work = True
        if self.is_on:
            due = self._next_look_while_on()
        else:
            due = self._next_look_while_off()
        self._needs_look = due < math.inf
        if not self._needs_look:
            self._timer.is_for_work = False
        if due < self._timer.due:
            soonest = math.nextafter(charge.time * (1 + 2 * ROUNDING), math.inf)
            self._timer.set(min(max(due, soonest), charge.time + self._patience))

    def wake(self) -> None:
        """Look again at this instant, since a rule has changed a part's speed."""
        self._needs_look = True
        self._timer.is_for_work = True
        self._timer.set(self._clock.now)

    def keep_mean_rate(self) -> None:
        """In a copy of the engine the harvest changes, and with it the next alarm."""
        self.wake()

    def _look(self) -> None:
        if not self._needs_look or self._user not in self._present:
            return
        if not (self._timer.is_for_work or self._clock.has_alarms()):
            return  # all tasks are stuck, so the run ends rather than wait for an empty battery
        self._patience = max(_FIRST_LOOK, 2 * (self._clock.now - self.charge.time))
        self.advance(self._clock.now)
        self.review()

    def _switch(self) -> None:
        self.is_on = self.charge.is_on
        for part in self.parts:
            part.restart()
        self.review()

    def _may_lose_tasks(self) -> bool:
        return self.charge.harvest.ends < math.inf and self._user in self._present

    def _next_look_while_off(self) -> float:
        if self.charge.is_gone:
            if self._user in self._present:
                self._clock.call_at(self._clock.now, DEADLINE, self._leave)
            return math.inf
        if self._may_lose_tasks() or any(part.trip is not None for part in self.parts):
            return self.charge.earliest_restart()
        return math.inf

    def _leave(self) -> None:
        self._on_gone(self._user)

    def _next_look_while_on(self) -> float:
        """A part that is stalled needs no alarm: `Charge` goes off and on by itself."""
        steady_watts = 0.0
        unsteady = []
        next_finish = math.inf
        is_working = False
        for part in self.parts:
            if part.trip is None or part.is_holding:
                continue
            watts = part.tariff.watts
            if part.rate and part.rule.takes_turns:
                watts *= part.rule.turn_of(part)  # type: ignore[arg-type]
                part.rule.watchers[self] = None
            steady_watts += watts
            if not part.rate:
                continue
            if not part.rule.is_shared:
                is_working = True
                steady_watts += part.tariff.per_unit and part.tariff.per_unit * part.rate
                next_finish = min(next_finish, part.due)
            elif part.tariff.per_unit:
                unsteady.append(part)
            else:
                is_working = True
        if unsteady:
            return self._next_look_with(unsteady, steady_watts)
        self._timer.is_for_work = is_working
        if not (is_working or self._may_lose_tasks()):
            return math.inf
        due = self.charge.earliest_empty(steady_watts)
        if due > next_finish:  # that part will ask again
            return math.inf
        return due

    def _next_look_with(self, unsteady: list[Consumer], steady_watts: float) -> float:
        """Some parts pay by the bit, at a speed that other users change.

        While the level can reach neither end, it is enough to know their sum afterwards.
        """
        watts = steady_watts
        joules_to_come = 0.0
        seconds_to_go = 0.0
        for part in unsteady:
            work = part.remaining_work()
            rate = part.rate * part.rule.speed_of(part)  # type: ignore[arg-type]
            watts += part.tariff.per_unit * rate
            joules_to_come += part.tariff.per_unit * work
            seconds_to_go = max(seconds_to_go, work / rate if rate else math.inf)
        safe = self._seconds_away_from_the_ends(steady_watts, joules_to_come)
        if safe * _LOOKS_PER_TRANSFER > seconds_to_go:
            return self.charge.time + safe
        for part in unsteady:
            part.rule.watchers[self] = None
        return self.charge.earliest_empty(watts)

    def _seconds_away_from_the_ends(self, steady_watts: float, joules_to_come: float) -> float:
        """For how long the battery can surely get neither empty nor full."""
        charge = self.charge
        reserve = charge.level - joules_to_come
        if reserve <= 0:
            return 0.0
        draw = steady_watts + charge.idle_power
        seconds = charge.harvest_until - charge.time
        if draw > charge.harvest_watts:
            return min(seconds, reserve / (draw - charge.harvest_watts))
        if draw < charge.harvest_watts:
            room = charge.battery.capacity - charge.level
            return min(seconds, room / (charge.harvest_watts - draw))
        return seconds
