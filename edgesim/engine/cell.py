"""One CAP with its band: how its capacities are divided, and what it has to do."""

import math
from collections.abc import Callable
from functools import partial

from edgesim.engine.bank import Bank
from edgesim.engine.clock import Clock
from edgesim.engine.job import Stop
from edgesim.engine.pool import Pool
from edgesim.model.batch import CapLoad
from edgesim.model.sharing import equal_band, equal_cpu, with_expected
from edgesim.model.system import NO_SHARES, SHARED_STAGES, Cap, Shares, System
from edgesim.model.work import CAP_CPU, DOWNLINK, UPLINK


class Cell:
    def __init__(self, clock: Clock, system: System, cap: Cap) -> None:
        self._clock, self.cap = clock, cap
        self._totals = NO_SHARES
        self.pools: dict[int, Pool] = {}
        """By stage. A stage without one is reserved, unlimited, or served by `bank`."""
        self.bank: Bank | None = None
        self.cpu_stops: dict[Stop, int] = {}
        """With their users: all that have work for this CAP, and some that no longer do."""
        for field, (stage, kind) in enumerate(zip(SHARED_STAGES, system.sharing)):
            if kind == "pooled":
                self.pools[stage] = Pool(clock, partial(self._lent, field))
        if system.cap_sharing == "equal":
            self.pools[CAP_CPU] = Pool(clock, lambda pool: equal_cpu(cap, len(pool.busy)))
        if system.radio_sharing == "equal":
            self._divide_band()
        self._system = system
        self._unit_shares = Shares(*[1.0 if s in self.pools else math.inf for s in SHARED_STAGES])

    def _divide_band(self) -> None:
        cap = self.cap
        up, down, _ = cap.capacity
        if min(up, down) == cap.total_bandwidth < math.inf:
            both = Pool(self._clock, _equal_part(cap.total_bandwidth))
            self.pools |= {UPLINK: both, DOWNLINK: both}
        elif up + down <= cap.total_bandwidth:
            for stage, band in ((UPLINK, up), (DOWNLINK, down)):
                if band < math.inf:
                    self.pools[stage] = Pool(self._clock, _equal_part(band))
        else:
            uplinks, downlinks = (Pool(self._clock, partial(self._band, side)) for side in (0, 1))
            uplinks.partner, downlinks.partner = downlinks, uplinks
            self.pools |= {UPLINK: uplinks, DOWNLINK: downlinks}

    def _band(self, side: int, pool: Pool) -> float:
        busy = len(self.pools[UPLINK].busy), len(self.pools[DOWNLINK].busy)
        return equal_band(self.cap, *busy)[side]

    def _lent(self, field: int, pool: Pool) -> float:
        return pool.busy_share and self._totals[field] / pool.busy_share

    def timed_shares(self, held: Shares) -> Shares:
        """What a user's stations time their work at. An equal pool's speed is the share itself."""
        return with_expected(self._system, held, self._unit_shares)

    def set_totals(self, totals: Shares) -> None:
        """The shares that plans have given out, which is what a pool has to lend."""
        self._totals = totals
        for stage, is_divided in zip(SHARED_STAGES, self._system.divided):
            if stage in self.pools and not is_divided:
                self.pools[stage].review()

    def load(self) -> CapLoad:
        cycles, tasks = 0.0, 0
        for stop in list(self.cpu_stops):
            if jobs := stop.unfinished_jobs():
                cycles += stop.backlog()
                tasks += jobs
            else:
                del self.cpu_stops[stop]
        return CapLoad(cycles, tasks, len(self.cpu_stops), *map(self._busy, (UPLINK, DOWNLINK)))

    def cpu_users(self) -> list[int]:
        return [user for stop, user in self.cpu_stops.items() if stop.unfinished_jobs()]

    def _busy(self, stage: int) -> int:
        members = self.pools[stage].busy if stage in self.pools else ()
        return sum([member.stage == stage for member in members])


def _equal_part(capacity: float) -> Callable[[Pool], float]:
    return lambda pool: capacity / len(pool.busy)
