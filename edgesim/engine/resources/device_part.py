"""A device's CPU or link whose rate and tariff may change while it works, or that may be off."""

import math
from collections.abc import Callable

from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.server import Rule
from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Trip
from edgesim.engine.resources.supply import Supply
from edgesim.model.cost import Tariff
from edgesim.model.parts import NEGLIGIBLE
from edgesim.model.signal import Signal


class DevicePart(Station):
    """A station that its device's supply meters. It tells the supply of every change."""

    def __init__(
        self, queueing: Queueing, rule: Rule, supply: Supply, tariff: Tariff, signal: Signal | None
    ) -> None:
        super().__init__(queueing, rule, 0.0, None, signal)
        self.tariff = tariff
        self.on_start: Callable[[int], None] | None = None
        """If set, it is given the user before each trip."""
        self._supply = supply
        self._is_finishing = False
        supply.parts.append(self)

    def serve(self, trip: Trip) -> None:
        if self.on_start is not None:
            self.on_start(trip.task.user)
        self._supply.advance(self._clock.now)
        self.rate = 0.0  # `_work_on` finds it
        Station.serve(self, trip)
        self._supply.review()

    def ring(self) -> None:
        self._is_finishing = True  # its rule has already let go of it
        self._supply.advance(self._clock.now)
        self._is_finishing = False
        Station.ring(self)
        self._supply.review()

    def abort(self, end: float) -> None:
        if math.isnan(end):  # the run is over, and the supply has been read
            super().abort(end)
            return
        self._supply.advance(end)
        super().abort(end)
        self._supply.review()

    def set_rate(self, rate: float, share: float = 0.0) -> None:
        if self.trip is None:
            super().set_rate(rate, share)
            return
        self._supply.advance(self._clock.now)
        super().set_rate(rate, share)
        self._supply.review()

    def set_tariff(self, tariff: Tariff) -> None:
        """Go by another tariff. Call `set_rate` afterwards."""
        self.charge_so_far()
        self.tariff = tariff

    def restart(self) -> None:
        """Pause or go on, as the supply says."""
        if self.trip is not None and not self._is_finishing:
            self._work_on(self._suspend())

    def remaining_work(self) -> float:
        if self._is_finishing:
            return 0.0
        return Station.remaining_work(self)

    def finish_now(self) -> None:
        self.charge_so_far()
        super().finish_now()

    def backlog(self) -> float:
        if self.is_nearly_done():
            return self.expected_work
        return super().backlog()

    def charge_so_far(self) -> None:
        if self.trip is not None:
            self._supply.advance(self._clock.now)

    def take_reading(self, now: float) -> float:
        """The joules since the last reading, had it been on all the time."""
        if self.is_holding:
            return 0.0
        left = self.remaining_work()
        joules: float = self.tariff.joules(self._uncharged_work - left, now - self._charged_until)
        self._uncharged_work = left
        self._charged_until = now
        return joules

    def _on_signal(self) -> None:
        if self.trip is None:
            return
        self._supply.advance(self._clock.now)
        super()._on_signal()
        self._supply.review()

    def _work_on(self, work: float) -> None:
        assert self.trip is not None
        if work <= NEGLIGIBLE * self.trip.work[self.trip.step]:  # a rate of 0 must not strand it
            work = 0.0
        if work and not self._supply.is_on:
            self.rate = 0.0
            self._paused_work = work
            return
        self._tune(1.0)
        Station._work_on(self, work)
