"""A subchannel: a part of the uplink band on which senders in all cells disturb each other."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.kernel.clock import FINISH, Clock, Timer
from edgesim.engine.kernel.server import Rule, Server
from edgesim.model.instants import ROUNDING
from edgesim.model.system import System

_FIRST_ROWS = 8
_LEFT, _SPEED, _SIGNAL, _TURN, _AIRTIME = range(5)
"""A sender's bits to go, its bit/s, its watts at its CAP, its part of the time, and their sum."""


class Subchannel(Rule):
    """The rule of one subchannel. A link's seconds are its bits, and its speed is in bit/s.

    Each change touches every sender, so they are kept in arrays. `busy` has the row of each.
    """

    def __init__(self, clock: Clock, system: System) -> None:
        super().__init__(clock)
        assert system.physics is not None
        self.takes_turns = system.interference == "cells"
        self._widths = np.array(
            [cap.capacity.uplink_hz / system.subchannels for cap in system.caps]
        )
        self._noises = np.array([system.physics.noise_in(width) for width in self._widths])
        self._senders: list[Server] = []
        self._cells = np.zeros(_FIRST_ROWS, np.intp)
        self._rows = np.zeros((_FIRST_ROWS, 5))
        self._foreign = np.zeros((_FIRST_ROWS, len(system.caps)))
        """The watts that each sender brings to every CAP but its own."""
        self._airtime_owed: dict[Server, float] = {}
        """What links that have stopped were on the air, and have not been charged for."""
        self._updated = 0.0
        self._timer = Timer(clock, FINISH, self._finish_first)
        self._first: Server | None = None
        self._is_finishing = False

    def senders_in(self, cap: int) -> int:
        """How many of a cell's uplinks are busy here."""
        return int(np.count_nonzero(self._cells[: len(self._senders)] == cap))

    def begin(self, server: Any, seconds: float) -> None:
        self._advance()
        row = len(self._senders)
        if row == len(self._cells):
            self._cells = _doubled(self._cells)
            self._rows = _doubled(self._rows)
            self._foreign = _doubled(self._foreign)
        self._senders.append(server)
        self.busy[server] = row
        cell, watts = server.watts_at_caps()
        self._cells[row] = cell
        self._rows[row] = seconds, 0.0, watts[cell], 0.0, 0.0
        self._foreign[row] = watts
        self._foreign[row, cell] = 0.0
        if not self._is_finishing:
            self._reschedule()

    def speed_of(self, server: Server) -> float:
        return self._value(server, _SPEED)

    def turn_of(self, server: Server) -> float:
        return self._value(server, _TURN)

    def seconds_left(self, server: Server) -> float:
        now = self._clock.now
        speed = self._value(server, _SPEED)
        bits = self._value(server, _LEFT) - (now - self._updated) * speed
        if bits > ROUNDING * now * speed:
            return bits
        return 0.0

    def take_airtime(self, server: Server) -> float:
        """The seconds that a link has sent at its full power, since this was last asked."""
        seconds = self._airtime_owed.pop(server, 0.0)
        if server in self.busy:
            row = int(self.busy[server])
            since_update = (self._clock.now - self._updated) * self._rows.item(row, _TURN)
            seconds += self._rows.item(row, _AIRTIME) + since_update
            self._rows[row, _AIRTIME] = -since_update
        return seconds

    def end(self, server: Server) -> None:
        if server in self.busy:
            self._advance()
            self._remove(server)
            # It often begins again at once, at a new rate, so the speeds are put off.
            self._first = None
            self._timer.set(self._clock.now)

    def _value(self, server: Server, column: int) -> float:
        if server not in self.busy:
            return 0.0
        value: float = self._rows.item(int(self.busy[server]), column)
        return value

    def _remove(self, server: Server) -> None:
        """Give its row to the last sender."""
        row = int(self.busy.pop(server))
        owed = self._airtime_owed.get(server, 0.0)
        self._airtime_owed[server] = owed + self._rows.item(row, _AIRTIME)
        moved = self._senders.pop()
        if moved is not server:
            last = len(self._senders)
            self._senders[row] = moved
            self.busy[moved] = row
            self._cells[row] = self._cells[last]
            self._rows[row] = self._rows[last]
            self._foreign[row] = self._foreign[last]

    def _advance(self) -> None:
        seconds = self._clock.now - self._updated
        self._updated = self._clock.now
        if seconds and self._senders:
            rows = self._rows[: len(self._senders)]
            rows[:, _LEFT] -= seconds * rows[:, _SPEED]
            rows[:, _AIRTIME] += seconds * rows[:, _TURN]

    def _finish_first(self) -> None:
        server = self._first
        if server is not None:
            self._advance()
            self._remove(server)
            self._timer.set(self._clock.now if self._has_another_due() else math.inf)
            self._is_finishing = True
            server.ring()
            self._is_finishing = False
        self._reschedule()

    def _has_another_due(self) -> bool:
        """A line further on must be able to see that another trip ends at this instant."""
        rows = self._rows[: len(self._senders)]
        return bool((rows[:, _LEFT] <= ROUNDING * self._clock.now * rows[:, _SPEED]).any())

    def _reschedule(self) -> None:
        """Set every sender's speed, and the timer for the one that ends first."""
        self._first = None
        if not self._senders:
            self._timer.stop()
            return
        rows = self._rows[: len(self._senders)]
        rows[:, _TURN], rows[:, _SPEED] = self._turns_and_speeds(rows[:, _SIGNAL])
        if self.watchers:
            self._wake_watchers()
        waits = rows[:, _LEFT] / np.maximum(rows[:, _SPEED], 1e-100)
        row = int(waits.argmin())
        self._first = self._senders[row]
        now = self._clock.now
        wait = waits.item(row)
        self._timer.set(now + wait if wait > ROUNDING * now else now)

    def _turns_and_speeds(self, signals: NDArray[np.float64]) -> tuple[Any, Any]:
        cells = self._cells[: len(signals)]
        foreign = self._foreign[: len(signals)]
        turns: Any = 1.0
        if self.takes_turns:
            turns = 1 / np.bincount(cells)[cells]
            disturbance = (self._noises + turns @ foreign)[cells]
        else:
            neighbours = np.bincount(cells, signals)[cells] - signals
            disturbance = (self._noises + foreign.sum(axis=0))[cells] + neighbours
        efficiencies = np.log1p(signals / disturbance) / math.log(2)
        return turns, turns * self._widths[cells] * efficiencies


def _doubled(rows: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros_like(rows)])
