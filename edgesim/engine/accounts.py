"""The paper's cost of one user in one epoch, measured and bounded."""

import math
from dataclasses import dataclass, field

from edgesim.engine.clock import ROUNDING
from edgesim.model.batch import Batch
from edgesim.model.cost import best_case_delay, work_load, worst_case_delays
from edgesim.model.plan import Plan
from edgesim.model.routes import SITES, total_work, work_by_site
from edgesim.model.system import System

ACCOUNT_FIELDS = (
    *("epoch", "time", "user", "uplink_hz", "downlink_hz", "cap_cycles_per_s", "t_local"),
    *("t_cap", "t_cap_lower", "t_cap_upper", "t_cloud", "t_cloud_lower", "t_cloud_upper"),
    *("t_assumed", "energy_compute", "energy_transmit", "energy_receive", "energy", "usage"),
    *("delay_cost", "cost", "cost_lower", "cost_upper"),
)


@dataclass(slots=True)
class Epoch:
    index: int
    time: float
    open_jobs: int
    is_alone: bool
    """No other epoch's work was in the stations at any time during this one."""
    accounts: dict[int, "Account"] = field(default_factory=dict)


class Account:
    def __init__(self, epoch: Epoch, batch: Batch, plan: Plan, user: int) -> None:
        self.epoch, self.user, self.shares = epoch, user, plan.shares[user]
        self.ends = dict.fromkeys(SITES, epoch.time)
        self.charges = [0.0] * 4
        """Compute, transmit and receive energy, and usage."""
        self.went_as_planned = True
        """Every task was done, at the rates that the plan assumed."""
        self.has_drops = False
        system = batch.system
        placed = [(batch.tasks[at], plan.sites[at]) for at in batch.by_user[user]]
        work = work_by_site(placed)
        rates = system.rates(user, self.shares)
        self._lower = [best_case_delay(work[s], rates) if s in work else 0.0 for s in SITES[1:]]
        all_work = total_work(work.values(), batch.backlog[user])
        self._worst = worst_case_delays(work_load(system, user, all_work), self.shares)

    def row(self, system: System) -> list[float]:
        """The values of `ACCOUNT_FIELDS`. A bound that is no theorem here is NaN."""
        epoch = self.epoch
        local, cap, cloud = (self.ends[site] - epoch.time for site in SITES)
        rounding = ROUNDING * max(self.ends.values())
        lower = upper = [math.nan, math.nan]
        if epoch.is_alone and self.went_as_planned:
            upper = [_met(*pair, -rounding) for pair in zip(self._worst[1:], (cap, cloud))]
            if not system.pooled_stages:
                lower = [_met(*pair, rounding) for pair in zip(self._lower, (cap, cloud))]
        assumed = _met(max(self._worst), max(local, cap, cloud), -rounding)
        if self.has_drops and max(local, cap, cloud) <= assumed:
            assumed = math.nan  # the drop came before we could tell
        *energies, usage = self.charges
        weight, energy = system.users[self.user].delay_weight, sum(energies)
        delay_costs = [weight * _latest(local, *remote) for remote in ((cap, cloud), lower, upper)]
        return [
            *(epoch.index, epoch.time, self.user, *self.shares, local),
            *(cap, lower[0], upper[0], cloud, lower[1], upper[1], assumed),
            *(*energies, energy, usage, delay_costs[0]),
            *(energy + usage + delay_cost for delay_cost in delay_costs),
        ]


def _met(bound: float, measured: float, rounding: float) -> float:
    """A bound, moved onto the measured value if only rounding puts it on the wrong side."""
    return measured if min(rounding, 0) <= bound - measured <= max(rounding, 0) else bound


def _latest(*times: float) -> float:
    return math.nan if math.isnan(sum(times)) else max(times)
